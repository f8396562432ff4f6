"""Tag directories, the structure that TIFF files and EXIF blocks share.

tifffile decodes pixels, but cannot write the EXIF and GPS directories that an output must keep.
"""

import struct
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mapctl.arrays import Array
from mapctl.files.images.source import FormatError, Source, damaged

ByteOrder: TypeAlias = Literal["<", ">"]

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, DOUBLE, LONG8 = 1, 2, 3, 4, 5, 7, 12, 16
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965

# The type of each kind's numbers, and how many of them make one value.
_KINDS = {
    1: ("u1", 1), 2: ("u1", 1), 3: ("u2", 1), 4: ("u4", 1), 5: ("u4", 2), 6: ("i1", 1),
    7: ("u1", 1), 8: ("i2", 1), 9: ("i4", 1), 10: ("i4", 2), 11: ("f4", 1), 12: ("f8", 1),
    16: ("u8", 1), 17: ("i8", 1), 129: ("u1", 1),
}  # fmt: skip
_POINTER_KINDS = {13: LONG, 18: LONG8}


@dataclass(frozen=True, eq=False)
class Tag:
    kind: int
    values: Array

    @classmethod
    def of(cls, kind: int, values: bytes | ArrayLike) -> "Tag":
        if isinstance(values, bytes):
            return cls(kind, np.frombuffer(values + b"\0" * (kind == ASCII), np.uint8))
        return cls(kind, np.asarray(values, _KINDS[kind][0]).reshape(-1))

    @property
    def data(self) -> bytes:
        return self.values.tobytes().rstrip(b"\0") if self.kind == ASCII else self.values.tobytes()

    @property
    def number(self) -> float:
        """The first value, or 0 if there is none."""
        if _KINDS[self.kind][1] == 2 and len(self.values):
            return float(self.values[0]) / float(self.values[1]) if self.values[1] else 0.0
        return float(self.values[0]) if len(self.values) else 0.0


Directory: TypeAlias = dict[int, "Tag | Directory"]


def tag_data(directory: Directory, code: int) -> bytes | None:
    tag = directory.get(code)
    return tag.data if isinstance(tag, Tag) else None


def tag_number(directory: Directory, code: int, default: float = 0) -> float:
    tag = directory.get(code)
    return tag.number if isinstance(tag, Tag) else default


@dataclass(frozen=True)
class Layout:
    """The byte order, and whether offsets have 64 bits, as in BigTIFF."""

    order: ByteOrder = "<"
    big: bool = False

    @property
    def word(self) -> int:
        return 8 if self.big else 4

    @property
    def count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def header(self, first: int) -> bytes:
        version = (43, 8, 0) if self.big else (42,)
        mark = b"II" if self.order == "<" else b"MM"
        return (
            mark + struct.pack(f"{self.order}{len(version)}H", *version) + self.offset.pack(first)
        )

    def pack(self, directory: Directory, position: int) -> tuple[bytearray, int]:
        """A directory that will lie at `position`, and where in it the link to the next goes."""
        entry, offset = self.entry, self.offset
        link = self.count.size + len(directory) * entry.size
        start = position + link + self.word
        entries, values = bytearray(self.count.pack(len(directory))), bytearray()
        for code, tag in sorted(directory.items()):
            if isinstance(tag, dict):
                kind = LONG8 if self.big else LONG
                entries += entry.pack(code, kind, 1, offset.pack(start + len(values)))
                values += self.pack(tag, start + len(values))[0]
                continue
            dtype, parts = _KINDS[tag.kind]
            data = tag.values.astype(self.order + dtype).tobytes()
            field = data if len(data) <= self.word else offset.pack(start + len(values))
            entries += entry.pack(code, tag.kind, len(tag.values) // parts, field)
            if len(data) > self.word:
                values += data + bytes(len(data) % 2)
        return entries + bytes(self.word) + values, link


class DirectoryReader:
    """Reads the directories of one file or EXIF block."""

    def __init__(self, source: Source) -> None:
        head = source.read(0, 4)
        if head[:2] not in (b"II", b"MM"):
            raise damaged("no byte order")
        self.layout = Layout("<" if head[:2] == b"II" else ">", b"+" in head)
        word = self.layout.word
        self.first: int = self.layout.offset.unpack(source.read(word, word))[0]
        self._source = source
        self._values: dict[tuple[int, int], bytes] = {}
        self._allowance = 2 * source.size

    def read(self, position: int, depth: int = 0) -> tuple[Directory, int]:
        """The directory at `position`, and the position of the next, which is 0 after the last."""
        layout, entry, offset = self.layout, self.layout.entry, self.layout.offset
        (count,) = layout.count.unpack(self._source.read(position, layout.count.size))
        if count > 4096:
            raise damaged("a directory is too long")
        position += layout.count.size
        entries = self._source.read(position, count * entry.size)
        directory: Directory = {}
        for code, kind, length, field in entry.iter_unpack(entries):
            is_pointer = code in (EXIF, GPS, INTEROPERABILITY)
            if is_pointer or code == 330:
                kind = _POINTER_KINDS.get(kind, kind)
            if kind not in _KINDS or code in directory:
                continue
            dtype, parts = _KINDS[kind]
            size = length * parts * int(dtype[1])
            data = (
                field[:size] if size <= len(field) else self._value(offset.unpack(field)[0], size)
            )
            tag = Tag(kind, np.frombuffer(data, layout.order + dtype))
            if not is_pointer:
                directory[code] = tag
            elif depth < 2 and (inner := self._inner(int(tag.number), depth + 1)):
                directory[code] = inner
        position += len(entries)
        if depth or position == self._source.size:
            return directory, 0
        return directory, offset.unpack(self._source.read(position, layout.word))[0]

    def _inner(self, position: int, depth: int) -> Directory:
        # Editors that know nothing of these directories leave pointers to nowhere.
        try:
            return self.read(position, depth)[0] if position >= 8 else {}
        except FormatError:
            return {}

    def _value(self, position: int, size: int) -> bytes:
        if (position, size) not in self._values:
            self._source.require(position + size)
            self._allowance -= size
            if self._allowance < 0:
                raise damaged("its tags overlap")
            self._values[position, size] = self._source.read(position, size)
        return self._values[position, size]
