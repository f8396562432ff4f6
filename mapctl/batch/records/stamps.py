"""Tell whether a file is what it was: by its size and time if they agree, else by its content."""

# Paths stay text here: a Path for each of a million names is slow.
# ruff: noqa: PTH100, PTH116, PTH123

import hashlib
import os
import stat
import time
from typing import TypedDict

from mapctl.errors import ImageError
from mapctl.files.images.source import reading

_COARSEST_TICK_NS = 2_000_000_000  # FAT's: a second write within one tick leaves the same time


class Stamp(TypedDict):
    path: str
    size: int
    mtime_ns: int
    sha256: str


def digest(path: str) -> str:
    with open(path, "rb", buffering=0) as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp_of(path: str) -> Stamp:
    return _stamp(path, os.stat(path), digest(path))


def confirmed(stamp: Stamp, path: str, *, may_have_moved: bool) -> Stamp | None:
    """The file's present stamp if its content is the same. None if it is not, or is gone.

    A file at another path is another file until its content is seen, unless `may_have_moved`.
    """
    try:
        status = os.stat(path)
        if status.st_size != stamp["size"] or not stat.S_ISREG(status.st_mode):
            return None
        is_there = may_have_moved or stamp["path"] == os.path.abspath(path)
        if is_there and status.st_mtime_ns == stamp["mtime_ns"]:
            return stamp
        return _stamp(path, status, stamp["sha256"]) if digest(path) == stamp["sha256"] else None
    except OSError:
        return None


class Watched:
    """An input, from before its first byte is read until after its last."""

    def __init__(self, path: str, name: str) -> None:
        self._path, self._name = path, name
        with reading(name):
            self._before = os.stat(path)
        self._is_fresh = abs(time.time_ns() - self._before.st_mtime_ns) < _COARSEST_TICK_NS
        self._digest: str | None = None

    def stamp(self) -> Stamp:
        if self._digest is None:
            with reading(self._name):
                self._digest = digest(self._path)
        return _stamp(self._path, self._before, self._digest)

    def check(self, *, closely: bool = False) -> None:
        """Raise `ImageError` if it has changed. `closely` looks past times that cannot tell."""
        try:
            before, now = self._before, os.stat(self._path)
            is_same = (now.st_size, now.st_mtime_ns) == (before.st_size, before.st_mtime_ns)
            is_touched = (now.st_ino, now.st_ctime_ns) != (before.st_ino, before.st_ctime_ns)
            if is_same and closely and self._digest and (is_touched or self._is_fresh):
                is_same = digest(self._path) == self._digest
        except OSError:
            is_same = False
        if not is_same:
            raise ImageError(
                f"{self._name}: it changed while it was read. Run again once it is complete."
            )


def _stamp(path: str, status: os.stat_result, sha256: str) -> Stamp:
    return Stamp(
        path=os.path.abspath(path), size=status.st_size, mtime_ns=status.st_mtime_ns, sha256=sha256
    )
