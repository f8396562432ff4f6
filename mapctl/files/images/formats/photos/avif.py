"""AVIF. Pillow reads the metadata, and imagecodecs codes the pixels, which may have 12 bits.

imagecodecs writes no profile, EXIF or XMP, so its coded pictures get a new container here.
"""

import io
import re
import struct
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from mapctl.arrays import Array, Raster
from mapctl.files.images.embedded import exif, icc, xmp
from mapctl.files.images.formats.photos.parts import box, boxes, described
from mapctl.files.images.pages import Document, Metadata, Page
from mapctl.files.images.rasters import displayed, for_codec, whole
from mapctl.files.images.source import Source, damaged, unsupported
from mapctl.model.samples import Samples

_QUALITY = 95  # less gives smaller files, and loses some of the restored detail
_SPEED = 9  # of 10. Less gives slightly smaller files, and takes far longer.
_SRGB, _BT601 = (1, 13), 6  # the H.273 codes of its primaries and curve, and of the YCbCr matrix
_ALPHA = b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0"


def read(source: Source) -> Document:
    meta = next((source.read(*span) for name, *span in list(boxes(source)) if name == b"meta"), b"")
    # The first of each property is the picture's. Later ones are its alpha's or its gain map's.
    coding, colour = (re.search(name + b"(.{4})", meta, re.S) for name in (b"av1C", b"colrnclx"))
    if coding is None:
        raise damaged("it holds no picture")
    flags = coding[1][2]
    bits = 8 + 2 * bool(flags & 0x40) + 2 * bool(flags & 0x20)
    if size := re.search(b"ispe.{4}(.{4})(.{4})", meta, re.S):
        source.check_pixels(int.from_bytes(size[1]) * int.from_bytes(size[2]))
    file = AvifImageFile(io.BytesIO(source.read(0, source.size)))
    if file.n_frames > 1:
        raise unsupported("animated AVIF", "a TIFF stack or single frames")
    roles = ("Y" if flags & 0x10 else "RGB") + "A" * file.mode.endswith("A")
    # Pillow gives the container's turn and mirror, which overrule EXIF, as EXIF.
    orientation = exif.orientation(file.info.get("exif", b"").removeprefix(exif.PREFIX))
    width, height = file.size[:: -1 if orientation >= 5 else 1]

    def load(_: object) -> Raster:
        values = np.atleast_3d(imagecodecs.avif_decode(source.read(0, source.size)))
        return displayed(values, orientation)

    codes = struct.unpack(">HH", colour[1]) if colour else None
    page = Page(
        height=height,
        width=width,
        roles=roles,
        samples=Samples.of_depth(bits),
        load=load,
        overhead=4,
        native=codes,
    )
    metadata = Metadata(*(file.info.get(key) for key in ("icc_profile", "exif", "xmp")))
    warnings = ["its gain map is not carried over"] if b"tmap" in meta else []
    return Document(pages=[described(page, metadata, codes)], warnings=warnings)


def write(stream: BinaryIO, document: Document) -> None:
    (page,) = document.pages
    values, metadata, count = whole(page.load(None)), page.metadata, len(page.roles.strip("A"))
    is_as_coded = page.origin is not None and page.response == page.origin.response
    codes = (page.native if is_as_coded else None) or _SRGB
    profile = (
        metadata.icc if is_as_coded else icc.unless_srgb(page.response, count > 1, metadata.icc)
    )
    data, own = _coded(values[:, :, :count], page.bits, _QUALITY, codes)
    own.append(box(b"colr", b"nclx", struct.pack(">3HB", *codes, _BT601, 0x80)))
    items = [(b"av01", data, own + [box(b"colr", b"prof", profile or b"")] * bool(profile))]
    if "A" in page.roles:
        data, own = _coded(values[:, :, count:], page.bits, 100, codes)
        items.append((b"av01", data, [*own, box(b"auxC", bytes(4), _ALPHA)]))
    if metadata.exif:
        items.append((b"Exif", bytes(4) + metadata.exif, []))
    if packet := xmp.without_pointers(metadata.xmp or b""):
        items.append((b"mime", packet, []))
    stream.write(_header(items, len(_header(items, 0)) + 8))
    stream.write(box(b"mdat", *(data for _, data, _ in items)))


def _coded(
    values: Array, bits: int, level: int, codes: tuple[int, int]
) -> tuple[bytes, list[bytes]]:
    """One picture in AV1, and the properties that give its size, depth and coding."""
    is_grey = values.shape[2] == 1
    encoded = imagecodecs.avif_encode(
        for_codec(values[:, :, 0] if is_grey else values),
        level,
        speed=_SPEED,
        bitspersample=bits,
        pixelformat="yuv400" if is_grey else "yuv444",
        primaries=codes[0],
        transfer=codes[1],
        matrix=_BT601,
    )
    file = Source(bytes(encoded))
    parts = {name: file.read(*span) for name, *span in boxes(file)}
    starts = (parts[b"meta"].index(name) - 4 for name in (b"av1C", b"ispe", b"pixi"))
    rests = (parts[b"meta"][start:] for start in starts)
    return parts[b"mdat"], [rest[: int.from_bytes(rest[:4])] for rest in rests]


def _header(items: list[tuple[bytes, bytes, list[bytes]]], position: int) -> bytes:
    """For items of a type, data and properties, whose data lie end to end from `position`.

    The first is the picture, and the others refer to it. ISO/IEC 23008-12.
    """
    places, entries, links, associations = b"", b"", b"", []
    properties: list[bytes] = []
    for number, (kind, data, own) in enumerate(items, 1):
        places += struct.pack(">3H2I", number, 0, 1, position, len(data))
        position += len(data)
        media = b"application/rdf+xml\0" * (kind == b"mime")
        entries += box(b"infe", struct.pack(">B3xH2x4sx", 2, number, kind), media)
        if number > 1:
            links += box(b"auxl" if own else b"cdsc", struct.pack(">3H", number, 1, 1))
        if own:
            first = len(properties) + 1  # the coding, which is marked as essential
            indices = [0x80 | first, *range(first + 1, first + len(own))]
            associations.append(struct.pack(">HB", number, len(own)) + bytes(indices))
            properties += own
    version, count = bytes(4), len(items).to_bytes(2)
    table = box(b"ipma", version, len(associations).to_bytes(4), *associations)
    return box(b"ftyp", b"avif", version, b"avifmif1miaf") + box(
        b"meta",
        version,
        box(b"hdlr", version, bytes(4), b"pict", bytes(13)),
        box(b"pitm", version, b"\0\1"),
        box(b"iloc", version, b"\x44\0", count, places),
        box(b"iinf", version, count, entries),
        box(b"iref", version, links) if links else b"",
        box(b"iprp", box(b"ipco", *properties), table),
    )
