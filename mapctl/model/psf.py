"""PSFs as convolution kernels: centred on index n // 2 along each axis, and summing to 1."""

from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Image
from mapctl.model.kernels.shapes import SHAPES
from mapctl.settings.spec import MICROSCOPES, Spec


def analytic_psf(text: str) -> Image:
    """The kernel of a value of `--psf` such as `motion:length=15,angle=30`."""
    known = {name: keys for name, (_, keys) in SHAPES.items()}
    spec = Spec.parse("--psf", text, known | dict.fromkeys(MICROSCOPES, ()))  # for a misspelling
    kernel = SHAPES[spec.name][0](spec)
    if "quadrature" in spec.values:
        from mapctl.model.kernels.quadrature import weighted

        kernel = weighted(trimmed(kernel), spec)
    return trimmed(kernel / kernel.sum())


def as_text(kernel: Image) -> str:
    """A value of `--psf` that holds a 2-D kernel itself, to five digits of its peak."""
    counts = np.rint(kernel / kernel.max() * 99999).astype(int)
    return "matrix:rows=" + "/".join("_".join(map(str, row)) for row in counts)


def trimmed(kernel: Image, axes: int = 2) -> Image:
    """The kernel without the empty ends of its last `axes` that can go with its centre kept."""
    for axis in range(-axes, 0):
        others = tuple(a for a in range(kernel.ndim) if a != kernel.ndim + axis)
        lit, length = np.flatnonzero(kernel.any(axis=others)), kernel.shape[axis]
        spare = min(lit[0], length - 1 - lit[-1])
        kernel = kernel.take(np.arange(spare, length - spare), axis)
    return kernel


def stacked(kernels: Sequence[Image]) -> Image:
    """Kernels of different sizes as one array with a further axis first, centres aligned."""
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    stack = np.zeros((len(kernels), *shape))
    for plane, kernel in zip(stack, kernels, strict=True):
        starts = shape // 2 - np.array(kernel.shape) // 2
        plane[*map(slice, starts, starts + kernel.shape)] = kernel
    return stack


def centroid(kernel: Image) -> tuple[float, float]:
    """How far a 2-D kernel's centre of mass lies below and to the right of its centre."""
    down, right = (
        float(kernel.sum(1 - axis) @ (np.arange(length) - length // 2) / kernel.sum())
        for axis, length in enumerate(kernel.shape)
    )
    return down, right


def core_width(kernel: Image, level: float) -> int:
    """The longer side of the box around all that is above this share of the kernel's peak."""
    bright = np.argwhere((kernel > level * kernel.max()).reshape(-1, *kernel.shape[-2:]).any(0))
    return int(np.ptp(bright, axis=0).max()) + 1


def extent(kernel: Image, share: float = 0.98) -> int:
    """The side of the smallest centred square that holds this share of the kernel's light."""
    light = np.abs(kernel).reshape(-1, *kernel.shape[-2:]).sum(0)
    rows, columns = (np.abs(np.arange(length) - length // 2) for length in light.shape)
    within = np.cumsum(np.bincount(np.maximum(rows[:, None], columns).ravel(), light.ravel()))
    return 2 * int(np.searchsorted(within, share * within[-1])) + 1


def half_width(kernel: Image, axis: int, share: float) -> int:
    """How far each side of the centre this share of the light lies, along an axis."""
    spread = np.moveaxis(kernel, axis, 0).reshape(kernel.shape[axis], -1).sum(1)
    within = np.bincount(np.abs(np.arange(len(spread)) - len(spread) // 2), spread).cumsum()
    return int(np.searchsorted(within, share * within[-1]))
