"""The image formats. Each has a module, imported when the format is first met.

A reader is `read(source) -> Document` and looks only at headers. A writer is
`write(stream, document)`, and is given only pages that its row in the table says it can hold.
"""

import contextlib
import os
import re
import zlib
from pathlib import PurePath

from mapctl.files.images.directories import Directory, DirectoryReader, tag_number
from mapctl.files.images.formats.format import Format
from mapctl.files.images.formats.table import FORMATS
from mapctl.files.images.source import Source

__all__ = [
    "FORMATS",
    "SIGNATURE_BYTES",
    "Format",
    "by_content",
    "by_extension",
    "by_name",
    "identify",
    "is_store",
    "is_video",
]

SIGNATURE_BYTES = 1024
_BARE_JPEG_XL = b"\xff\x0a"  # too short a mark to tell a picture by in a folder of other files
_SUBFILE_TYPE, _PHOTOMETRIC, _SUB_IFDS, _MAKE, _DNG_VERSION = 254, 262, 330, 271, 50706
_LSM = 34412
_VIDEOS = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".webm", ".wmv")


def identify(source: Source) -> Format:
    """The format whose reader should have it. That of imageio takes whatever no other claims."""
    if source.path and source.path.is_dir():
        return FORMATS["zarr"]
    found = by_content(source.head(SIGNATURE_BYTES))
    if found is None and source.path and is_video(source.path):
        return FORMATS["video"]
    if found is None:
        # LibRaw knows the headerless files of some old cameras by their size.
        suffix = source.path.suffix.lower() if source.path and source.size else ""
        if suffix in (".raw", *FORMATS["raw"].extensions):
            return FORMATS["raw"]
        return FORMATS["jxl" if source.head(2) == _BARE_JPEG_XL else "imageio"]
    if found.name != "tiff":
        return found
    # DICOM's first 128 bytes are free, and some scanners fill them with a TIFF's header.
    if source.head(132)[128:] == b"DICM" and not (
        source.path and by_extension(source.path) is found
    ):
        return FORMATS["dicom"]
    reader = DirectoryReader(source)
    tags = reader.read(reader.first)[0] if reader.first else {}
    return FORMATS["lsm" if _LSM in tags else "raw" if _is_raw(source, tags) else "tiff"]


def _is_raw(source: Source, tags: Directory) -> bool:
    """Most cameras write a TIFF whose first page is a preview, or holds the sensor's samples."""
    is_named = source.path and by_extension(source.path) is FORMATS["raw"] and _MAKE in tags
    is_preview = int(tag_number(tags, _SUBFILE_TYPE)) & 1 and _SUB_IFDS in tags
    is_mosaic = tag_number(tags, _PHOTOMETRIC) in (32803, 34892)
    return bool(is_named or is_preview or is_mosaic or _DNG_VERSION in tags)


def by_content(head: bytes) -> Format | None:
    if head.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            if zlib.decompressobj(31).decompress(head, 10) == FORMATS["fits"].signature:
                return FORMATS["fits"]
    signed = (entry for entry in FORMATS.values() if entry.signature)
    return next((f for f in signed if re.match(f.signature or b"", head, re.DOTALL)), None)


def by_extension(path: PurePath) -> Format | None:
    return next((f for f in FORMATS.values() if path.name.lower()[1:].endswith(f.extensions)), None)


def by_name(name: str) -> Format | None:
    """The format with this name or extension: `jpeg`, `jpg` and `JPG` are one."""
    return FORMATS.get(name) or by_extension(PurePath(f"image.{name.lstrip('.')}"))


def is_video(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).lower().endswith(_VIDEOS)


def is_store(path: str | os.PathLike[str]) -> bool:
    """Whether it is named as OME-Zarr, which is a folder that holds one image."""
    return os.fspath(path).rstrip("/").lower().endswith(".zarr")
