"""PBM, PGM and PPM, plain or raw. They are written raw, with the input's maximum value."""

import re
from typing import BinaryIO

import numpy as np

from mapctl.arrays import Array
from mapctl.files.images.formats.bits import pack_rows
from mapctl.files.images.pages import Document, Page
from mapctl.files.images.rasters import DiskRaster, bands, raw, whole
from mapctl.files.images.source import Source, damaged, truncated, unsupported
from mapctl.model.samples import Samples

_COMMENT = re.compile(rb"#[^\r\n]*")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10}+)"


def read(source: Source) -> Document:
    head = source.head(1 << 16)
    kind = int(head[1:2])
    is_bitmap, is_plain = kind in (1, 4), kind < 4
    header = re.match(b"P." + _NUMBER * (2 if is_bitmap else 3) + rb"(?:#[^\r\n]*+)?\s", head)
    if header is None:
        raise damaged("its header is not valid")
    width, height, high = (*map(int, header.groups()), 1)[:3]
    if not 0 < high < 65536:
        raise damaged(f"its maximum value is {high}")
    roles = "RGB" if kind in (3, 6) else "Y"
    shape = (height, width, len(roles))
    dtype = np.dtype(">u2" if high > 255 else "u1")
    start = header.end()
    row_bytes = -(-width // 8) if is_bitmap else width * len(roles) * dtype.itemsize
    if not is_plain:
        # A header that ends in CR LF has one byte more than the standard allows.
        start += head[start - 1 : start + 1] == b"\r\n" and source.size > start + height * row_bytes
        end = start + height * row_bytes
        source.require(end)
        if re.match(rb"\s*P[1-6]\s", source.read(end, min(8, source.size - end))):
            raise unsupported("a PNM file of several pictures", "a TIFF stack or single frames")

    def load(_: object) -> Array:
        if is_plain:
            values = _parse(source.read(start, source.size - start), is_bitmap, shape)
        elif is_bitmap:
            packed = whole(DiskRaster(source, start, (height, row_bytes), dtype))
            values = np.unpackbits(packed, axis=1, count=width).reshape(shape)
        else:
            values = whole(DiskRaster(source, start, shape, dtype))
        if values.max() > high:
            raise damaged(f"it has samples above its maximum value, {high}")
        return values.astype(dtype.newbyteorder("="), copy=False)

    page = Page(
        height=height,
        width=width,
        roles=roles,
        samples=Samples.of(dtype, high),
        load=load,
        overhead=14 if is_plain else 1.2,
        inverted=is_bitmap,
        native=_COMMENT.findall(header[0]),
    )
    return Document(pages=[page])


def write(stream: BinaryIO, document: Document) -> None:
    (page,) = document.pages
    is_bitmap = page.roles == "Y" and page.samples.high == 1
    kind = b"P4" if is_bitmap else b"P5" if page.roles == "Y" else b"P6"
    lines = [kind, *(page.native or []), b"%d %d" % (page.width, page.height)]
    stream.write(b"\n".join(lines) + (b"\n" if is_bitmap else b"\n%d\n" % page.samples.high))
    for band in bands(page.load(None)):
        # In a bitmap 1 is black, and in the others 0 is.
        if page.inverted != is_bitmap:
            band = int(page.samples.high) - band
        if is_bitmap:
            stream.write(raw(pack_rows(band, 1)))
        else:
            stream.write(raw(band.astype(">u2" if page.samples.high > 255 else "u1", copy=False)))


def _parse(text: bytes, is_bitmap: bool, shape: tuple[int, int, int]) -> Array:
    text = _COMMENT.sub(b" ", text)
    if re.search(rb"[^\d\s]|\d{6}" if not is_bitmap else rb"[^01\s]", text):
        raise damaged("a sample is not valid")
    if is_bitmap:
        values = np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) - ord("0")
    else:
        values = np.fromstring(text.strip(), np.uint32, sep=" ")
    count = shape[0] * shape[1] * shape[2]
    if len(values) < count:
        raise truncated()
    return values[:count].reshape(shape)
