"""Decode one TIFF page, whole or a strip or tile at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import tifffile

from mapctl.arrays import Array, Raster
from mapctl.files.images.formats.tiff import codes, streams
from mapctl.files.images.rasters import BAND_BYTES, DiskRaster, Scratch, interleaved
from mapctl.files.images.source import FormatError, Source, damaged

_LARGEST_WHOLE_SEGMENT = 32 * BAND_BYTES  # more accepts more files, and may overrun --memory
_BYTE_COMPRESSIONS = (codes.NONE, codes.PACKBITS, *codes.PREDICTABLE)
_FLOAT_PREDICTORS = (3, 34894, 34895)
_SHORT = "a strip or tile is short"


def is_plain(stored: Any) -> bool:
    """Whether the samples lie in the file as they would in an array."""
    return bool(stored.is_final and stored.bitspersample == 8 * stored.dtype.itemsize)


def plain(source: Source, stored: Any, offset: int) -> Raster:
    separate, _, *shape = stored.shaped
    dtype = stored.dtype.newbyteorder(stored.parent.byteorder)
    size = math.prod(shape) * dtype.itemsize
    return interleaved(
        [DiskRaster(source, offset + n * size, tuple(shape), dtype) for n in range(separate)]
    )


def load(source: Source, stored: Any, scratch: Scratch | None) -> Raster:
    """The page as (rows, columns, samples). `stored` is a `tifffile.TiffPage`."""
    if is_plain(stored):
        return plain(source, stored, stored.dataoffsets[0])
    separate, _, height, width, together = stored.shaped
    dtype = np.dtype(np.uint8) if stored.dtype.kind == "b" else stored.dtype
    allocate = np.empty if scratch is None else scratch.raster
    parts = [allocate((height, width, together), dtype) for _ in range(separate)]
    for part, top, left, values in _blocks(source, stored, in_pieces=scratch is not None):
        values = values[: height - top, : width - left]
        parts[part][top : top + values.shape[0], left : left + values.shape[1]] = values
    return interleaved(list(parts))


def _blocks(source: Source, stored: Any, in_pieces: bool) -> Iterator[tuple[int, int, int, Array]]:
    """Decoded blocks, each after its sample plane, its top row and its left column."""
    size = math.prod(stored.chunks) * stored.dtype.itemsize
    streamed = in_pieces and size > BAND_BYTES and streams.can_stream(stored)
    if in_pieces and not streamed and size > _LARGEST_WHOLE_SEGMENT:
        raise FormatError(
            f"it is stored in blocks of {size >> 20:,} MB that can only be decoded whole. "
            "Raise --memory, or save it with tiles or smaller strips."
        )
    for index in range(math.prod(stored.chunked)):
        offset, count = stored.dataoffsets[index], stored.databytecounts[index]
        _, (part, _, top, left, _), shape = stored.decode(None, index)
        if not offset or not count:
            yield part, top, left, np.broadcast_to(stored.nodata, shape[1:])
        elif streamed:
            for values in _stream_rows(source.pieces(offset, count), stored, shape[1:]):
                if top < stored.imagelength:
                    yield part, top, left, values
                top += len(values)
        else:
            needed = (
                min(shape[1], stored.imagelength - top),
                min(shape[2], stored.imagewidth - left),
            )
            yield part, top, left, _decoded(source.read(offset, count), stored, index, needed)


def _decoded(data: bytes, stored: Any, index: int, needed: tuple[int, int]) -> Array:
    """A strip or tile, of which so many rows and columns lie in the picture.

    Some versions of tifffile pad a short one with zeros, so its bytes are counted here.
    """
    values: Array | None = None
    if stored.compression in _BYTE_COMPRESSIONS:
        rows, width, together = stored.decode(None, index)[2][1:]
        size = rows * width * together * stored.dtype.itemsize
        expanded = data if stored.fillorder == 1 else _reversed_bits(data)
        if stored.compression != codes.NONE:
            expanded = tifffile.TIFF.DECOMPRESSORS[stored.compression](expanded, out=size)
        # A tile at the picture's edge may be cut to fit.
        if len(expanded) < needed[0] * _row_bytes(stored, needed[1] * together):
            raise damaged(_SHORT)
        length = needed[0] * _row_bytes(stored, width * together)
        if len(expanded) >= length and not streams.is_odd_float(stored):
            values = _rows(bytearray(memoryview(expanded)[:length]), stored, width, together)
    if values is None:
        tables = {"jpegtables": stored.jpegtables, "jpegheader": stored.jpegheader}
        values = stored.decode(data, index, **tables)[0][0]
    assert values is not None
    if values.shape[0] < needed[0] or values.shape[1] < needed[1]:
        raise damaged(_SHORT)
    return values


def _reversed_bits(data: bytes) -> bytes:
    return np.packbits(np.unpackbits(np.frombuffer(data, np.uint8)), bitorder="little").tobytes()


def _row_bytes(stored: Any, samples: int) -> int:
    return int(-(-samples * stored.bitspersample // 8))


def _rows(data: bytearray, stored: Any, width: int, together: int) -> Array:
    """Whole rows from their decompressed bytes."""
    bits, dtype = stored.bitspersample, stored.dtype
    values: Array
    if bits != 8 * dtype.itemsize:
        import imagecodecs

        values = imagecodecs.packints_decode(data, dtype, bits, runlen=width * together)
    elif stored.predictor in _FLOAT_PREDICTORS:
        values = np.frombuffer(data, dtype)
    else:
        values = np.frombuffer(data, dtype.newbyteorder(stored.parent.byteorder))
    values = values.astype(dtype, copy=False).reshape(-1, width, together)
    if stored.predictor != 1:
        values = tifffile.TIFF.UNPREDICTORS[stored.predictor](values, axis=-2)
    return values


def _stream_rows(pieces: Iterator[bytes], stored: Any, shape: tuple[int, ...]) -> Iterator[Array]:
    """One long strip, some rows at a time."""
    remaining, width, together = shape
    row_bytes = _row_bytes(stored, width * together)
    step = max(1, BAND_BYTES // (width * together * stored.dtype.itemsize))
    pending = bytearray()
    for piece in streams.decompress(pieces, stored.compression):
        pending += piece
        while remaining and len(pending) >= (size := min(step, remaining) * row_bytes):
            values = _rows(pending[:size], stored, width, together)
            del pending[:size]
            remaining -= len(values)
            yield values
    if remaining:
        raise damaged(_SHORT)
