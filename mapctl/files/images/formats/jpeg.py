"""JPEG. libjpeg sees the pixels; the segments around them are read, and carried over, here."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

import imagecodecs
import numpy as np

from mapctl.arrays import Array
from mapctl.files.images import exif, icc
from mapctl.files.images.pages import Document, Metadata, Page
from mapctl.files.images.rasters import for_codec, whole
from mapctl.files.images.source import Source, damaged, truncated, unsupported
from mapctl.model.samples import Samples

QUALITY = 98  # less gives smaller files, and loses some of the restored detail

_JFIF, _APP1, _APP2, _ADOBE, _COMMENT, _SCAN, _END = 0xE0, 0xE1, 0xE2, 0xEE, 0xFE, 0xDA, 0xD9
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_ICC = b"ICC_PROFILE\0"
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_MORE_PICTURES = b"MPF\0"
_SEGMENT_BYTES = 65533
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")

Segments = list[tuple[int, bytes]]


def read(source: Source) -> Document:
    segments, scan = _header(source)
    frame = next((data for marker, data in segments if marker in _FRAMES), None)
    if frame is None:
        raise damaged("it has no frame header")
    bits, height, width, components = struct.unpack_from(">BHHB", frame)
    if components not in (1, 3):
        raise unsupported("CMYK" if components == 4 else f"a JPEG of {components} components")
    metadata = _metadata(segments)
    page = Page(
        height=height,
        width=width,
        roles="Y" if components == 1 else "RGB",
        samples=Samples.of(np.uint8 if bits <= 8 else np.uint16, 2**bits - 1),
        load=lambda _: _decode(source.read(0, source.size), scan, bits),
        # A progressive file's coefficients are all held, in 16 bits each.
        overhead=3.5 if any(marker == 0xC2 for marker, _ in segments) else 1.5,
        orientation=exif.orientation(metadata.exif),
        response=icc.response(metadata.icc) or "srgb",
        metadata=metadata,
        native=segments,
    )
    document = Document(pages=[page])
    if _find(segments, _APP2, _MORE_PICTURES):
        document.warnings.append(
            "embedded previews, gain maps and other views are not carried over"
        )
    if _find(segments, 0xED, b"Photoshop") or _find(segments, _COMMENT, b""):
        document.private = "JPEG comments and IPTC captions"
    return document


def write(stream: BinaryIO, document: Document) -> None:
    (page,) = document.pages
    encoded = encode(whole(page.load(None)), QUALITY, page.bits)
    segments = _new_segments(page) if page.origin is None else _kept_segments(page, page.origin)
    stream.write(encoded[:2])
    for marker, data in segments:
        if len(data) > _SEGMENT_BYTES:
            document.warnings.append("EXIF or XMP of over 64 kB does not fit in a JPEG")
        else:
            stream.write(struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data)
    own_jfif = 2 + int.from_bytes(encoded[4:6]) if encoded[3] == _JFIF else 0
    stream.write(memoryview(encoded)[2 + own_jfif :])


def encode(values: Array, quality: int, bits: int = 8) -> bytes:
    """Without chroma subsampling, which would blur the colours again."""
    values = for_codec(values)
    if bits not in (8, 12):
        # Only lossless JPEG has other depths.
        return bytes(imagecodecs.jpeg8_encode(values, lossless=True, bitspersample=bits))
    return bytes(
        imagecodecs.jpeg8_encode(
            values, level=quality, subsampling="444", optimize=True, bitspersample=bits
        )
    )


def _header(source: Source) -> tuple[Segments, int]:
    """The segments before the first scan, and the position of that scan."""
    segments: Segments = []
    position = 2
    while True:
        # Some cameras leave stray bytes between segments.
        found = _MARKER.search(source.read(position, min(4096, source.size - position)))
        if found is None:
            raise truncated()
        position += found.start()
        marker, length = struct.unpack(">xBH", source.read(position, 4))
        if marker == _SCAN:
            return segments, position
        if length < 2:
            raise damaged("a segment is not valid")
        segments.append((marker, source.read(position + 4, length - 2)))
        position += 2 + length


def _decode(data: bytes, position: int, bits: int) -> Array:
    """libjpeg fills with grey where the data runs out, and says nothing. So that is checked."""
    while (found := _MARKER.search(data, position)) and data[found.start() + 1] != _END:
        position = found.end() + int.from_bytes(data[found.end() : found.end() + 2])
    if found is None:
        raise truncated()
    values: Array = np.atleast_3d(imagecodecs.jpeg8_decode(data))
    if (values[-1, -1] == 1 << (bits - 1)).all():
        # Bytes added to a complete scan change nothing; added to a short one, they are decoded.
        padded = data[: found.start()] + bytes(range(0x55, 0xD5)) + data[found.start() :]
        if not np.array_equal(values, np.atleast_3d(imagecodecs.jpeg8_decode(padded))):
            raise damaged("its picture stops short")
    return values


def _find(segments: Segments, wanted: int, prefix: bytes) -> list[bytes]:
    return [
        data[len(prefix) :]
        for marker, data in segments
        if marker == wanted and data.startswith(prefix)
    ]


def _metadata(segments: Segments) -> Metadata:
    block = next(iter(_find(segments, _APP1, exif.PREFIX)), None)
    dpi = None
    for jfif in _find(segments, _JFIF, b"JFIF\0"):
        unit, across, down = struct.unpack_from(">2xBHH", jfif.ljust(7, b"\0"))
        if unit in (1, 2) and across and down:
            dpi = (across, down) if unit == 1 else (across * 2.54, down * 2.54)
    return Metadata(
        icc=b"".join(part[2:] for part in sorted(_find(segments, _APP2, _ICC))) or None,
        exif=block,
        xmp=next(iter(_find(segments, _APP1, _XMP)), None),
        dpi=dpi or exif.dpi(block),
    )


def _kept_segments(page: Page, origin: Page) -> Iterator[tuple[int, bytes]]:
    for marker, data in origin.native:
        # Adobe's segment tells how the old pixels were coded.
        is_metadata = (marker >> 4 == 0xE and marker != _ADOBE) or marker == _COMMENT
        if is_metadata and not data.startswith((_ICC, _MORE_PICTURES)):
            yield marker, data
    yield from _profile_segments(page)


def _new_segments(page: Page) -> Iterator[tuple[int, bytes]]:
    metadata = page.metadata
    density = [min(max(round(dots), 1), 65535) for dots in metadata.dpi or (1, 1)]
    yield _JFIF, b"JFIF\0\1\1" + struct.pack(">BHH2x", metadata.dpi is not None, *density)
    if metadata.exif:
        yield _APP1, exif.PREFIX + metadata.exif
    if metadata.xmp:
        yield _APP1, _XMP + metadata.xmp
    yield from _profile_segments(page)


def _profile_segments(page: Page) -> Iterator[tuple[int, bytes]]:
    profile = page.metadata.icc
    if profile is None and page.response != "srgb":
        profile = icc.declaring(page.response, "R" in page.roles, None)
    size = _SEGMENT_BYTES - len(_ICC) - 2
    parts = [profile[at : at + size] for at in range(0, len(profile), size)] if profile else []
    for number, part in enumerate(parts, 1):
        yield _APP2, _ICC + bytes([number, len(parts)]) + part
