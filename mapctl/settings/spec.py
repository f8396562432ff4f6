"""Values of the form `name:key=value,key=value`, which describe PSFs, responses and noise."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import takewhile

from mapctl.errors import UsageError
from mapctl.settings.values import to_number

MICROSCOPES = ("widefield", "confocal", "lightsheet")
FOUND = ("auto", "local")  # the values of --psf that are found from the picture
PSF_SHAPES = (
    "gaussian",
    "disk",
    "motion",
    "box",
    "sinc2",
    "airy",
    "moffat",
    "shift",
    "matrix",
    "none",
)
# The parameters that may be given without their names, as in motion:9,30. Most shapes take one, so
# that a decimal comma in gaussian:1,5 is not read as two.
_IN_ORDER = {
    "gaussian": ("sigma",),
    "disk": ("radius",),
    "motion": ("length", "angle"),
    "box": ("size", "height"),
    "sinc2": ("width",),
    "airy": ("radius",),
    "moffat": ("fwhm",),
    "shift": ("x", "y"),
    "power": ("gamma",),
}
LENGTH_KEYS = ("sigma", "minor", "axial", "radius", "length", "size", "height", "width", "fwhm")
LENGTHS = re.compile(rf"\b({'|'.join(LENGTH_KEYS)})\s*=\s*([+.\d][-+.\de]*)", re.I)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The way out of a misspelling: the nearest known word, or all of a short list."""
    from difflib import get_close_matches

    words = list(known)
    if near := get_close_matches(word.lower(), words, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Use one of {', '.join(words)}." if len(words) < 15 else "See --help for the names."


def name_of(text: str) -> str:
    return text.partition(":")[0].strip().lower()


def spelt_out(text: str) -> str:
    """`motion:9,30` as `motion:length=9,angle=30`, and `AUTO` as `auto`."""
    name, parts = name_of(text), text.partition(":")[2].split(",")
    if text.strip().lower() in FOUND:
        return name
    bare = list(takewhile(lambda part: isinstance(_number_or_text(part), float), parts))
    if not bare or len(bare) > len(keys := _IN_ORDER.get(name, ())):
        return text
    named = [f"{key}={part.strip()}" for key, part in zip(keys, bare, strict=False)]
    return f"{name}:{','.join(named + parts[len(bare) :])}"


def meaning(text: str) -> tuple[object, ...]:
    """The same for two values that differ only in case, spaces, order or the form of a number."""
    pairs = (part.lower().partition("=") for part in text.partition(":")[2].split(","))
    values = {key.strip(): _number_or_text(value) for key, _, value in pairs if key.strip()}
    return _number_or_text(name_of(text)), values


def _number_or_text(text: str) -> float | str:
    try:
        return text.strip() if "_" in text else to_number(text)  # 1_2 is a row of a matrix
    except ValueError:
        return text.strip()


def is_psf_file(text: str) -> bool:
    """A misspelt `gausian:sigma=2` is taken for a shape, so that the error is about its name."""
    return name_of(text) not in (*PSF_SHAPES, *MICROSCOPES, *FOUND) and not re.fullmatch(
        r"\w+:\s*\w+\s*=[^/\\]*[^a-zA-Z]", text
    )


def curve_file(text: str) -> str | None:
    return text.partition(":")[2].strip() or None if name_of(text) == "curve" else None


@dataclass(frozen=True)
class Spec:
    flag: str
    text: str
    name: str
    values: Mapping[str, str]

    @classmethod
    def parse(cls, flag: str, text: str, keys: Mapping[str, Iterable[str]]) -> "Spec":
        """`keys` gives, for each known name, the keys that it takes."""
        values: dict[str, str] = {}
        spec = cls(flag, text, name_of(text), values)
        if spec.name not in keys:
            raise spec.error(f"unknown name '{spec.name}'. {suggestion(spec.name, keys)}")
        known = list(keys[spec.name])
        for pair in filter(str.strip, text.partition(":")[2].split(",")):
            key, equals, value = (part.strip() for part in pair.lower().partition("="))
            if not known:
                raise spec.error(f"'{spec.name}' takes no parameters.")
            if not equals:
                point = ", with a decimal point" * ("," in text and key.isdigit())
                example = f"{spec.name}:{known[0]}=1.5{point}"
                raise spec.error(f"'{key}' is not key=value. Write {example}.")
            if key not in known:
                raise spec.error(f"unknown parameter '{key}'. {suggestion(key, known)}")
            if key in values:
                raise spec.error(f"'{key}' is given twice. Keep one.")
            values[key] = value
        return spec

    def error(self, cause: str) -> UsageError:
        text = self.text if len(self.text) < 100 else f"{self.text[:60]}..."
        return UsageError(f"{self.flag} {text}: {cause}")

    def given(self, key: str, low: float = -1e30, high: float = 1e30) -> float | None:
        if not self.values.get(key):
            return None
        try:
            value = to_number(self.values[key])
        except ValueError:
            raise self.error(f"{key} must be a number, such as {key}=1.5.") from None
        if not low <= value <= high:
            limit = f"at least {low:g}" if value < low else f"at most {high:g}"
            raise self.error(f"{key} must be {limit}.")
        return value

    def number(
        self, key: str, default: float | None = None, low: float = -1e30, high: float = 1e30
    ) -> float:
        value = self.given(key, low, high)
        if value is not None:
            return value
        if default is None:
            raise self.error(f"{key} is missing. Write {self.name}:{key}=NUMBER.")
        return default


def resized(psf: str, factor: float) -> str:
    """A value of `--psf` with all its lengths scaled. Only a shape has any."""
    if name_of(psf) not in PSF_SHAPES:
        return psf
    return LENGTHS.sub(lambda found: f"{found[1]}={float(found[2]) * factor:.3g}", psf)
