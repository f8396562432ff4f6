"""Tidying and measuring kernels that have no formula."""

import math

import numpy as np

from mapctl.arrays import Image
from mapctl.model.psf import centroid, trimmed


def without_specks(kernel: Image, faint: float, least_share: float = 0.03) -> Image:
    """Keep the patches above `faint` of the peak that hold a real share of the light."""
    from scipy import ndimage

    labels, count = ndimage.label(kernel > faint * kernel.max(), np.ones((3, 3)))
    light = np.bincount(labels.ravel(), kernel.ravel(), count + 1)
    light[0] = 0
    kept = kernel * (light >= min(least_share * light.sum(), light.max()))[labels]
    return np.asarray(kept / kept.sum())


def framed(kernel: Image, side: int) -> Image:
    """The kernel in a square of odd side, moved by whole pixels to bring its centroid there."""
    padded = np.pad(kernel, side)
    top, left = (
        length // 2 + round(offset) - side // 2
        for length, offset in zip(padded.shape, centroid(padded), strict=True)
    )
    cut = padded[top : top + side, left : left + side]
    return np.asarray(cut / cut.sum()) if cut.any() else np.ones_like(cut) / cut.size


def centred(kernel: Image) -> Image:
    """The kernel with its centroid at its centre, to a small fraction of a pixel."""
    from scipy import ndimage

    kernel = framed(kernel.astype(np.float64), 2 * max(kernel.shape) + 3)
    near = ndimage.binary_dilation(kernel > 0, np.ones((3, 3)))
    move, moved = np.zeros(2), kernel
    for _ in range(4):  # a spline blurs least, but clipping its ripples moves the centroid again
        move -= centroid(moved)
        moved = ndimage.shift(kernel, move, order=3) * near
        moved[moved < 1e-3 * moved.max()] = 0
    return trimmed(moved / moved.sum())


def widths(kernel: Image) -> tuple[float, float]:
    """The kernel's standard deviations along its longest and its shortest axis."""
    points = np.indices(kernel.shape).reshape(2, -1)
    minor, major = np.linalg.eigvalsh(np.cov(points, aweights=kernel.ravel(), ddof=0)).clip(0)
    return math.sqrt(major), math.sqrt(minor)


def area(kernel: Image) -> float:
    """1 / Σh²: over how many pixels the light is spread."""
    return 1 / float(np.square(kernel).sum())
