"""Cutting a picture into overlapping tiles, and working on them in threads."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import fft

from mapctl.arrays import Array, Window
from mapctl.engine.inputs import Resources
from mapctl.errors import ImageError
from mapctl.model.blur import Edges

T = TypeVar("T")

SIDE = 1100  # of a tile, with its overlap: larger ones fall out of the cache, smaller waste more
_MOST_BYTES_PER_SAMPLE = 260
_STRIP_PIXELS = 1 << 20


@dataclass(frozen=True)
class Cut:
    window: Window  # what is read. With a periodic boundary it may run past the picture.
    core: Window  # what is kept
    edges: Edges

    @property
    def shape(self) -> tuple[int, int]:
        return size_of(self.window)

    @property
    def kept(self) -> tuple[slice, slice, slice]:
        """The core, as an index into a (channels, rows, columns) tile."""
        rows, columns = (
            slice(core.start - window.start, core.stop - window.start)
            for core, window in zip(self.core, self.window, strict=True)
        )
        return slice(None), rows, columns


def size_of(window: Window) -> tuple[int, int]:
    return window[0].stop - window[0].start, window[1].stop - window[1].start


def whole(shape: Sequence[int]) -> Window:
    return slice(0, shape[-2]), slice(0, shape[-1])


def region_window(shape: Sequence[int], region: Sequence[int] | None) -> Window:
    if region is None:
        return whole(shape)
    left, top, width, height = region
    if left + width > shape[-1] or top + height > shape[-2]:
        raise ImageError(
            f"--region {left},{top},{width},{height} runs outside the image "
            f"({shape[-1]}×{shape[-2]}). Give X,Y,W,H within it."
        )
    return slice(top, top + height), slice(left, left + width)


def strips(area: Window) -> Iterator[Window]:
    rows, columns = area
    height = max(_STRIP_PIXELS // (columns.stop - columns.start), 1)
    for top in range(rows.start, rows.stop, height):
        yield slice(top, min(top + height, rows.stop)), columns


def working_bytes(shape: Sequence[int]) -> int:
    """At least what one thread needs for a picture of this stored shape and an ordinary PSF."""
    pixels = math.prod(min(length, SIDE) + 64 for length in shape[:2])
    return pixels * math.prod(shape[2:]) * _MOST_BYTES_PER_SAMPLE


def cut(
    shape: Sequence[int], area: Window, side: int, reach: int, boundary: str, grid: int = 1
) -> list[Cut]:
    """Tiles of about `side` that cover `area`, each seeing `reach` pixels beyond what it keeps."""
    axes = (
        _cut_axis(length, part, side, reach, boundary, grid)
        for length, part in zip(shape[-2:], area, strict=True)
    )
    return [
        Cut((rows[0], columns[0]), (rows[1], columns[1]), (rows[2], columns[2]))
        for rows, columns in itertools.product(*axes)
    ]


def _cut_axis(
    length: int, part: slice, side: int, reach: int, boundary: str, grid: int
) -> list[tuple[slice, slice, tuple[str, str]]]:
    start, stop = max(part.start - reach, 0) // grid * grid, min(part.stop + reach, length)
    overlap = 2 * reach
    if boundary == "periodic":
        if length <= side:
            return [(slice(0, length), part, (boundary, boundary))]
        start, stop = (part.start - reach) // grid * grid, part.stop + reach
    count = max(math.ceil((stop - start - overlap) / max(side - overlap, 1)), 1)
    stride = grid * math.ceil(max(stop - start - overlap, 1) / count / grid)
    starts = range(start, max(stop - overlap, start + 1), stride)
    cuts = []
    for first in starts:
        last = stop if first == starts[-1] else first + stride + overlap
        core = slice(
            part.start if first == start else max(first + reach, part.start),
            part.stop if last == stop else min(last - reach, part.stop),
        )
        real = "unknown" if boundary == "periodic" else boundary
        edges = (real if first == 0 else "unknown", real if last == length else "unknown")
        if core.start < core.stop:
            cuts.append((slice(first, last), core, edges))
    return cuts


def fitting_side(reach: int, padding: int, bytes_per_pixel: int, memory: int | None) -> int:
    """The usual side of a tile, or a smaller one that fits in `memory` with its padding."""
    side = max(SIDE, 8 * reach)
    if memory is None:
        return side
    return max(min(side, math.isqrt(memory // bytes_per_pixel) - padding), 3 * reach, 64)


def wrapped(read: Callable[[Window], Array], shape: Sequence[int], window: Window) -> Array:
    """Read a window that may run off one side of a periodic picture and come in at the other."""

    def pieces(part: slice, length: int) -> list[slice]:
        laps = range(part.start // length, (part.stop - 1) // length + 1)
        return [
            slice(max(part.start - lap * length, 0), min(part.stop - lap * length, length))
            for lap in laps
        ]

    rows, columns = map(pieces, window, shape[-2:])
    if len(rows) == len(columns) == 1:
        return read((rows[0], columns[0]))
    return np.block([[read((down, across)) for across in columns] for down in rows])


def work_on(
    cuts: Sequence[Cut], work: Callable[[Cut], T], tile_bytes: int, resources: Resources
) -> list[T]:
    """`work` for each tile, in order. Threads that have no tile help with the transforms."""
    resources.reserve(tile_bytes)
    room = max((resources.memory or 2**62) // max(tile_bytes, 1), 1)
    workers = min(resources.threads, len(cuts), room)
    finished = itertools.count(1)

    def run(tile: Cut) -> T:
        with fft.set_workers(max(resources.threads // workers, 1)):
            result = work(tile)
        resources.progress(next(finished) / len(cuts))
        return result

    if workers <= 1:
        return [run(tile) for tile in cuts]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(run, cuts))
    finally:
        pool.shutdown(cancel_futures=True)
