"""Find the images that files, folders, globs and lists stand for."""

# Paths stay text here: a Path for each of a million names is slow, and drops a trailing slash.
# ruff: noqa: PTH110, PTH112, PTH118, PTH119, PTH120, PTH207

import glob
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

from mapctl.batch.job import STREAM
from mapctl.errors import ImageError, UsageError
from mapctl.files.images.formats import FORMATS
from mapctl.files.images.inputs import sniff
from mapctl.settings.table import Settings

_EXTENSIONS = tuple(extension for entry in FORMATS.values() for extension in entry.extensions)
_WILD = re.compile(r"[*?[]")


@dataclass
class Found:
    images: dict[str, str] = field(default_factory=dict)
    """Each path, with its name in a mirrored folder."""
    faults: dict[str, str] = field(default_factory=dict)
    """What could not be looked at, and why."""
    is_lone: bool = False
    """Whether one file was named, and nothing else."""
    has_subfolders: bool = False
    """Whether --recursive would have looked further."""

    @property
    def hint(self) -> str | None:
        """What to say if there is nothing at all."""
        if self.images or self.faults:
            return None
        return "no image was found." + (
            " Add -r to look in subfolders." if self.has_subfolders else ""
        )


def find_images(settings: Settings) -> Found:
    """In a stable order. A search passes over what the run writes, and over the PSF and mask."""
    if not settings.input and not settings.files_from:
        raise UsageError("no input. Give a file, a folder, a glob, or - for standard input.")
    if STREAM in settings.input and (len(settings.input) > 1 or settings.files_from):
        raise UsageError(
            "- reads one image, and allows no other input. For a list, use --files-from -."
        )
    search = _Search(settings)
    if len(settings.input) == 1 and not settings.files_from:
        [path] = settings.input
        if not os.path.isdir(path) and not (_is_pattern(path) and _has_match(path)):
            search.found.is_lone = True
            search.add(path, os.path.basename(path), is_wanted=True)
            return search.found
    search.arguments(settings.input)
    if settings.files_from:
        search.listed(_read_list(settings.files_from, settings.null))
    return search.found


def required_images(settings: Settings) -> list[str]:
    """For a command that needs at least one image, and all that were named."""
    found = find_images(settings)
    if found.faults or found.hint:
        raise ImageError(found.hint or next(iter(found.faults.values())))
    return list(found.images)


def has_image_extension(path: str) -> bool:
    return path.lower().endswith(_EXTENSIONS)


def is_within(path: str, folder: str) -> bool:
    """Of two real paths, whether the first is the second or lies under it."""
    return path == folder or path.startswith(os.path.join(folder, ""))


class _Search:
    def __init__(self, settings: Settings) -> None:
        self.found = Found()
        self._settings = settings
        self._seen: set[str] = set()
        self._real_folders: dict[str, str] = {}
        written = (settings.output, settings.residual, settings.iteration_map)
        self._written = [os.path.realpath(path) for path in written if path and path != STREAM]
        others = [path for _, path in settings.named_files()] + [settings.preview]
        self._others = {os.path.realpath(path) for path in others if path}
        is_folder = settings.reference and os.path.isdir(settings.reference)
        self._aside = self._written + [os.path.realpath(settings.reference or "")] * bool(is_folder)

    def arguments(self, paths: Sequence[str]) -> None:
        for path in paths:
            if os.path.isdir(path):
                if os.path.realpath(path) not in self._written:
                    self._walk(path, "", (os.path.realpath(path),))
                elif len(paths) == 1:  # among several, it is what the shell made of scans/*
                    raise UsageError(
                        f"{path}: it is both the input and an output. Write to another folder."
                    )
            elif _is_pattern(path):
                self._glob(path)
            else:
                self.add(path, os.path.basename(path))

    def listed(self, paths: Sequence[str]) -> None:
        """A list is what `find` saw, so it may hold folders, hidden files and earlier outputs."""
        files = [path for path in paths if not os.path.isdir(path)]
        visible = [path for path in files if not os.path.basename(path).startswith(".")]
        new = [path for path in visible if not _is_under(self._real(path), self._aside)]
        for path in new or visible:
            self.add(path, os.path.basename(path))

    def add(self, path: str, name: str, *, is_wanted: bool = False) -> None:
        real = self._real(path)
        if self._settings.root and path != STREAM:
            name = self._name_from_root(path, self._settings.root)
        if real in self._seen or not self._is_chosen(name):
            return
        self._seen.add(real)
        if path != STREAM and not os.path.exists(path):
            self.found.faults[path] = f"{path}: no such file or folder. Check the path."
        elif is_wanted or _is_image(path):
            self.found.images[path] = name

    def _discover(self, path: str, name: str) -> None:
        is_dangling = not has_image_extension(name) and not os.path.exists(path)
        if self._real(path) not in self._others and not is_dangling:
            self.add(path, name)

    def _walk(self, folder: str, prefix: str, above: tuple[str, ...]) -> None:
        """Links are followed, except back into a folder that leads here."""
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name)
        except OSError as error:
            cause = (error.strerror or "").lower()
            self.found.faults[folder] = f"{folder}: cannot list: {cause}. Check its permissions."
            return
        for entry in entries:
            name = prefix + entry.name
            if entry.name.startswith("."):
                continue
            if not (os.path.isdir(entry.path) if entry.is_symlink() else entry.is_dir()):
                self._discover(entry.path, name)
                continue
            real = os.path.realpath(entry.path)
            aside = [path for path in self._aside if not is_within(above[0], path)]
            if (
                real in self._aside
                or _is_under(real, aside)
                or _matches(name, self._settings.exclude)
            ):
                continue
            if not self._settings.recursive:
                self.found.has_subfolders = True
            elif not any(is_within(path, real) for path in above):
                self._walk(entry.path, name + "/", (*above, real))

    def _glob(self, pattern: str) -> None:
        base, rest = _split_pattern(pattern)
        top = os.path.realpath(base)
        aside = [path for path in self._aside if not is_within(top, path)]
        names = sorted(glob.glob(rest, root_dir=base or None, recursive=True))
        if not names:
            self.found.faults[pattern] = f"{pattern}: nothing matches. Check the pattern."
        for name in map(os.path.normpath, names):
            path = os.path.join(base, name)
            if _is_under(self._real(path), aside):
                continue
            if not os.path.isdir(path):
                self._discover(path, _without_ascents(name))
            elif "**" not in rest or rest.endswith("/"):
                self._walk(path, _without_ascents(name) + "/", (os.path.realpath(path),))

    def _is_chosen(self, name: str) -> bool:
        include, exclude = self._settings.include, self._settings.exclude
        return (not include or _matches(name, include)) and not _matches(name, exclude)

    def _name_from_root(self, path: str, root: str) -> str:
        for spell in (os.path.abspath, os.path.realpath):
            if is_within(spell(path), spell(root)) and spell(path) != spell(root):
                return os.path.relpath(spell(path), spell(root))
        raise UsageError(f"{path}: it is not under --root {root}. Give a folder above every input.")

    def _real(self, path: str) -> str:
        """With the links in its folder's path followed, but not the file's own."""
        folder, name = os.path.split(path)
        if folder not in self._real_folders:
            self._real_folders[folder] = os.path.realpath(folder)
        return os.path.join(self._real_folders[folder], name)


def _is_under(path: str, folders: Iterable[str]) -> bool:
    return any(is_within(path, folder) for folder in folders)


def _is_pattern(path: str) -> bool:
    """A file that is really called `scan [1].tif` is no pattern."""
    return bool(_WILD.search(path)) and not os.path.lexists(path)


def _split_pattern(pattern: str) -> tuple[str, str]:
    """The folder that a glob starts from, and the rest of it."""
    base = pattern
    while _is_pattern(base):
        base = os.path.dirname(base)
    return base, pattern[len(base) :].lstrip("/")


def _has_match(pattern: str) -> bool:
    base, rest = _split_pattern(pattern)
    return any(glob.iglob(rest, root_dir=base or None, recursive=True))


def _without_ascents(name: str) -> str:
    return "/".join(part for part in name.split("/") if part != "..")


def _is_image(path: str) -> bool:
    """What is named as an image counts, so that a damaged one is reported and not passed over."""
    if has_image_extension(path):
        return True
    try:
        return sniff(Path(path)) is not None
    except ImageError:
        return True


def _matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern matches the name, or any run of the parts between its slashes."""
    return any(
        run == pattern or fnmatchcase(run, pattern)
        for pattern in (given.casefold().removeprefix("./").strip("/") for given in patterns)
        for run in _runs(name.casefold().split("/"))
    )


def _runs(parts: Sequence[str]) -> Iterator[str]:
    for start in range(len(parts)):
        for stop in range(start + 1, len(parts) + 1):
            yield "/".join(parts[start:stop])


def _read_list(source: str, null: bool) -> list[str]:
    """No name holds a NUL, so a list that has one is split there whatever `null` says."""
    try:
        data = sys.stdin.buffer.read() if source == STREAM else Path(source).read_bytes()
    except OSError as error:
        cause = (error.strerror or "").lower()
        raise UsageError(f"{source}: cannot read the list: {cause}. Check the path.") from None
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    lines = data.split(b"\0") if null or b"\0" in data else re.split(rb"\r?\n", data)
    names = [os.fsdecode(line) for line in lines if line.strip()]
    return ["./-" if name == STREAM else name for name in names]
