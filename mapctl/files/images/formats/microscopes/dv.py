"""DeltaVision. The rows stay in the file's order, as the mrc library gives them."""

import math
import re
import struct
from typing import Any, Literal

import mrc
import numpy as np

from mapctl.arrays import Raster
from mapctl.files.images import optics
from mapctl.files.images.formats.microscopes.arrays import add_array
from mapctl.files.images.pages import Document
from mapctl.files.images.rasters import DiskRaster
from mapctl.files.images.source import Source

_HEADER_BYTES = 1024


def read(source: Source) -> Document:
    order: Literal["<", ">"] = "<" if source.read(96, 1) == b"\xa0" else ">"
    width, height, count = struct.unpack(f"{order}3I", source.read(0, 12))
    source.check_pixels(width * height * count)
    source.require(_HEADER_BYTES + width * height * count)
    file: Any = source.owning(mrc.DVFile(source.named()))
    header, sizes = file.hdr, dict(file.sizes)
    dtype = np.dtype(file.dtype).newbyteorder(order)
    start, size = _HEADER_BYTES + header.ext_hdr_len, width * height * dtype.itemsize
    stack = {axis: length for axis, length in sizes.items() if axis not in "YX"}
    source.require(start + size * math.prod(stack.values()))

    def plane(index: dict[str, int]) -> Raster:
        number = int(np.ravel_multi_index([index[axis] for axis in stack], tuple(stack.values())))
        return DiskRaster(source, start + number * size, (height, width, 1), dtype)

    # The header has the objective's number, and the library its name: "Olympus 100X/1.35, ...".
    lens = re.search(r"(\d+)X\D*(\d\.\d+)", file.lens, re.IGNORECASE)
    channels = [
        optics.acquisition(
            (header.dz, header.dy, header.dx),
            na=lens and lens[2],
            wavelength=(wavelength := getattr(header, f"wave{number + 1}", 0)),
            medium=_medium(file.lens, float(lens[2]) if lens else 0),
            name=wavelength and f"{wavelength} nm",
            magnification=lens and lens[1],
        )
        for number in range(sizes.get("C", 1))
    ]
    document = Document(pages=[], private="other DeltaVision metadata")
    add_array(document, sizes, dtype, plane, channels)
    return document


def _medium(lens: str, na: float) -> str:
    """An aperture above water's index is an oil objective's, unless its name says otherwise."""
    return lens if optics.immersion_index(lens) or na < 1.33 else "oil"
