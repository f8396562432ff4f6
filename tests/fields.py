"""Blurs that change across the frame, applied by SciPy so that H is not its own oracle."""

import numpy as np
from scipy import signal

from mapctl.model.psf import analytic_psf, stacked


def shares(count, length):
    centres = (np.arange(count) + 0.5) * length / count
    return [np.interp(np.arange(length) + 0.5, centres, one) for one in np.eye(count)]


def grid_of(text_at, rows, columns):
    """(rows, columns, height, width). `text_at` takes y and x from −1 to 1."""
    ys, xs = ((np.arange(n) + 0.5) / n * 2 - 1 for n in (rows, columns))
    kernels = stacked([analytic_psf(text_at(y, x)) for y in ys for x in xs])
    return kernels.reshape(rows, columns, *kernels.shape[1:])


def spread(scene, grid, mode="symmetric"):
    """The scene runs on past the frame as `np.pad` has it."""
    reach, frame = max(grid.shape[2:]), 0
    top, left = (reach + n // 2 for n in grid.shape[2:])
    for row, down in zip(grid, shares(grid.shape[0], scene.shape[0]), strict=True):
        for kernel, across in zip(row, shares(grid.shape[1], scene.shape[1]), strict=True):
            weight = np.pad(np.outer(down, across), reach, "edge")
            frame = frame + signal.fftconvolve(weight * np.pad(scene, reach, mode), kernel)
    return frame[top : top + scene.shape[0], left : left + scene.shape[1]]


def tilted(y, x):
    return f"disk:radius={3.2 - 0.6 * y + 1.7 * x}"


def turning(y, x):
    down, across = 7 - 4 * x, 3 + 4 * y
    return f"motion:length={np.hypot(down, across)},angle={np.degrees(np.arctan2(-down, across))}"


def soft_corners(y, x):
    reach, angle = (y * y + x * x) / 2, np.degrees(np.arctan2(-y, x))
    return f"gaussian:sigma={0.8 + 2.6 * reach},minor={0.8 + 1.2 * reach},angle={angle}"
