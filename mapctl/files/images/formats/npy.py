"""NumPy's .npy. It has no metadata, so the axes are told from the shape. Nothing is unpickled."""

import functools
import math
import warnings
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.files.images.pages import ROLES, UNNAMED, Document, Page, Series, check_plane_count
from mapctl.files.images.rasters import Computed, DiskRaster, bands, mapped, raw
from mapctl.files.images.source import FormatError, Source
from mapctl.model.samples import Samples


@dataclass(frozen=True)
class _Layout:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fortran: bool
    start: int
    has_sample_axis: bool

    @property
    def split(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The stack's axes, and a page's (rows, columns, samples)."""
        shape = self.shape if self.has_sample_axis else (*self.shape, 1)
        return shape[:-3], shape[-3:]


def read(source: Source, axes: str | None = None) -> Document:
    layout = _header(source, axes)
    stack, (height, width, count) = layout.split
    roles = ROLES.get(count, "")
    if not roles or (axes and axes[-1] == "C" and count == 4):
        check_plane_count(count)
        roles = "Y" * count
    check_plane_count(math.prod(stack))
    source.require(layout.start + math.prod(layout.shape) * layout.dtype.itemsize)
    samples = Samples.of(np.uint8, 1) if layout.dtype.kind == "b" else Samples.of(layout.dtype)
    pages = [
        Page(
            height=height,
            width=width,
            roles=roles,
            samples=samples,
            load=functools.partial(_load, source, layout, number),
        )
        for number in range(math.prod(stack))
    ]
    series = Series.of(UNNAMED * len(stack), stack, range(len(pages)))
    return Document(pages=pages, stack=stack, series=[series], native=layout)


def write(stream: BinaryIO, document: Document) -> None:
    first = document.pages[0]
    origin: _Layout | None = document.native
    stack = document.stack
    if stack is None:
        stack = (len(document.pages),) if len(document.pages) > 1 else ()
    has_sample_axis = len(first.roles) > 1 or (origin is not None and origin.has_sample_axis)
    shape = (*stack, *(first.shape if has_sample_axis else first.shape[:2]))
    dtype = np.dtype(bool) if first.samples.high == 1 else first.samples.dtype
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    for page in document.pages:
        for band in bands(page.load(None)):
            stream.write(raw(band))


def _header(source: Source, axes: str | None) -> _Layout:
    source.require(10)
    source.stream.seek(0)
    # Version 3 differs from 2 only in the names of fields, which an image has none of.
    is_first = np.lib.format.read_magic(source.stream) == (1, 0)
    reader = (
        np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    )
    with warnings.catch_warnings(action="ignore"):  # that Python 2 wrote it
        shape, fortran, dtype = reader(source.stream)
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FormatError(f"an array of {dtype.name} is not an image. Save integers or floats.")
    if len(shape) < 2 or min(shape) < 1:
        raise FormatError(f"an array of shape {shape} is not an image. It needs rows and columns.")
    is_last_samples = axes[-1] != "X" if axes and len(axes) == len(shape) else shape[-1] in ROLES
    return _Layout(shape, dtype, fortran, source.stream.tell(), len(shape) > 2 and is_last_samples)


def _load(source: Source, layout: _Layout, number: int, _: object) -> Raster:
    shape = layout.split[1]
    if layout.fortran:
        raster = _column_major(source, layout, number)
    else:
        start = layout.start + number * math.prod(shape) * layout.dtype.itemsize
        raster = DiskRaster(source, start, shape, layout.dtype)
    if layout.dtype.kind == "b":
        return mapped(raster, lambda values: values.astype(np.uint8), shape[2], np.dtype(np.uint8))
    return raster


def _column_major(source: Source, layout: _Layout, number: int) -> Raster:
    """In Fortran order the file holds (samples, columns, rows, pages)."""
    stack, (height, width, count) = layout.split
    stored = DiskRaster(
        source, layout.start, (count * width, height, math.prod(stack)), layout.dtype
    )
    place = np.ravel_multi_index(np.unravel_index(number, stack), stack, order="F") if stack else 0

    def compute(rows: slice, columns: slice) -> Array:
        values = np.empty(
            (rows.stop - rows.start, columns.stop - columns.start, count), stored.dtype
        )
        for sample, column in np.ndindex(count, values.shape[1]):
            line = sample * width + columns.start + column
            values[:, column, sample] = stored[line : line + 1, rows][0, :, place]
        return values

    return Computed((height, width, count), stored.dtype, compute)
