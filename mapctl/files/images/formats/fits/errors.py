"""The extensions that give a FITS image's errors and its bad pixels, by the pipelines' usage."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mapctl.arrays import Array, Mask, Raster
from mapctl.files.images.pages import Page, variance_from
from mapctl.files.images.rasters import Computed, Scratch
from mapctl.model.samples import Samples

# The power of the noise's deviation that a plane holds: by a word of its name, by astropy's UTYPE,
# or by ESO's HDUCLAS3.
_POWERS = {
    1: r"ERR|ERRORS?|UNC|UNCERT|UNCERTAINTY|SIG|SIGMA|STD|STDD?EV|NOISE|RMS|STDDEVUNCERTAINTY|RMSE",
    2: r"VAR|VARIANCE|STAT|VARIANCEUNCERTAINTY|MSE",
    -1: r"INVRMSE",
    -2: r"IVAR|INVVAR|INVERSEVARIANCE|INVMSE|WHT|WGT|WT|WEIGHTS?",
}
_WEIGHT = r"WHT|WGT|WT|WEIGHTS?"
_FLAGS = r"DQ|MASKS?|FLAGS?|QUAL|QUALITY|BPM|BADPIX"
_ROLES = "|".join([*_POWERS.values(), _FLAGS, "SCI|SCIENCE|IMAGE|DATA|FLUX|PRIMARY|MAP"])
# Of the bits that LSST's and HSC's masks name. Others, such as DETECTED, mark sound pixels.
_BAD_BITS = ("BAD", "SAT", "CR", "NO_DATA", "UNMASKEDNAN")
_DO_NOT_USE = 1  # the one bit of JWST's and Roman's flags that marks a pixel as bad


@dataclass(frozen=True)
class Errors:
    """The units that tell of one image."""

    planes: Sequence[Any] = ()  # of errors, variances or weights, the most telling first
    flags: Sequence[Any] = ()


def power_of(hdu: Any) -> int | None:
    """The power of the noise's deviation that a unit holds: 1 for errors, −2 for weights."""
    stated = [str(hdu.header.get(key, "")).upper() for key in ("UTYPE", "HDUCLAS3")]
    words = (*stated, *_words(hdu)[::-1], str(hdu.header.get("EXTTYPE", "")).upper())
    powers = (n for word in words for n, names in _POWERS.items() if re.fullmatch(names, word))
    return next(powers, None)


def errors_among(images: Sequence[Any], science: Sequence[Any]) -> dict[Any, Errors]:
    """For each science image. A weight beside a proper error plane is a map of the exposure."""
    owned: dict[Any, list[Any]] = {hdu: [] for hdu in science}
    for index, hdu in enumerate(images):
        if hdu not in owned:
            nearest_first = [one for one in (*images[index::-1], *images[index:]) if one in owned]
            if (owner := _owner(hdu, nearest_first)) is not None:
                owned[owner].append(hdu)
    found = {}
    for image, units in owned.items():
        flags = [hdu for hdu in units if _holds_flags(hdu)]
        planes = [u for u in units if u not in flags and power_of(u) and u.shape == image.shape]
        proper = [hdu for hdu in planes if not _is_named(hdu, _WEIGHT)]
        found[image] = Errors(proper or planes, flags)
    return found


def _owner(hdu: Any, science: Sequence[Any]) -> Any:
    """The first that points to it, as ESO's do, or else has its EXTVER and the rest of its name."""
    alike = [one for one in science if hdu.shape in (one.shape, one.shape[-2:])]
    pointing = [one for one in alike if hdu.name in map(one.header.get, ("ERRDATA", "QUALDATA"))]
    named = [one for one in alike if one.ver == hdu.ver and _stem(one) == _stem(hdu)]
    alone = alike if len(set(science)) == 1 and not _stem(hdu) else []
    return next(iter([*pointing, *named, *alone]), None)


def _words(hdu: Any) -> list[str]:
    return re.findall(r"[A-Z]+|\d+", hdu.name.upper())


def _stem(hdu: Any) -> list[str]:
    return [word for word in _words(hdu) if not re.fullmatch(_ROLES, word)]


def _is_named(hdu: Any, names: str) -> bool:
    return any(re.fullmatch(names, word) for word in _words(hdu))


def _holds_flags(hdu: Any) -> bool:
    return _is_named(hdu, _FLAGS) or hdu.header.get("HDUCLAS2") == "QUALITY"


def bad_in(flags: Array, header: Any, telescope: str) -> Mask:
    """Any flag marks a pixel as bad, unless the file's convention says which do."""
    if header.get("HDUCLAS3") == "MASKONE":
        return np.asarray(flags == 0)
    named = [header.get(f"MP_{name}") for name in _BAD_BITS]
    bits = sum(1 << bit for bit in set(named) if isinstance(bit, int) and 0 <= bit < 63)
    if isinstance(stated := header.get("QUALMASK"), int):
        bits = stated % 2**63
    elif telescope.upper() in ("JWST", "ROMAN"):
        bits = _DO_NOT_USE
    if not bits or flags.dtype.kind == "f":
        return np.asarray(flags != 0)
    return np.asarray(flags.astype(np.int64) & bits != 0)


def variance_page(
    image: Page, errors: tuple[Page, int] | None, flags: Sequence[tuple[Page, Any]], telescope: str
) -> Page:
    """`Page.variance`, from a plane with its power, and from flags with their headers."""

    def load(scratch: Scratch | None) -> Raster:
        plane = errors and errors[0].load(scratch)
        marks = [(page.load(scratch), header) for page, header in flags]

        def compute(*window: slice) -> Array:
            variance = np.zeros([part.stop - part.start for part in window] + [1])
            if errors and plane is not None:
                variance = variance_from(plane[window], errors[1])
            for raster, header in marks:
                variance[bad_in(raster[window], header, telescope)] = np.inf
            return variance

        return Computed(image.shape, np.dtype(np.float64), compute)

    return replace(image, samples=Samples.of(np.float64), load=load)


def renewed(old: Page, power: int, restored: Page, samples: Samples) -> Page:
    """An error plane for a page that has its `uncertainty`. Where that is zero nothing was
    restored, so the old error holds. A sample that had no weight is flagged by that, and stays."""

    def compute(before: Raster, *window: slice) -> Array:
        assert restored.uncertainty is not None
        sigma = np.atleast_3d(restored.uncertainty[window]).astype(np.float64)
        with np.errstate(all="ignore"):
            values = sigma**power
            if old.shape == restored.shape:
                kept = before[window].astype(np.float64)
                is_new = (sigma > 0) & np.isfinite(variance_from(kept, power))
                values = np.where(is_new, values, kept * restored.scaling[0] ** power)
            return values.astype(samples.dtype)

    def load(_: Scratch | None) -> Raster:
        return Computed(restored.shape, samples.dtype, functools.partial(compute, old.load(None)))

    return replace(restored, samples=samples, load=load)
