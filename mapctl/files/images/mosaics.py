"""A Bayer mosaic as four pictures of half its size: one for each site of its 2×2 pattern."""

from typing import Any

import numpy as np

from mapctl.arrays import Array, Raster, Window
from mapctl.files.images.rasters import Computed, clamped
from mapctl.model.samples import Samples

SITES = ((0, 0), (0, 1), (1, 0), (1, 1))


class Site:
    """Every second row and column of a raster or a sink."""

    def __init__(self, mosaic: Any, site: tuple[int, int]) -> None:
        self.shape: tuple[int, ...] = tuple(
            (length + 1 - first) // 2 for length, first in zip(mosaic.shape, site, strict=True)
        )
        self.dtype: np.dtype[Any] = mosaic.dtype
        self.mosaic, self._own = mosaic, np.s_[site[0] :: 2, site[1] :: 2]

    def __getitem__(self, window: Window, /) -> Array:
        return np.asarray(self.mosaic[self._covering(window)][self._own])

    def __setitem__(self, window: Window, values: Array, /) -> None:
        cells = np.array(self.mosaic[self._covering(window)])
        cells[self._own] = values
        self.mosaic[self._covering(window)] = cells

    def _covering(self, window: Window) -> Window:
        return tuple(slice(2 * part.start, 2 * part.stop) for part in clamped(window, self.shape))


def colour_at(pattern: str, site: tuple[int, int]) -> int:
    """0, 1 or 2 for red, green or blue, in a pattern such as RGGB."""
    return "RGB".index(pattern[2 * site[0] + site[1]])


def green_of(mosaic: Raster, pattern: str) -> Raster:
    """The green picture at full size, for estimating a PSF in the mosaic's pixels."""

    def compute(rows: slice, columns: slice) -> Array:
        wider = tuple(slice(max(part.start - 3, 0), part.stop + 3) for part in (rows, columns))
        values = np.asarray(mosaic[clamped(wider, mosaic.shape)], np.float32)
        padded = np.pad(values, 3, "reflect")
        height, width = values.shape
        # Cubic interpolation along the row and the column, whose odd neighbours are all green.
        between = sum(
            weight * (padded[3 + step :][:height, 3:-3] + padded[:, 3 + step :][3:-3, :width])
            for step, weight in ((-3, -1 / 32), (-1, 9 / 32), (1, 9 / 32), (3, -1 / 32))
        )
        parity = np.indices(values.shape).sum(0) + wider[0].start + wider[1].start
        green = np.where(parity % 2 == (pattern[0] != "G"), values, between)
        top, left = rows.start - wider[0].start, columns.start - wider[1].start
        green = green[top:, left:][: rows.stop - rows.start, : columns.stop - columns.start]
        return samples.store(green, samples)[0]

    samples = Samples.of(mosaic.dtype)
    return Computed(mosaic.shape[:2], mosaic.dtype, compute)
