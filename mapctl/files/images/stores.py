"""Write an image that is a folder, so that it is seen whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from mapctl.files.atomic import clear_leftovers, probe_in, sync_folder

_MARKS = (".zgroup", "zarr.json")


def check_replaceable(target: Path) -> None:
    """Only an earlier store, or an empty folder, gives way to a new one."""
    if target.exists() and not any((target / mark).exists() for mark in _MARKS):  # noqa: SIM102
        if not target.is_dir() or any(target.iterdir()):
            raise OSError(errno.EEXIST, "it exists, and is not a Zarr store")


@contextlib.contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    """Give a hidden folder beside `target`, which takes its place if the block ends cleanly.

    It is named after a locked temporary file, and is a dead run's once that file is gone.
    """
    clear_leftovers(target.parent)
    for folder in target.parent.glob(".mapctl-*.tmp.d"):
        if not folder.with_suffix("").exists():
            shutil.rmtree(folder, ignore_errors=True)
    with probe_in(target.parent) as lock:
        work = lock.with_name(f"{lock.name}.d")
        new, old = work / "new", work / "old"
        new.mkdir(parents=True)
        try:
            yield new
            _sync_tree(new)
            check_replaceable(target)
            with contextlib.suppress(FileNotFoundError):
                target.rename(old)
            new.rename(target)
        finally:
            if os.path.lexists(old) and not os.path.lexists(target):
                old.rename(target)
            shutil.rmtree(work, ignore_errors=True)
    sync_folder(target.parent)


def _sync_tree(folder: Path) -> None:
    for parent, _, names in os.walk(folder):
        for name in names:
            with Path(parent, name).open("rb") as stream:
                os.fsync(stream.fileno())
        sync_folder(Path(parent))
