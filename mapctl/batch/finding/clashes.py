"""Refuse a run that would write over a file that it reads, or write one file twice."""

# Paths stay text here: a Path for each of a million names is slow.
# ruff: noqa: PTH110, PTH116, PTH118, PTH120

import os
import unicodedata
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mapctl.errors import UsageError
from mapctl.files.atomic import probe_in


class _Claim(NamedTuple):
    place: str  # with the links in its folder's path followed
    target: str
    owner: str


def check_writes(writes: Iterable[tuple[str, str]], reads: Iterable[str]) -> None:
    """`writes` gives each target with what is written there. Links are seen through."""
    protected = {found: path for path in reads if (found := identity(path))}
    real_folder, ignores_case = cache(os.path.realpath), cache(_ignores_case)
    claimed: dict[str, list[_Claim]] = {}

    def claim_on(place: str) -> _Claim | None:
        for claim in claimed.get(_folded(place), ()):
            if claim.place == place or ignores_case(os.path.dirname(place)):
                return claim
        return None

    for target, owner in writes:
        if (found := identity(target)) in protected:
            raise UsageError(
                f"{target}: writing it would overwrite the input {protected[found]}. "
                "Write to another place."
            )
        folder, name = os.path.split(target)
        place = os.path.join(real_folder(folder), name)
        if claim := claim_on(place):
            raise UsageError(
                f"{target}: both {claim.owner} and {owner} would be written there. "
                "Rename one, or keep folders apart with --root."
            )
        claimed.setdefault(_folded(place), []).append(_Claim(place, target, owner))
    for folder in {os.path.dirname(claim.place) for claims in claimed.values() for claim in claims}:
        while folder != os.path.dirname(folder):
            if claim := claim_on(folder):
                raise UsageError(
                    f"{claim.target}: it would be both a folder and the output of {claim.owner}. "
                    "Rename one."
                )
            folder = os.path.dirname(folder)


def identity(path: str) -> tuple[int, int] | None:
    """The same for every name of one file. None if there is no file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _folded(path: str) -> str:
    return unicodedata.normalize("NFC", path).casefold()


def _ignores_case(folder: str) -> bool:
    """Whether its file system takes `A.tif` for `a.tif`. Only a file inside it can tell: the
    folder's own name may have no letters, or lie on another disk."""
    while not os.path.exists(folder):
        folder = os.path.dirname(folder)
    try:
        with probe_in(Path(folder)) as probe:
            return identity(os.path.join(folder, probe.name.upper())) is not None
    except OSError:
        return False
