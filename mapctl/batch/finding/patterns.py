"""Glob patterns: those that stand for inputs, and those of --include and --exclude."""

# Paths stay text here: a Path for each of a million names is slow, and drops a trailing slash.
# ruff: noqa: PTH118, PTH120, PTH207

import glob
import os
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from mapctl.batch.finding.links import Route
from mapctl.files.images.formats import is_store

_WILD = re.compile(r"[*?[]")
_ANY_DEPTH = re.compile(r"(?:^|(?<=/))\*\*(?:/+\*\*)*(?:/+|$)")


def is_pattern(path: str) -> bool:
    """A file that is really called `scan [1].tif` is no pattern."""
    return bool(_WILD.search(path)) and not os.path.lexists(path)


def split_pattern(pattern: str) -> tuple[str, str]:
    """The folder that a glob starts from, and the rest of it."""
    base = pattern
    while is_pattern(base):
        base = os.path.dirname(base)
    return base, pattern[len(base) :].lstrip("/")


def expanded(base: str, pattern: str) -> Iterator[str]:
    """The names under `base` that match. `**` follows links as -r does, where glob's would loop."""
    stars = _ANY_DEPTH.search(pattern)
    if not stars:
        yield from glob.iglob(pattern, root_dir=base or None)
        return
    head, tail = pattern[: stars.start()], pattern[stars.end() :]
    if not pattern.endswith("/"):
        tail = tail or "*"
    for top in glob.iglob(head, root_dir=base or None) if head else [""]:
        for folder in _folders_from(base, top, Route.to(os.path.join(base, top))):
            names = expanded(os.path.join(base, folder), tail) if tail else [""]
            yield from filter(None, (folder + name for name in names))


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern matches the name, or any run of the parts between its slashes."""
    return any(
        run == pattern or fnmatchcase(run, pattern)
        for pattern in (given.casefold().removeprefix("./").strip("/") for given in patterns)
        for run in _runs(name.casefold().split("/"))
    )


def _folders_from(base: str, folder: str, route: Route) -> Iterator[str]:
    """The folder and all below it, each but the first with a slash at its end."""
    yield folder
    for name in sorted(glob.iglob("*/", root_dir=os.path.join(base, folder) or None)):
        if not is_store(name) and (onward := route.into(os.path.join(base, folder, name[:-1]))):
            yield from _folders_from(base, folder + name, onward)


def _runs(parts: Sequence[str]) -> Iterator[str]:
    for start in range(len(parts)):
        for stop in range(start + 1, len(parts) + 1):
            yield "/".join(parts[start:stop])
