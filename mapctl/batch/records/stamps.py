"""Tell whether a file is what it was: by its size and time if they agree, else by its content."""

# Paths stay text here: a Path for each of a million names is slow.
# ruff: noqa: PTH100, PTH112, PTH113, PTH116, PTH118, PTH123

import hashlib
import os
import stat
import time
from typing import NamedTuple, TypedDict

from mapctl.errors import ImageError
from mapctl.files.images.source import reading

_COARSEST_TICK_NS = 2_000_000_000  # FAT's: a second write within one tick leaves the same time


class Stamp(TypedDict):
    path: str
    size: int
    mtime_ns: int
    sha256: str


class _Status(NamedTuple):
    size: int
    mtime_ns: int
    inode: int
    ctime_ns: int


def digest(path: str) -> str:
    """Of a file, or of the names and contents in a folder that is one image."""
    if os.path.isdir(path):
        lines = (f"{name}\0{digest(os.path.join(path, name))}\n" for name in _files_in(path))
        return hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
    with open(path, "rb", buffering=0) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp_of(path: str) -> Stamp:
    return _stamp(path, _status(path), digest(path))


def confirmed(stamp: Stamp, path: str, *, may_have_moved: bool) -> Stamp | None:
    """The file's present stamp if its content is the same. None if it is not, or is gone.

    A file at another path is another file until its content is seen, unless `may_have_moved`.
    """
    try:
        status = _status(path)
        if status.size != stamp["size"] or not status.size:  # a pipe has no size
            return None
        is_there = may_have_moved or stamp["path"] == os.path.abspath(path)
        if is_there and status.mtime_ns == stamp["mtime_ns"]:
            return stamp
        return _stamp(path, status, stamp["sha256"]) if digest(path) == stamp["sha256"] else None
    except OSError:
        return None


class Watched:
    """An input, from before its first byte is read until after its last."""

    def __init__(self, path: str, name: str) -> None:
        self._path, self._name = path, name
        with reading(name):
            self._before = _status(path)
        self._is_fresh = abs(time.time_ns() - self._before.mtime_ns) < _COARSEST_TICK_NS
        self._digest: str | None = None

    def stamp(self) -> Stamp:
        if self._digest is None:
            with reading(self._name):
                self._digest = digest(self._path)
        return _stamp(self._path, self._before, self._digest)

    def check(self, *, closely: bool = False) -> None:
        """Raise `ImageError` if it has changed. `closely` looks past times that cannot tell."""
        try:
            before, now = self._before, _status(self._path)
            is_same = (now.size, now.mtime_ns) == (before.size, before.mtime_ns)
            is_touched = (now.inode, now.ctime_ns) != (before.inode, before.ctime_ns)
            if is_same and closely and self._digest and (is_touched or self._is_fresh):
                is_same = digest(self._path) == self._digest
        except OSError:
            is_same = False
        if not is_same:
            raise ImageError(
                f"{self._name}: it changed while it was read. Run again once it is complete."
            )


def _status(path: str) -> _Status:
    """A folder has the sum of its files' sizes, and the latest time of any file or folder in it."""
    own = os.stat(path)
    if not stat.S_ISDIR(own.st_mode):
        return _Status(own.st_size, own.st_mtime_ns, own.st_ino, own.st_ctime_ns)
    names = _files_in(path)
    files = [os.stat(os.path.join(path, name)) for name in names]
    folders = {name.rpartition("/")[0] for name in names}
    every = [own, *files, *(os.stat(os.path.join(path, name)) for name in folders)]
    return _Status(
        sum(status.st_size for status in files),
        max(status.st_mtime_ns for status in every),
        own.st_ino,
        max(status.st_ctime_ns for status in every),
    )


def _files_in(top: str) -> list[str]:
    paths = (os.path.join(folder, name) for folder, _, names in os.walk(top) for name in names)
    return sorted(os.path.relpath(path, top) for path in paths if os.path.isfile(path))


def _stamp(path: str, status: _Status, sha256: str) -> Stamp:
    return Stamp(
        path=os.path.abspath(path), size=status.size, mtime_ns=status.mtime_ns, sha256=sha256
    )
