"""A small picture of a kernel, in characters."""

import math

import numpy as np

from mapctl.arrays import Image

_SHADES = " .:-=+*#%@"
_MOST_CELLS = 16  # along each side


def sketch(kernel: Image) -> list[str]:
    """The lit part, on a square-root scale. A cell is two characters wide, and so about square."""
    lit = np.argwhere(kernel > 0.02 * kernel.max())
    part = kernel[tuple(map(slice, lit.min(0), lit.max(0) + 1))].clip(0)
    size = math.ceil(max(part.shape) / _MOST_CELLS)
    for axis, length in enumerate(part.shape):
        part = np.add.reduceat(part, np.arange(0, length, size), axis)
    levels = (np.sqrt(part / part.max()) * (len(_SHADES) - 1)).astype(int)
    return ["".join(2 * _SHADES[level] for level in row).rstrip() for row in levels]
