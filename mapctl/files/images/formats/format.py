"""What is known of a format before its module, and the library behind that, are imported."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from mapctl.errors import how_to_install
from mapctl.files.images.pages import Document
from mapctl.files.images.source import FormatError, Source


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    title: str
    extensions: tuple[str, ...]
    """The usual one comes first."""
    signature: bytes | None = None
    """A pattern that the first bytes match."""
    dtypes: tuple[str, ...] | None = None
    """The sample types it holds. None is all. The last is taken for wider integers."""
    max_bits: int = 64
    alpha: tuple[str, ...] = ()
    """The roles with alpha that it holds."""
    metadata: tuple[str, ...] = ()
    stacks: bool = False
    in_pieces: bool = False
    encoder_bytes: int = 0
    """The memory that its library takes to encode a sample, as measured. Grey counts double."""
    max_side: int = 2**31 - 1
    module: str | None = None
    """Below this package, if it is not the format's name."""
    extra: str | None = None
    """What installs its library."""
    stand_in: str | None = None
    """The format that is written in its place, if it is only read."""
    is_bare_array: bool = False
    """Even its rows and columns are told from `--axes`, so its reader takes that too."""

    @property
    def is_written(self) -> bool:
        return self.stand_in is None

    @property
    def written_as(self) -> str:
        return self.stand_in or self.name

    def codec(self) -> ModuleType:
        """Its module. A `FormatError` says which library is missing, if one is."""
        try:
            return importlib.import_module(f"{__package__}.{self.module or self.name}")
        except ImportError as error:
            if self.extra is None:
                raise
            raise FormatError(
                f"{self.title} needs mapctl's '{self.extra}' extra. "
                + how_to_install(f"mapctl[{self.extra}]")
            ) from error

    def read(self, source: Source, axes: str | None = None) -> Document:
        arguments = (source, axes) if self.is_bare_array else (source,)
        document: Document = self.codec().read(*arguments)
        return document

    def narrow(self, document: Document, series: int) -> None:
        """Fit what an output keeps of the file to the one series that is left, counted from 0."""
        if document.native is not None and hasattr(self.codec(), "narrow"):
            self.codec().narrow(document, series)

    def write(self, target: BinaryIO | Path, document: Document) -> None:
        """To a stream, or for OME-Zarr into an empty folder."""
        self.codec().write(target, document)
