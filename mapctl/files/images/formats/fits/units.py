"""A FITS file's header-data units, and which of them are pictures of the sky."""

import contextlib
import math
import re
import threading
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mapctl.files.images.pages import UNNAMED, Page, Series
from mapctl.files.images.source import FormatError, Source
from mapctl.model.kernels.acquisition import Acquisition

BLOCK = 2880
_ASTROPY = threading.RLock()
# A word of an extension's name that says that it tells of a picture, and is not one.
_AUXILIARY = re.compile(
    r"\w*(ERR|ERRORS?|VAR|VARIANCE|MASKS?|WHT|WGT|WEIGHTS?|FLAGS?|NOISE|SIGMA|RMS|DQ)"
    r"|(ERR|DQ|MASK|QUAL|UNC|SEG|COV|WAVE|BADPIX|BPM|FLAT|EXPTIME|EXPMAP|EXPOSURE|PSF)\w*"
    r"|STAT|STD|STDDEV|STDEV|SIG|WT|CTX|CON|CONTEXT|SAMP|N?EXP|TIME|AREA|LAMBDA|DARK|BIAS"
    r"|BKG|BACKGROUND|WCSDVARR|IMARR"
)
_SCIENCE = re.compile(r"(.*[\W_])?SCI(ENCE)?([\W_\d].*)?|(IMAGE|DATA|FLUX)[\W_\d]*")
_SKY = re.compile(r"RA--|DEC-|.L(ON|AT)|..L[NT]-")
_ARCSECONDS = {"deg": 3600, "degree": 3600, "arcmin": 60, "arcsec": 1, "mas": 1e-3}
# The letter of an axis, by its CTYPE and CUNIT. Any other that has a CTYPE is one of bands.
_AXES = {
    "Z": r"(Z|DEPTH|HEIGHT|DIST\w*|FOCUS) .*|(LINEAR|) ([NUMCK]?M|MICRONS?|[KM]?PC)",
    "T": r"(TIME|UTC|TAI|TT|TDB|M?JD)\b.*",
    UNNAMED: r"(LINEAR|PIXELS?|) .*",
}


@dataclass(frozen=True)
class Unit:
    """A header and its data."""

    header: Any
    stack: tuple[int, ...] = ()
    span: tuple[Source, int, int] | None = None
    """Where it lies in the input."""
    pages: Sequence[Page] = ()
    """Of a copied image that lies over a restored one, and so is cropped with it."""
    is_copied: bool = False
    errors_of: tuple[int, int] | None = None
    """For a plane of errors: the number of its image's unit, and the power of σ that it holds."""


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    with _ASTROPY, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def science_among(images: Sequence[Any]) -> list[Any]:
    """The images to restore: those named as science if any is, else all that may be."""
    possible = [hdu for hdu in images if not _is_auxiliary(hdu)]
    if any(map(_is_science, possible)):
        return [hdu for hdu in possible if _is_science(hdu) or hdu.name == "PRIMARY"]
    stems = [re.sub(r"\d", "", hdu.name) for hdu in images]
    return possible or [hdu for hdu, stem in zip(images, stems, strict=True) if stem == stems[0]]


def _is_science(hdu: Any) -> bool:
    return hdu.header.get("HDUCLAS2") == "DATA" or bool(_SCIENCE.fullmatch(hdu.name.upper()))


def _is_auxiliary(hdu: Any) -> bool:
    """By its name, or by the class that ESO's and LSST's pipelines give it."""
    labels = f"{hdu.name} {hdu.header.get('HDUCLAS2', '')} {hdu.header.get('EXTTYPE', '')}"
    return any(map(_AUXILIARY.fullmatch, re.findall("[A-Z]+", labels.upper())))


def series_of(header: Any, stack: tuple[int, ...], pages: Iterable[int]) -> Series:
    """The planes of a picture of the sky are bands or exposures, unless they are named as depth."""
    is_sky, letters = bool(_SKY.match(str(header.get("CTYPE1")))), ""
    for number, length in enumerate(stack[::-1], 3):
        words = " ".join(str(header.get(f"{key}{number}") or "") for key in ("CTYPE", "CUNIT"))
        letter = next((a for a, named in _AXES.items() if re.fullmatch(named, words.upper())), "C")
        letter = "C" if letter == UNNAMED and is_sky else letter
        letter = "E" if letter != UNNAMED and letter in letters else letter
        letters = (letter if length > 1 else UNNAMED) + letters
    angle = pixel_angle_of(header)
    channels = (Acquisition(pixel_angle=angle),) if angle else ()
    return replace(Series.of(letters, stack, pages, channels), is_guessed=True)


def pixel_angle_of(header: Any) -> float | None:
    """A pixel's side on the sky in arcseconds, if it is square."""

    def number(key: str, default: float = 0) -> float:
        value = header.get(key)
        return float(value) if isinstance(value, int | float) else default

    matrix = np.array([[number(f"CD{i}_{j}") for j in (1, 2)] for i in (1, 2)])
    if not matrix.any():
        turn = [[number(f"PC{i}_{j}", i == j) for j in (1, 2)] for i in (1, 2)]
        scales = [[number(f"CDELT{i}", "PC1_1" in header)] for i in (1, 2)]
        matrix = np.multiply(scales, turn)
    unit = str(header.get("CUNIT1") or "deg").lower()
    across, down = np.hypot(*matrix) * _ARCSECONDS.get(unit, 0)
    if not (across and _SKY.match(str(header.get("CTYPE1")))):
        across = down = number("PIXSCALE") or number("SECPIX")
    return float(across) if across > 0 and math.isclose(across, down, rel_tol=0.02) else None


def mosaic_of(header: Any, shape: tuple[int, ...]) -> str | None:
    """The Bayer pattern from the array's first pixel on. A demosaicked cube keeps the keyword."""
    pattern = str(header.get("BAYERPAT") or header.get("COLORTYP") or "").strip().upper()
    if shape[-3:-2] == (3,) or min(shape[-2:]) < 2 or not re.fullmatch("[RGB]{4,}", pattern):
        return None
    if len(pattern) > 4:
        raise FormatError("its colour mosaic is not a 2×2 Bayer pattern. Demosaic it first.")
    down, across = (int(header.get(key) or 0) for key in ("YBAYROFF", "XBAYROFF"))
    if header.get("ROWORDER") == "BOTTOM-UP":
        down += shape[-2] - 1
    return "".join(pattern[(y + down) % 2 * 2 + (x + across) % 2] for y in (0, 1) for x in (0, 1))
