"""The table of image formats. Each has a module, imported when the format is first met.

A reader is `read(source) -> Document` and looks only at headers. A writer is
`write(stream, document)`, and is given only pages that its row here says it can hold.
"""

import contextlib
import importlib
import re
import zlib
from dataclasses import dataclass
from pathlib import PurePath
from types import ModuleType
from typing import BinaryIO

from mapctl.files.images.pages import Document
from mapctl.files.images.source import FormatError, Source

SIGNATURE_BYTES = 1024


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    title: str
    extensions: tuple[str, ...]
    """The usual one comes first."""
    signature: bytes
    """A pattern that the first bytes match."""
    dtypes: tuple[str, ...] | None = None
    """The sample types it holds, narrowest first. None is all."""
    alpha: tuple[str, ...] = ()
    """The roles with alpha that it holds."""
    metadata: tuple[str, ...] = ()
    stacks: bool = False
    in_pieces: bool = False
    max_side: int = 2**31 - 1
    module: str | None = None
    """Below this package, if it is not the format's name."""
    extra: str | None = None
    """What installs its library."""
    is_bare_array: bool = False
    """Even its rows and columns are told from `--axes`, so its reader takes that too."""

    def codec(self) -> ModuleType:
        """Its module. A `FormatError` says which library is missing, if one is."""
        try:
            return importlib.import_module(f"{__name__}.{self.module or self.name}")
        except ImportError as error:
            if self.extra is None:
                raise
            raise FormatError(
                f"{self.title} needs mapctl's '{self.extra}' extra. "
                f'Run: pip install "mapctl[{self.extra}]"'
            ) from error

    def read(self, source: Source, axes: str | None = None) -> Document:
        arguments = (source, axes) if self.is_bare_array else (source,)
        document: Document = self.codec().read(*arguments)
        return document

    def write(self, stream: BinaryIO, document: Document) -> None:
        self.codec().write(stream, document)


_ALL_METADATA = ("icc", "exif", "xmp", "dpi")

FORMATS = {
    entry.name: entry
    for entry in (
        Format(
            name="tiff",
            title="TIFF",
            extensions=(".tif", ".tiff", ".btf", ".tf8"),
            signature=rb"II[*+]\0|MM\0[*+]",
            alpha=("YA", "RGBA"),
            metadata=_ALL_METADATA,
            stacks=True,
            in_pieces=True,
        ),
        Format(
            name="png",
            title="PNG",
            extensions=(".png",),
            signature=rb"\x89PNG",
            dtypes=("uint8", "uint16"),
            alpha=("YA", "RGBA"),
            metadata=_ALL_METADATA,
            max_side=1_000_000,
        ),
        Format(
            name="jpeg",
            title="JPEG",
            extensions=(".jpg", ".jpeg", ".jpe", ".jfif"),
            signature=rb"\xff\xd8\xff",
            dtypes=("uint8",),
            metadata=_ALL_METADATA,
            max_side=65_500,
        ),
        Format(
            name="webp",
            title="WebP",
            extensions=(".webp",),
            signature=rb"RIFF....WEBP",
            dtypes=("uint8",),
            alpha=("YA", "RGBA"),
            metadata=("icc", "exif", "xmp"),
            max_side=16_383,
        ),
        Format(
            name="bmp",
            title="BMP",
            extensions=(".bmp",),
            signature=rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
            dtypes=("uint8",),
            alpha=("YA", "RGBA"),
            metadata=("icc", "dpi"),
        ),
        Format(
            name="pnm",
            title="PNM",
            extensions=(".pnm", ".pgm", ".ppm", ".pbm"),
            signature=rb"P[1-6]\s+(#|\d+\s+[\d#])",
            dtypes=("uint8", "uint16"),
        ),
        Format(
            name="npy",
            title=".npy",
            extensions=(".npy",),
            signature=rb"\x93NUMPY",
            alpha=("RGBA",),
            is_bare_array=True,
            stacks=True,
            in_pieces=True,
        ),
        Format(
            name="fits",
            title="FITS",
            extensions=(".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fts.gz", ".fz"),
            extra="fits",
            signature=rb"SIMPLE  = ",
            stacks=True,
            in_pieces=True,
        ),
    )
}


def by_content(head: bytes) -> Format | None:
    if head.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            if zlib.decompressobj(31).decompress(head, 10) == FORMATS["fits"].signature:
                return FORMATS["fits"]
    return next((f for f in FORMATS.values() if re.match(f.signature, head, re.DOTALL)), None)


def by_extension(path: PurePath) -> Format | None:
    return next((f for f in FORMATS.values() if path.name.lower()[1:].endswith(f.extensions)), None)


def by_name(name: str) -> Format | None:
    """The format with this name or extension: `jpeg`, `jpg` and `JPG` are one."""
    return by_extension(PurePath(f"image.{name.lstrip('.')}"))
