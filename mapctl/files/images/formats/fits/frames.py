"""A FITS header as `--combine` needs it: where its WCS puts a frame, and true of a finer grid."""

import contextlib
import re
from dataclasses import replace
from typing import Any

import numpy as np

from mapctl.arrays import Array
from mapctl.files.images.formats.fits.units import quietly
from mapctl.files.images.pages import Document

_PLACES = r"(CRPIX|LTV)[12][A-Z]?"
_SIZES = (
    r"CDELT[12][A-Z]?|CD\d_[12][A-Z]?|[XY]PIXSZ|PIXSIZE[12]?|PIXSCALE?[12]?|SECPIX[12]?|IM_SCALE"
)
_SIP = r"[AB]P?_(\d+)_(\d+)"
_LOOKUP = r"(CPDIS|CPERR|D2IMDIS|D2IMERR|D2IM|DP)[12](\..*)?"
_SECTIONS = r"(DATA|TRIM|BIAS|CCD)SEC|[XY]BINNING"
_FURTHER_AXES = (
    r"(NAXIS|CTYPE|CUNIT|CRPIX|CRVAL|CDELT|CROTA)[3-9][A-Z]?|(CD|PC)([3-9]_\d|\d_[3-9])[A-Z]?"
)


def sky_of(document: Document) -> Any:
    """The celestial WCS of its first image, or None."""
    header = next(unit.header for unit in document.native if not unit.is_copied)
    if "CTYPE1" not in header:
        return None
    from astropy.wcs import WCS

    with quietly(), contextlib.suppress(Exception):  # the pixels can be registered without it
        wcs = WCS(header, naxis=2)
        return wcs if wcs.has_celestial else None
    return None


def matrix_between(first: Any, other: Any, shape: tuple[int, ...]) -> Array | None:
    """The affine map from the first frame's (row, column, 1) to another's, by their WCS."""
    points = np.indices((3, 3)).reshape(2, -1) * (np.reshape(shape[:2], (2, 1)) - 1) / 2
    with quietly(), contextlib.suppress(Exception):
        ends = np.array(other.world_to_pixel(first.pixel_to_world(*points[::-1])))[::-1]
        starts = np.vstack([points, np.ones(9)])
        matrix = np.vstack([np.linalg.lstsq(starts.T, ends.T)[0].T, [0, 0, 1]])
        return matrix if np.isfinite(matrix).all() and np.linalg.cond(matrix[:2, :2]) < 2 else None
    return None


def as_first_frame(document: Document, factor: int) -> None:
    """The first frame's errors and flags are not those of the output, so they are left out."""
    units, stacks = [], iter([series.shape for series in document.series])
    for number, unit in enumerate(document.native):
        if not unit.is_copied and (stack := next(stacks, None)) is not None:
            with quietly():
                header = unit.header.copy()
                _enlarge(header, factor, document.warnings)
                if unit.stack and not stack:
                    _remove(header, f"{_FURTHER_AXES}|WCSAXES[A-Z]?")
            units.append(replace(unit, header=header, stack=stack))
        elif unit.is_copied and not (unit.pages and number):
            units.append(replace(unit, errors_of=None))
    document.native, document.private = units, "FITS header"


def _enlarge(header: Any, factor: int, warnings: list[str]) -> None:
    """FITS counts from 1, at the middle of a pixel."""
    if factor == 1:
        return
    if "CRPIX1" in header and not any(re.fullmatch(r"CD[12]_[12]", key) for key in header):
        for key in ("CDELT1", "CDELT2"):
            header.setdefault(key, 1.0)
    for key in {*header}:
        if not isinstance(value := header[key], int | float):
            continue
        if re.fullmatch(_PLACES, key):
            header[key] = (value - 0.5) * factor + 0.5
        elif re.fullmatch(_SIZES, key):
            header[key] = value / factor
        elif re.fullmatch(r"LTM[12]_[12]|[AB]_DMAX", key):
            header[key] = value * factor
        elif powers := re.fullmatch(_SIP, key):
            header[key] = value * float(factor) ** (1 - int(powers[1]) - int(powers[2]))
    if _remove(header, _LOOKUP):
        warnings.append(
            "the WCS's tables of distortion are dropped, as they are for the old pixels"
        )
    _remove(header, _SECTIONS)


def _remove(header: Any, pattern: str) -> bool:
    keys = {key for key in header if re.fullmatch(pattern, key)}
    for key in keys:
        header.remove(key, ignore_missing=True, remove_all=True)
    return bool(keys)
