"""SER, the video of planetary cameras: a header, and then plain frames end to end."""

import struct
from functools import partial

import numpy as np

from mapctl.arrays import Raster
from mapctl.files.images.pages import Document, Page, Series, check_plane_count
from mapctl.files.images.rasters import DiskRaster, mapped
from mapctl.files.images.source import Source, damaged, unsupported
from mapctl.model.samples import Samples

_HEADER_BYTES = 178
_GREY, _RGB, _BGR = 0, 100, 101
_MOSAICS = {8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}


def read(source: Source) -> Document:
    colour, _, width, height, bits, count = struct.unpack("<6i", source.read(18, 24))
    if min(width, height, bits, count) < 1 or bits > 16:
        raise damaged("its header is not that of any frames")
    if colour not in (_GREY, _RGB, _BGR, *_MOSAICS):
        raise unsupported("a mosaic of cyan, yellow and magenta")
    check_plane_count(count)
    source.check_pixels(width * height * count)
    shape = height, width, 3 if colour in (_RGB, _BGR) else 1
    size = height * width * shape[2] * (1 if bits <= 8 else 2)
    source.require(_HEADER_BYTES + count * size)
    stored = np.dtype(np.uint8 if bits <= 8 else _byte_order(source, size, shape[2]))

    def load(number: int, _: object) -> Raster:
        raster = DiskRaster(source, _HEADER_BYTES + number * size, shape, stored)
        return mapped(raster, lambda v: v[..., ::-1], 3, raster.dtype) if colour == _BGR else raster

    pages = [
        Page(
            height=height,
            width=width,
            roles="RGB" if shape[2] == 3 else "Y",
            samples=Samples.of(stored),
            load=partial(load, number),
            mosaic=_MOSAICS.get(colour) if min(height, width) > 1 else None,
            response="linear",
        )
        for number in range(count)
    ]
    lost = [f"it is still a Bayer mosaic, {_MOSAICS.get(colour)}, which the output does not say"]
    series = Series.of("T", (count,), range(count))
    return Document(
        pages=pages, stack=(count,), series=[series], warnings=lost * (colour in _MOSAICS)
    )


def _byte_order(source: Source, size: int, channels: int) -> str:
    """Programs disagree on what the header's flag means. The true order is the smoother."""
    middle = _HEADER_BYTES + size // 4 * 2
    data = source.read(middle, min(size // 4 * 2, 1 << 16))

    def roughness(order: str) -> float:
        values, step = np.frombuffer(data, order).astype(float), 2 * channels
        return float(np.abs(values[step:] - values[:-step]).sum())

    return min(("<u2", ">u2"), key=roughness)
