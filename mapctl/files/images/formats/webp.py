"""WebP. An output is lossless unless the input was a lossy WebP."""

import struct
from typing import BinaryIO

import imagecodecs
import numpy as np

from mapctl.files.images.embedded import exif, icc
from mapctl.files.images.pages import SIGNATURE_DROPPED, Document, Metadata, Page
from mapctl.files.images.rasters import whole
from mapctl.files.images.source import Source, damaged, unsupported
from mapctl.model.samples import Samples

_LOSSY_QUALITY = 98  # less gives smaller files, and loses some of the restored detail
_LOSSLESS_EFFORT = 25  # of 100. More gives slightly smaller files, and takes longer.


def read(source: Source) -> Document:
    chunks = _chunks(source)
    if b"ANIM" in chunks:
        raise unsupported("animated WebP", "a TIFF stack or single frames")
    if b"VP8L" in chunks:
        fields = int.from_bytes(chunks[b"VP8L"][1:5], "little")
        width, height, alpha = (fields & 0x3FFF) + 1, (fields >> 14 & 0x3FFF) + 1, fields >> 28 & 1
    elif b"VP8 " in chunks:
        width, height = (n & 0x3FFF for n in struct.unpack_from("<HH", chunks[b"VP8 "], 6))
        alpha = b"ALPH" in chunks
    else:
        raise damaged("it holds no picture")
    block = chunks.get(b"EXIF", b"").removeprefix(exif.PREFIX) or None
    declared = icc.response(chunks.get(b"ICCP"))
    page = Page(
        height=height,
        width=width,
        roles="RGBA" if alpha else "RGB",
        samples=Samples.of(np.uint8),
        load=lambda _: imagecodecs.webp_decode(source.read(0, source.size), hasalpha=bool(alpha)),
        overhead=3,
        orientation=exif.orientation(block),
        response=declared or "srgb",  # RFC 9649
        is_response_assumed=declared is None,
        metadata=Metadata(chunks.get(b"ICCP"), block, chunks.get(b"XMP "), exif.dpi(block)),
        native="lossless" if b"VP8L" in chunks else "lossy",
    )
    return Document(pages=[page], warnings=[SIGNATURE_DROPPED] if b"C2PA" in chunks else [])


def write(stream: BinaryIO, document: Document) -> None:
    from PIL import Image

    (page,) = document.pages
    values = whole(page.load(None))
    picture = Image.fromarray(values[:, :, 0] if page.roles == "Y" else values)
    lossless = page.native != "lossy"
    picture.convert("RGBA" if "A" in page.roles else "RGB").save(
        stream,
        "WEBP",
        lossless=lossless,
        quality=_LOSSLESS_EFFORT if lossless else _LOSSY_QUALITY,
        exact=True,
        icc_profile=icc.unless_srgb(page.response, True, page.metadata.icc) or b"",
        exif=page.metadata.exif or b"",
        xmp=page.metadata.xmp or b"",
    )


def _chunks(source: Source) -> dict[bytes, bytes]:
    """The metadata's chunks, and the first bytes of the others."""
    end = 8 + int.from_bytes(source.read(4, 4), "little")
    source.require(end)
    chunks, position = {}, 12
    while position + 8 <= end:
        name, length = struct.unpack("<4sI", source.read(position, 8))
        is_metadata = name in (b"ICCP", b"EXIF", b"XMP ")
        chunks[name] = source.read(position + 8, length if is_metadata else min(length, 16))
        position += 8 + length + length % 2
    return chunks
