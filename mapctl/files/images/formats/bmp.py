"""BMP. Pillow reads it, but would write it without its alpha or its profile."""

import struct
from typing import BinaryIO

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from mapctl.arrays import Raster
from mapctl.files.images.embedded import icc
from mapctl.files.images.formats import palettes
from mapctl.files.images.formats.bits import pack_rows
from mapctl.files.images.pages import Document, Metadata, Page
from mapctl.files.images.rasters import bands, displayed
from mapctl.files.images.source import Source
from mapctl.model.samples import Samples

_METRES_PER_INCH = 0.0254
_FILE_HEADER, _PLAIN_HEADER, _FULL_HEADER = 14, 40, 124
_EMBEDDED_PROFILE = b"DEBM"
_UPSIDE_DOWN = 4


def read(source: Source) -> Document:
    picture = BmpImageFile(source.stream)
    profile = _profile(source)
    table, roles = None, picture.mode if picture.mode.startswith("RGB") else "Y"
    if picture.mode == "P" and picture.palette is not None:
        # Asking the picture for its palette would decode the pixels too.
        layout, data = picture.palette.getdata()
        rows = np.frombuffer(data, np.uint8).reshape(-1, len(layout))
        table, roles = palettes.simplified(rows[:, 2::-1], profile is not None)

    def load(_: object) -> Raster:
        source.stream.seek(0)
        values = np.atleast_3d(np.asarray(BmpImageFile(source.stream))).astype(np.uint8, copy=False)
        return values if table is None else palettes.expanded(values, table)

    dpi = picture.info.get("dpi", (0, 0))
    page = Page(
        height=picture.height,
        width=picture.width,
        roles=roles,
        samples=Samples.of(np.uint8, 1 if picture.mode == "1" else 255),
        load=load,
        overhead=3.5,
        response=icc.response(profile),
        metadata=Metadata(icc=profile, dpi=dpi if 0 < min(dpi) <= max(dpi) < 1e7 else None),
    )
    return Document(pages=[page])


def write(stream: BinaryIO, document: Document) -> None:
    (page,) = document.pages
    order = {"Y": [0], "YA": [0, 0, 0, 1], "RGB": [2, 1, 0], "RGBA": [2, 1, 0, 3]}[page.roles]
    has_alpha = len(order) == 4
    # Old programs know only the plain header, so no profile is made up for sRGB.
    curve = None if page.response == "srgb" else page.response
    profile = icc.declaring(curve, True, page.metadata.icc) or b""
    greys = range(0, 256, 255 // int(page.samples.high)) if page.roles == "Y" else ()
    palette = b"".join(bytes([grey, grey, grey, 0]) for grey in greys)
    depth = page.bits * len(order)
    row_bytes = -(-page.width * depth // 32) * 4
    size = row_bytes * page.height
    header = _FULL_HEADER if has_alpha or profile else _PLAIN_HEADER
    start = _FILE_HEADER + header + len(palette)
    density = [round(dots / _METRES_PER_INCH) for dots in page.metadata.dpi or (0, 0)]

    stream.write(struct.pack("<2sI4xI", b"BM", start + size + len(profile), start))
    stream.write(struct.pack("<IiiHH", header, page.width, page.height, 1, depth))
    stream.write(struct.pack("<IIiiI4x", 3 * has_alpha, size, *density, len(palette) // 4))
    if header == _FULL_HEADER:
        masks = (0xFF0000, 0xFF00, 0xFF, 0xFF000000) if has_alpha else (0, 0, 0, 0)
        stream.write(struct.pack("<4I4s48x", *masks, _EMBEDDED_PROFILE if profile else b"BGRs"))
        place = start + size - _FILE_HEADER if profile else 0
        stream.write(struct.pack("<III4x", 4, place, len(profile)))
    stream.write(palette)
    for band in bands(displayed(page.load(None), _UPSIDE_DOWN)):
        rows = pack_rows(band, 1) if depth == 1 else band[:, :, order].reshape(len(band), -1)
        stream.write(np.pad(rows, [(0, 0), (0, row_bytes - rows.shape[1])]).tobytes())
    stream.write(profile)


def _profile(source: Source) -> bytes | None:
    header = source.head(_FILE_HEADER + _FULL_HEADER)[_FILE_HEADER:]
    if header[0] != _FULL_HEADER or header[56:60] != _EMBEDDED_PROFILE:
        return None
    place, length = struct.unpack_from("<II", header, 112)
    return source.read(_FILE_HEADER + place, length) or None
