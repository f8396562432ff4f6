"""Planes of a chunked array. A chunk may span many, so such a slab of them is decoded once."""

import math
from typing import Any

import numpy as np

from mapctl.arrays import Raster
from mapctl.files.images.rasters import BAND_BYTES, Scratch

_SLAB_BYTES = 8 * BAND_BYTES  # decoded at once. A larger slab is kept on disk.
_KEPT = 2  # slabs, over all the arrays of a store


class Slabs:
    def __init__(self) -> None:
        self._kept: dict[object, list[Raster]] = {}

    def plane(self, array: Any, index: list[int]) -> Raster:
        """(Y, X, 1), at an index along each of the other axes."""
        spans = tuple(
            range(at - at % depth, min(at - at % depth + depth, length))
            for at, depth, length in zip(index, array.chunks, array.shape, strict=False)
        )
        key = array.path, spans
        slab = self._kept.pop(key, None) or _decoded(array, spans)
        self._kept = dict([*self._kept.items(), (key, slab)][-_KEPT:])
        number = 0
        for at, span in zip(index, spans, strict=True):
            number = number * len(span) + span.index(at)
        return slab[number]


def _decoded(array: Any, spans: tuple[range, ...]) -> list[Raster]:
    (height, width), (rows, columns) = array.shape[-2:], array.chunks[-2:]
    count, dtype = math.prod(map(len, spans)), array.dtype.newbyteorder("=")
    pixels = _SLAB_BYTES // (count * dtype.itemsize)
    allocate = np.empty if height * width <= pixels else Scratch(None).raster
    planes = [allocate((height, width, 1), dtype) for _ in range(count)]
    step = max(pixels // (rows * columns), 1) * columns
    for top in range(0, height, rows):
        for left in range(0, width, step):
            window = np.s_[top : top + rows, left : left + step]
            block = array[(*(slice(span.start, span.stop) for span in spans), *window)]
            for plane, values in zip(planes, block.reshape(-1, *block.shape[-2:], 1), strict=True):
                plane[window] = values
    return list(planes)
