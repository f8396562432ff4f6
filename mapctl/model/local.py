"""Small filters over each pixel's neighbours, with the edges repeated."""

import numpy as np

from mapctl.arrays import Array, Image


def _padded(image: Image, axis: int, width: int) -> Image:
    """Padded along an axis, which is then the first."""
    widths = [(0, 0)] * image.ndim
    widths[axis] = (width, width)
    return np.moveaxis(np.pad(image, widths, "edge"), axis, 0)


def smoothed(image: Image, passes: int = 1, first_gap: int = 1) -> Image:
    """Weights 1, 2, 1 each way. Each further pass has its taps twice as far apart."""
    for gap in (first_gap * 2**index for index in range(passes)):
        for axis in (-2, -1):
            padded = _padded(image, axis, gap)
            total = padded[: -2 * gap] + padded[2 * gap :]
            total += padded[gap:-gap]
            total += padded[gap:-gap]
            total *= 0.25
            image = np.moveaxis(total, 0, axis)
    return image


def of_neighbours(image: Image, extreme: np.ufunc) -> Image:
    """`np.maximum` or `np.minimum` of the eight pixels around each, mirrored at the edges."""
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(1, 1), (1, 1)], "reflect")
    sides = extreme(padded[..., :-2], padded[..., 2:])
    rows = extreme(sides, padded[..., 1:-1])
    return np.asarray(extreme(extreme(rows[..., :-2, :], rows[..., 2:, :]), sides[..., 1:-1, :]))


def highest_within(image: Array, side: int) -> Array:
    """The greatest value in the square of this odd side around each pixel."""
    for axis in (-2, -1):
        runs, length = _padded(image, axis, side // 2), 1
        while length < side:  # the greatest of each run, whose length doubles
            step = min(length, side - length)
            runs, length = np.maximum(runs[:-step], runs[step:]), length + step
        image = np.moveaxis(runs, 0, axis)
    return image


def steepness(image: Image) -> Image:
    """The squared gradient, from the step to the next row and column."""
    square = np.zeros_like(image)
    square[..., :-1, :] = np.diff(image, axis=-2) ** 2
    square[..., :-1] += np.diff(image, axis=-1) ** 2
    return square
