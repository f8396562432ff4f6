"""Parts of a batch, and the lock that keeps two runs off the same part of an output folder.

A name's hash is a point on a line. Shard I/N does the names on the Ith of N stretches of it, so a
file that arrives between two shards' starts moves no other, and it locks the same stretch of bytes
in the folder's lock file. The kernel drops such a lock when its process ends, however it ends.
"""

import contextlib
import errno
import fcntl
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mapctl.errors import BusyError

LOCK_NAME = ".mapctl.lock"
_LINE = 1 << 30  # some network file systems lock only the first 2 GB
_GATE = _LINE  # one more byte, held for an instant while the file is taken or removed
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@dataclass(frozen=True)
class Shard:
    start: int = 0
    stop: int = _LINE

    @classmethod
    def of(cls, text: str | None) -> "Shard":
        index, count = map(int, (text or "1/1").split("/"))
        return cls(_LINE * (index - 1) // count, _LINE * index // count)

    def holds(self, name: str) -> bool:
        point = int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:4]) % _LINE
        return self.start <= point < self.stop


@contextlib.contextmanager
def locked(folder: Path, shard: Shard) -> Iterator[bool]:
    """Hold a part of the folder, or raise `BusyError` at once.

    Gives False if the file system has no locks. An `OSError` says that it cannot be written.
    """
    path = folder / LOCK_NAME
    descriptor = _at_gate(path)
    if descriptor is None:
        yield False
        return
    try:
        if not _take(descriptor, shard):
            raise _busy(folder)
        fcntl.lockf(descriptor, fcntl.LOCK_UN, 1, _GATE)
        yield True
    finally:
        with contextlib.suppress(OSError):
            fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, _GATE)
            if _take(descriptor, Shard()) and _is_linked(descriptor, path):
                path.unlink()
        os.close(descriptor)


def _at_gate(path: Path) -> int | None:
    while True:
        descriptor, is_new = _opened(path)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX, 1, _GATE)
        except OSError as error:
            os.close(descriptor)
            if is_new:  # any other may be held, by a machine whose locks work
                path.unlink(missing_ok=True)
            if error.errno in _NO_LOCKS:
                return None
            raise
        if _is_linked(descriptor, path):
            return descriptor
        os.close(descriptor)  # the run that held it has just removed it


def _opened(path: Path) -> tuple[int, bool]:
    """The lock file, and whether it is new. Anyone may open it, whatever its maker's umask."""
    while True:
        with contextlib.suppress(FileExistsError):
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            with contextlib.suppress(OSError):
                os.fchmod(descriptor, 0o666)
            return descriptor, True
        with contextlib.suppress(FileNotFoundError):
            try:
                return os.open(path, os.O_RDWR | os.O_NOFOLLOW), False
            except PermissionError:
                _remove_if_free(path)


def _remove_if_free(path: Path) -> None:
    """For another user's lock file, which release 1.0.0 left open only for reading."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
    try:
        if not _take(descriptor, Shard(0, _GATE + 1), fcntl.LOCK_SH):
            raise _busy(path.parent)
        with contextlib.suppress(OSError):  # so that of two such runs, only one removes it
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        if _is_linked(descriptor, path):
            path.unlink()
    finally:
        os.close(descriptor)


def _busy(folder: Path) -> BusyError:
    return BusyError(f"{folder}: another run is writing to this folder. Try again later.")


def _take(descriptor: int, shard: Shard, kind: int = fcntl.LOCK_EX) -> bool:
    try:
        fcntl.lockf(descriptor, kind | fcntl.LOCK_NB, shard.stop - shard.start, shard.start)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True


def _is_linked(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False
