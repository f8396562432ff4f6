"""Refuse a run that would write over a file that it reads, or write one file twice."""

# Paths stay text here: a Path for each of a million names is slow.
# ruff: noqa: PTH110, PTH116, PTH118, PTH120

import os
import unicodedata
from collections.abc import Iterable
from functools import cache

from mapctl.errors import UsageError


def check_writes(writes: Iterable[tuple[str, str]], reads: Iterable[str]) -> None:
    """`writes` gives each target with what is written there. Links are seen through."""
    protected = {found: path for path in reads if (found := identity(path))}
    place_of = cache(_place_of)
    claimed: dict[str, tuple[str, str]] = {}
    for target, owner in writes:
        if (found := identity(target)) in protected:
            raise UsageError(
                f"{target}: writing it would overwrite the input {protected[found]}. "
                "Write to another place."
            )
        folder, name = os.path.split(target)
        real, ignores_case = place_of(folder)
        key = os.path.join(real, name)
        key = unicodedata.normalize("NFC", key).casefold() if ignores_case else key
        if key in claimed:
            raise UsageError(
                f"{target}: both {claimed[key][1]} and {owner} would be written there. "
                "Rename one, or keep folders apart with --root."
            )
        claimed[key] = target, owner
    for folder in {os.path.dirname(key) for key in claimed}:
        while folder not in claimed and folder != os.path.dirname(folder):
            folder = os.path.dirname(folder)
        if folder in claimed:
            target, owner = claimed[folder]
            raise UsageError(
                f"{target}: it would be both a folder and the output of {owner}. Rename one."
            )


def identity(path: str) -> tuple[int, int] | None:
    """The same for every name of one file. None if there is no file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _place_of(folder: str) -> tuple[str, bool]:
    """A folder's real path, and whether its file system takes `A.tif` for `a.tif`."""
    real = existing = os.path.realpath(folder)
    while not os.path.exists(existing):
        existing = os.path.dirname(existing)
    above, name = os.path.split(existing)
    other = os.path.join(above, name.swapcase())
    return real, other != existing and identity(other) == identity(existing)
