"""Rasters that are not arrays: computed on demand, turned, cropped, or kept on disk.

Files are read and written by position, not mapped: mapped pages count as a process's memory.
"""

import contextlib
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mapctl.arrays import Array, Raster, Sink, Window
from mapctl.files.atomic import write_error
from mapctl.files.images.source import MOST_AT_ONCE, Source

BAND_BYTES = 1 << 21  # read or written at once. More makes fewer calls, and takes more memory.
"""How much of a raster is handled at a time when it is copied."""


@dataclass(frozen=True, eq=False)
class Computed:
    """A raster whose windows come from a function of the rows and the columns."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    compute: Callable[[slice, slice], Array]

    def __getitem__(self, window: Window, /) -> Array:
        return self.compute(*clamped(window, self.shape))


class DiskRaster:
    """Rows that lie one after another in a file, in the byte order of `stored`."""

    def __init__(
        self, source: Source, offset: int, shape: tuple[int, ...], stored: np.dtype[Any]
    ) -> None:
        self.shape = shape
        self.dtype = stored.newbyteorder("=")
        self._source, self._offset, self._stored = source, offset, stored

    def __getitem__(self, window: Window, /) -> Array:
        rows, columns = clamped(window, self.shape)
        values = np.empty(self._window_shape(rows, columns), self.dtype)
        for offset, run in self._runs(rows, columns, values):
            self._source.read_into(offset, run)
        return values if self._stored.isnative else values.byteswap(inplace=True)

    def _window_shape(self, rows: slice, columns: slice) -> tuple[int, ...]:
        return (rows.stop - rows.start, columns.stop - columns.start, *self.shape[2:])

    def _runs(self, rows: slice, columns: slice, values: Array) -> Iterator[tuple[int, memoryview]]:
        """The stretches of the file that a window covers, each with its part of `values`."""
        pixel = math.prod(self.shape[2:]) * self.dtype.itemsize
        stride = self.shape[1] * pixel
        first = self._offset + rows.start * stride + columns.start * pixel
        data = raw(values)
        if values.shape[1] == self.shape[1]:
            yield first, data
            return
        length = values.shape[1] * pixel
        for row in range(len(values)):
            yield first + row * stride, data[row * length : (row + 1) * length]


class ScratchRaster(DiskRaster):
    """A `DiskRaster` that can be filled."""

    def __setitem__(self, window: Window, values: Array, /) -> None:
        rows, columns = clamped(window, self.shape)
        values = np.broadcast_to(values, self._window_shape(rows, columns))
        try:
            for offset, run in self._runs(rows, columns, np.ascontiguousarray(values, self.dtype)):
                while len(run):
                    count = os.pwrite(self._source.stream.fileno(), run[:MOST_AT_ONCE], offset)
                    run, offset = run[count:], offset + count
        except OSError as error:
            raise write_error("the scratch file", error) from error


class Tee:
    """Sinks of one shape, which are filled alike."""

    def __init__(self, *sinks: Sink) -> None:
        self.shape, self.dtype, self._sinks = sinks[0].shape, sinks[0].dtype, sinks

    def __getitem__(self, window: Window, /) -> Array:
        return self._sinks[0][window]

    def __setitem__(self, window: Window, values: Array, /) -> None:
        for sink in self._sinks:
            sink[window] = values


class Scratch:
    """Room on disk for rasters. The file has no name, so it is gone however the process ends."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder or scratch_folder()
        self._source: Source | None = None

    @property
    def source(self) -> Source:
        if self._source is None:
            with self._writing():
                self._source = Source(
                    tempfile.TemporaryFile(prefix=".mapctl-", dir=self._folder)  # noqa: SIM115
                )
            # Unless it is closed sooner, the file goes with the last raster that uses it.
            weakref.finalize(self._source, self._source.stream.close)
        return self._source

    def raster(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> ScratchRaster:
        """A new raster of zeros."""
        source, offset = self.source, self.source.size
        source.size += math.prod(shape) * dtype.itemsize
        with self._writing():
            os.ftruncate(source.stream.fileno(), source.size)
        return ScratchRaster(source, offset, shape, dtype)

    def append(self, data: bytes) -> None:
        if data:
            self.raster((1, len(data)), np.dtype(np.uint8))[:, :] = np.frombuffer(data, np.uint8)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_error(f"a scratch file in {self._folder}", error) from error

    def close(self) -> None:
        if self._source is not None:
            self._source.close()


def scratch_folder() -> Path:
    """$TMPDIR if it is set, else /var/tmp: /tmp is often held in memory."""
    if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK):
        return Path("/var/tmp")
    return Path(tempfile.gettempdir())


def raw(values: Array) -> memoryview:
    """The bytes of an array, without a copy if it is contiguous."""
    return np.ascontiguousarray(values).reshape(-1).view(np.uint8).data


def for_codec(values: Array) -> Array:
    """Contiguous, with the usual stride even on an axis of length 1, which imagecodecs checks."""
    return np.ascontiguousarray(values).reshape(-1).reshape(values.shape)


def whole(raster: Raster) -> Array:
    return raster[0 : raster.shape[0], 0 : raster.shape[1]]


def bands(raster: Raster, rows: int | None = None) -> Iterator[Array]:
    """A raster from top to bottom, some rows at a time."""
    height, width = raster.shape[:2]
    rows = rows or max(1, BAND_BYTES // (math.prod(raster.shape[1:]) * raster.dtype.itemsize))
    for top in range(0, height, rows):
        yield raster[top : min(top + rows, height), 0:width]


def mapped(
    raster: Raster, function: Callable[[Array], Array], samples: int, dtype: np.dtype[Any]
) -> Raster:
    """A raster of `samples` values a pixel, which `function` makes from those of another."""
    shape = (*raster.shape[:2], samples)
    return Computed(shape, dtype, lambda rows, columns: function(raster[rows, columns]))


def sample_of(raster: Raster, index: int) -> Raster:
    """One sample of each pixel, as (rows, columns, 1)."""
    return mapped(raster, lambda values: values[:, :, index : index + 1], 1, raster.dtype)


def interleaved(parts: list[Raster]) -> Raster:
    """Rasters of (rows, columns, samples), joined along the samples."""
    if len(parts) == 1:
        return parts[0]
    shape = (*parts[0].shape[:2], sum(part.shape[2] for part in parts))
    return Computed(shape, parts[0].dtype, lambda *at: np.dstack([part[at] for part in parts]))


def cropped(raster: Raster, top: int, left: int, height: int, width: int) -> Raster:
    def compute(rows: slice, columns: slice) -> Array:
        return raster[
            rows.start + top : rows.stop + top, columns.start + left : columns.stop + left
        ]

    return Computed((height, width, *raster.shape[2:]), raster.dtype, compute)


def turns(orientation: int) -> tuple[bool, bool, bool]:
    """To display an EXIF orientation: whether to transpose, then reverse rows, and columns."""
    return orientation >= 5, orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)


def displayed(stored: Raster, orientation: int) -> Raster:
    """A stored raster, turned as its EXIF orientation says."""
    if orientation == 1:
        return stored
    transpose, reverse_rows, reverse_columns = turns(orientation)
    height, width = stored.shape[1::-1] if transpose else stored.shape[:2]

    def compute(rows: slice, columns: slice) -> Array:
        if reverse_rows:
            rows = slice(height - rows.stop, height - rows.start)
        if reverse_columns:
            columns = slice(width - columns.stop, width - columns.start)
        values = stored[columns, rows].swapaxes(0, 1) if transpose else stored[rows, columns]
        return values[:: -1 if reverse_rows else 1, :: -1 if reverse_columns else 1]

    return Computed((height, width, *stored.shape[2:]), stored.dtype, compute)


def undisplayed(picture: Raster, orientation: int) -> Raster:
    """The inverse of `displayed`."""
    return displayed(picture, {6: 8, 8: 6}.get(orientation, orientation))


def clamped(window: Window, shape: tuple[int, ...]) -> Window:
    top, bottom, _ = window[0].indices(shape[0])
    left, right, _ = window[1].indices(shape[1])
    return slice(top, max(top, bottom)), slice(left, max(left, right))
