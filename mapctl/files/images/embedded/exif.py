"""EXIF blocks: their orientation, and their passage to and from a TIFF's own tags."""

import re
import struct

from mapctl.files.images.directories import (
    EXIF,
    GPS,
    INTEROPERABILITY,
    RATIONAL,
    SHORT,
    Directory,
    DirectoryReader,
    Layout,
    Tag,
    tag_data,
    tag_number,
)
from mapctl.files.images.source import FormatError, Source

ORIENTATION = 274
PREFIX = b"Exif\0\0"
# Make, model, date, artist, copyright and the inner directories; then description and software.
_TELLING = (271, 272, 306, 315, 33432, EXIF, GPS)
_DESCRIPTIVE = (*_TELLING, 270, 305)
_RESOLUTION = (282, 283, 296)  # across, down, and their unit
_ONLY_IN_JPEG = (0x9101, 0x9102, 0xA002, 0xA003)  # its components, compression and size
_CHROMA_PLACE = 531


def orientation(block: bytes | None) -> int:
    """1 to 8. It is found even in a block whose other tags are broken, as viewers find it."""
    found = _find_orientation(block) if block else None
    value = struct.unpack_from(found[0], block, found[1])[0] if block and found else 1
    return value if 1 <= value <= 8 else 1


def upright(block: bytes) -> bytes:
    """The block with orientation 1. Nothing moves, so the maker's notes stay valid."""
    patched = bytearray(block)
    if found := _find_orientation(block):
        struct.pack_into(found[0], patched, found[1], 1)
    return bytes(patched)


def upright_xmp(packet: bytes) -> bytes:
    return re.sub(rb"(tiff:Orientation(?:=[\"']|>))[2-8]", rb"\g<1>1", packet)


def is_adobe_rgb(block: bytes | None) -> bool:
    """A camera says so by an uncalibrated colour space and the DCF index R03, with no profile."""
    inner = directory_of(block).get(EXIF) if block else None
    if not isinstance(inner, dict):
        return False
    index, space = inner.get(INTEROPERABILITY), tag_number(inner, 0xA001)
    return space == 2 or (space != 1 and isinstance(index, dict) and tag_data(index, 1) == b"R03")


def to_tags(block: bytes) -> Directory:
    """The tags of a block that belong in a TIFF."""
    tags = {code: tag for code, tag in directory_of(block).items() if code in _DESCRIPTIVE}
    if isinstance(inner := tags.get(EXIF), dict):
        tags[EXIF] = {code: tag for code, tag in inner.items() if code not in _ONLY_IN_JPEG}
    return tags


def from_tags(directory: Directory) -> bytes | None:
    """A block of a TIFF's descriptive tags, if it has any that tell of the picture. What EXIF
    requires and the TIFF lacks takes its default."""
    if not any(code in directory for code in _TELLING):
        return None
    layout = Layout()
    defaults = Tag.of(RATIONAL, (72, 1)), Tag.of(RATIONAL, (72, 1)), Tag.of(SHORT, 2)
    kept: Directory = dict(zip(_RESOLUTION, defaults, strict=True))
    own = _DESCRIPTIVE + _RESOLUTION * bool(dpi(directory))
    kept |= {code: tag for code, tag in directory.items() if code in own}
    kept[_CHROMA_PLACE] = Tag.of(SHORT, 1)
    return layout.header(8) + layout.pack(kept, 8)[0]


def dpi(directory: Directory | bytes | None) -> tuple[float, float] | None:
    """The resolution that a block or a TIFF's directory gives, in dots an inch."""
    if not isinstance(directory, dict):
        directory = directory_of(directory) if directory else {}
    scale = {2.0: 1.0, 3.0: 2.54}.get(tag_number(directory, 296, 2), 0.0)
    across, down = tag_number(directory, 282) * scale, tag_number(directory, 283) * scale
    return (across, down) if 0 < across < 1e8 and 0 < down < 1e8 else None


def directory_of(block: bytes | Source) -> Directory:
    """The first directory, or an empty one if it is broken."""
    try:
        reader = DirectoryReader(Source(block) if isinstance(block, bytes) else block)
        return reader.read(reader.first)[0]
    except FormatError:
        return {}


def _find_orientation(block: bytes) -> tuple[str, int] | None:
    """The struct format and the position of the orientation's value."""
    order = "<" if block[:2] == b"II" else ">"
    try:
        (first,) = struct.unpack_from(order + "I", block, 4)
        (count,) = struct.unpack_from(order + "H", block, first)
        for position in range(first + 2, first + 2 + 12 * count, 12):
            code, kind, _, _ = struct.unpack_from(order + "HHII", block, position)
            if code == ORIENTATION:
                return order + ("I" if kind == 4 else "H"), position + 8
    except struct.error:
        pass
    return None
