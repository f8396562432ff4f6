"""Decompress a strip that is too long to hold, as when a whole scan is one strip."""

import functools
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mapctl.arrays import Array
from mapctl.files.images.formats.tiff import codes
from mapctl.files.images.rasters import BAND_BYTES
from mapctl.files.images.source import damaged

_CLEAR, _END = 256, 257
_LONGEST_LZW_RUN = 5120


def is_odd_float(stored: Any) -> bool:
    return bool(stored.dtype.kind == "f" and stored.bitspersample == 24)


def can_stream(stored: Any) -> bool:
    is_usual = stored.fillorder == 1 and not is_odd_float(stored)
    return is_usual and stored.compression in _DECOMPRESSORS


def decompress(pieces: Iterator[bytes], compression: int) -> Iterator[bytes]:
    return _DECOMPRESSORS[compression](pieces)


def _inflate(pieces: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    for piece in pieces:
        while piece and not inflater.eof:
            yield inflater.decompress(piece, BAND_BYTES)
            piece = inflater.unconsumed_tail
    yield inflater.flush()


def _unxz(pieces: Iterator[bytes]) -> Iterator[bytes]:
    import lzma

    expander = lzma.LZMADecompressor()
    for piece in pieces:
        if not expander.eof:
            yield expander.decompress(piece, BAND_BYTES)
        while not expander.eof and not expander.needs_input:
            yield expander.decompress(b"", BAND_BYTES)


def _unpack_bits(pieces: Iterator[bytes]) -> Iterator[bytes]:
    data = b""
    for piece in pieces:
        data += piece
        position, runs = 0, bytearray()
        while position < len(data):
            code = data[position]
            end = position + (code + 2 if code < 128 else 2 if code > 128 else 1)
            if end > len(data):
                break
            runs += data[position + 1 : end] * (1 if code < 128 else 257 - code)
            position = end
            if len(runs) >= BAND_BYTES:
                yield bytes(runs)
                runs.clear()
        yield bytes(runs)
        data = data[position:]


def _unlzw(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """LZW starts afresh at each clear code, so each run between two is a stream of its own."""
    import imagecodecs

    starts, widths = _lzw_schedule()
    span = int(starts[-1]) // 8 + 8
    data, bit = b"", 0
    while True:
        while len(data) - bit // 8 < span and (piece := next(pieces, b"")):
            data, bit = data[bit // 8 :] + piece, bit % 8
        octets = np.frombuffer(data[bit // 8 : bit // 8 + span].ljust(span, b"\0"), np.uint8)
        wide = octets.astype(np.uint32)
        triples = wide[:-2] << 16 | wide[1:-1] << 8 | wide[2:]
        at = starts + bit % 8
        values = triples[at >> 3] >> (24 - (at & 7) - widths) & (1 << widths) - 1
        stops = np.flatnonzero((values == _CLEAR) | (values == _END))
        available = 8 * len(data) - bit
        if not len(stops) and available > starts[-1]:
            raise damaged("its LZW data is not valid")
        last = stops[0] if len(stops) else np.searchsorted(starts + widths, available, "right")
        digits = np.unpackbits(octets)[bit % 8 : bit % 8 + starts[last]]
        run = [_digits(_CLEAR, 9), digits, _digits(_END, widths[last])]
        if last:
            yield bytes(imagecodecs.lzw_decode(np.packbits(np.concatenate(run)).tobytes()))
        if values[last] != _CLEAR:
            return
        bit += int(starts[last] + widths[last])


@functools.cache
def _lzw_schedule() -> tuple[Array, Array]:
    """The first bit and the width of each code after a clear code: they widen at fixed counts."""
    widths = 9 + np.searchsorted([254, 766, 1790], np.arange(_LONGEST_LZW_RUN), "right")
    return np.cumsum(widths) - widths, widths


def _digits(code: int, width: int) -> Array:
    return (code >> np.arange(width - 1, -1, -1) & 1).astype(np.uint8)


_DECOMPRESSORS: dict[int, Callable[[Iterator[bytes]], Iterator[bytes]]] = {
    codes.NONE: lambda pieces: pieces,
    codes.LZW: _unlzw,
    codes.DEFLATE: _inflate,
    codes.OLD_DEFLATE: _inflate,
    codes.PACKBITS: _unpack_bits,
    codes.LZMA: _unxz,
}
