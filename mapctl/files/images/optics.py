"""From the words and units of microscopes' metadata to an `Acquisition`."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from mapctl.model.kernels.acquisition import Acquisition

_MICROMETRES = {
    **dict.fromkeys(("µm", "μm", "um", "\\u00b5m", "micron", "micrometer", "micrometre"), 1.0),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e3),
    **dict.fromkeys(("m", "meter", "metre"), 1e6),
    **dict.fromkeys(("å", "angstrom"), 1e-4),
}
_IMMERSIONS = {"sil": 1.406, "oil": 1.515, "water": 1.333, "glyc": 1.47, "air": 1.0, "dry": 1.0}
# As OME, Zeiss, Nikon and Leica name it.
_TRANSMITTED = (
    r"transmit\w*|(bright|dark)field|phase(contrast)?|dic|dicontrast|hoffmanmodulation"
    r"|obliqueillumination|polarizedlight|tld|tl-\w+"
)
_LARGEST_VOXEL = 5e3  # in micrometres. A larger one is a map's or a printed page's.


def positive(value: object, low: float = 0, high: float = math.inf) -> float | None:
    """The number, if it is above `low` and at most `high`. Files hold 0 or -1 for "unknown"."""
    try:
        number = float(str(value))
    except ValueError:
        return None
    return float(f"{number:.9g}") if low < number <= high and math.isfinite(number) else None


def micrometres(value: object, unit: object = "um") -> float | None:
    """None unless the unit is one that microscopes use."""
    scale = _MICROMETRES.get(str(unit).strip().lower().removesuffix("s"))
    number = positive(value)
    return positive(number * scale, 0, _LARGEST_VOXEL) if number and scale else None


def nanometres(value: object, unit: object = "nm") -> float | None:
    length = micrometres(value, unit)
    return length and round(length * 1e3, 3)


def immersion_index(medium: object) -> float | None:
    """The usual refractive index of a medium such as `Oil` or `WaterDipping`."""
    return next((n for word, n in _IMMERSIONS.items() if word in str(medium).lower()), None)


def _is_transmitted(words: list[str]) -> bool:
    """Fluorescence may be excited through the specimen, so a word for it overrules the rest."""
    return "fluorescence" not in words and any(re.fullmatch(_TRANSMITTED, word) for word in words)


def acquisition(
    voxel: tuple[object, object, object],
    *,
    na: object = None,
    wavelength: object = None,
    excitation: object = None,
    immersion: object = None,
    medium: object = None,
    pinhole: object = None,
    pinhole_size: object = None,
    name: object = None,
    magnification: object = None,
    interval: object = None,
    contrast: Iterable[object] = (),
) -> Acquisition:
    """Values in the units of an `Acquisition`, as numbers or text. Absurd ones are left out.

    `pinhole_size` is in micrometres, for a file that has none in Airy units. `contrast` has the
    file's words for the channel's illumination and contrast method.
    """
    depth, height, width = map(micrometres, voxel)
    aperture = positive(na, 0.005, 1.8)
    # A stated index that is below the aperture is a program's default, and cannot be right.
    indices = positive(immersion, 0.99, 1.9), immersion_index(medium)
    known = Acquisition(
        voxel=(depth, height, width),
        na=aperture,
        wavelength=positive(wavelength, 150, 3000),
        excitation=positive(excitation, 150, 3000),
        immersion=next((index for index in indices if index and index > (aperture or 0)), None),
        pinhole=positive(pinhole, 0, 1000),
        channel_name=str(name) if name else None,
        magnification=positive(magnification),
        interval=positive(interval),
        is_transmitted=_is_transmitted([str(word).lower() for word in contrast]),
    )
    size, unit = positive(pinhole_size), known.airy_unit
    if size and not known.pinhole:
        return replace(known, pinhole=unit and round(size / unit, 4), pinhole_size=size)
    return known
