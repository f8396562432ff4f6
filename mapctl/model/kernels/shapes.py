"""PSFs given by a formula, such as `disk:radius=4`."""

import math
from collections.abc import Callable

import numpy as np

from mapctl.arrays import Image
from mapctl.settings.spec import Spec

LARGEST_SIDE = 2048
_SMALLEST = 1e-3  # of a width, in pixels


def _grid(spec: Spec, reach: float) -> tuple[Image, Image]:
    """Rows (downward) and columns about the centre of a kernel that reaches this far."""
    half = int(spec.number("size", 2 * math.ceil(reach) + 1, 1)) // 2
    if 2 * half + 1 > LARGEST_SIDE:
        raise spec.error(f"the PSF would be over {LARGEST_SIDE} pixels wide. Check its units.")
    axis = np.arange(-half, half + 1.0)
    return axis[:, None], axis[None, :]


def gaussian(spec: Spec) -> Image:
    """exp(−u²/2σ² − v²/2σ_minor²), with u along `angle`. Also Davarian's turbulence, eq. 2-5."""
    sigma = spec.number("sigma", low=_SMALLEST)
    minor, angle = spec.number("minor", sigma, _SMALLEST), math.radians(spec.number("angle", 0))
    y, x = _grid(spec, 4 * max(sigma, minor))
    along, across = x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)
    return np.asarray(np.exp(-0.5 * ((along / sigma) ** 2 + (across / minor) ** 2)))


def disk(spec: Spec) -> Image:
    """The share of each pixel that a disk covers, exact down the columns."""
    radius = spec.number("radius", low=_SMALLEST)
    y, x = _grid(spec, max(radius - 0.5, 0))
    if radius <= 0.5:
        return np.ones((1, 1))
    half = y.size // 2
    y, offsets = y[half:], (np.arange(32)[:, None] + 0.5) / 32 - 0.5
    quarter = np.zeros((half + 1, half + 1))
    for chord in np.sqrt(np.maximum(radius**2 - (x[:, half:] + offsets) ** 2, 0)):
        quarter += np.maximum(np.minimum(y + 0.5, chord) - np.maximum(y - 0.5, -chord), 0)
    return np.pad(quarter + quarter.T, (half, 0), "reflect")


def motion(spec: Spec) -> Image:
    """The length of a straight path that lies within each pixel."""
    length, angle = spec.number("length", low=_SMALLEST), math.radians(spec.number("angle", 0))
    y, x = _grid(spec, max(length / 2 - 0.5, 0))
    enter, leave = np.full((1, 1), -length / 2), np.full((1, 1), length / 2)
    for position, speed in ((y, -math.sin(angle)), (x, math.cos(angle))):
        centre, half = position / (speed or 1e-17), 0.5 / abs(speed or 1e-17)
        enter, leave = np.maximum(enter, centre - half), np.minimum(leave, centre + half)
    return np.where(leave - enter > 1e-9, leave - enter, 0)


def box(spec: Spec) -> Image:
    """A rectangle. A whole number of pixels gives that many equal weights."""

    def side(length: float) -> Image:
        if length.is_integer():
            return np.ones(int(length))
        half = math.ceil(length / 2 - 0.5)
        return np.asarray(np.minimum(length / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 1))

    width = spec.number("size", low=_SMALLEST, high=LARGEST_SIDE - 1)
    height = spec.number("height", width, _SMALLEST, LARGEST_SIDE - 1)
    return np.outer(side(float(height)), side(float(width)))


def sinc2(spec: Spec) -> Image:
    """sinc²(x/w)·sinc²(y/w), whose first zeros are at w: a square aperture. Davarian, eq. 2-4."""
    width = spec.number("width", low=_SMALLEST)
    y, x = _grid(spec, 4 * width)
    return np.asarray((np.sinc(y / width) * np.sinc(x / width)) ** 2)


def airy(spec: Spec) -> Image:
    """(2 J₁(v)/v)², whose first dark ring is at `radius`: a round aperture."""
    from scipy.special import j1

    radius = spec.number("radius", low=_SMALLEST)
    phase = np.maximum(np.hypot(*_grid(spec, 4.3 * radius)) * 3.8317059702 / radius, 1e-9)
    return np.asarray((2 * j1(phase) / phase) ** 2)


def moffat(spec: Spec) -> Image:
    """(1 + r²/α²)^−β: a star seen through the atmosphere."""
    fwhm, beta = spec.number("fwhm", low=_SMALLEST), spec.number("beta", 2.5, 1.01, 1e3)
    alpha = fwhm / (2 * math.sqrt(2 ** (1 / beta) - 1))
    reach = min(alpha * math.sqrt(1e4 ** (1 / beta) - 1), 6 * fwhm)
    return np.asarray((1 + (np.hypot(*_grid(spec, reach)) / alpha) ** 2) ** -beta)


def shift(spec: Spec) -> Image:
    """A point moved `x` to the right and `y` down, shared bilinearly among its pixels."""
    right, down = spec.number("x", 0), spec.number("y", 0)
    y, x = _grid(spec, max(abs(right), abs(down)))
    return np.asarray(np.maximum(1 - np.abs(y - down), 0) * np.maximum(1 - np.abs(x - right), 0))


def matrix(spec: Spec) -> Image:
    """A kernel written out: `matrix:rows=1_2_1/2_4_2/1_2_1`. Spaces may stand for the `_`."""
    rows = [row.replace("_", " ").split() for row in spec.values.get("rows", "").split("/")]
    try:
        kernel = np.array(rows, np.float64)
    except ValueError:
        kernel = np.zeros((1, 1))
    if not (np.isfinite(kernel).all() and (kernel >= 0).all() and kernel.any()):
        raise spec.error("give rows of equal length, not negative, as in rows=1_2_1/2_4_2/1_2_1.")
    return kernel


_SAMPLED = ("size", "quadrature")
SHAPES: dict[str, tuple[Callable[[Spec], Image], tuple[str, ...]]] = {
    "gaussian": (gaussian, ("sigma", "minor", "angle", *_SAMPLED)),
    "disk": (disk, ("radius",)),
    "motion": (motion, ("length", "angle", "quadrature")),
    "box": (box, ("size", "height", "quadrature")),
    "sinc2": (sinc2, ("width", *_SAMPLED)),
    "airy": (airy, ("radius", *_SAMPLED)),
    "moffat": (moffat, ("fwhm", "beta", *_SAMPLED)),
    "shift": (shift, ("x", "y")),
    "matrix": (matrix, ("rows",)),
    "none": (lambda spec: np.ones((1, 1)), ()),
}
