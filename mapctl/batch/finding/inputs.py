"""Find the images that files, folders, globs and lists stand for."""

# Paths stay text here: a Path for each of a million names is slow, and drops a trailing slash.
# ruff: noqa: PTH110, PTH112, PTH118, PTH119

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mapctl.batch.finding.kinds import has_image_extension, is_folder, is_image, is_named_as_picture
from mapctl.batch.finding.links import Route, is_within, links_to
from mapctl.batch.finding.lists import read_list
from mapctl.batch.finding.patterns import expanded, is_pattern, matches, split_pattern
from mapctl.batch.job import HIDDEN, STREAM, WRITTEN
from mapctl.errors import ImageError, UsageError
from mapctl.files.images.formats import is_store, is_video
from mapctl.settings.table import Settings

_NOTHING = "no image was found."


@dataclass
class Found:
    images: dict[str, str] = field(default_factory=dict)
    """Each path, with its name in a mirrored folder."""
    faults: dict[str, str] = field(default_factory=dict)
    """What could not be looked at, and why."""
    is_lone: bool = False
    """Whether one file was named, and nothing else."""
    unread: list[str] = field(default_factory=list)
    """Pictures in formats that cannot be read."""
    empty: list[str] = field(default_factory=list)
    """A line for each folder or pattern that gave no picture, as a share that is not mounted."""

    @property
    def hint(self) -> str | None:
        """What to say if there is nothing at all."""
        if self.images or self.faults:
            return None
        return " ".join([*map(unread_warning, self.unread[:1]), *self.empty]) or _NOTHING


def unread_warning(path: str) -> str:
    return f"{path}: mapctl cannot read this format. Convert it to TIFF, or --exclude it."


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
        if not (is_folder(path) or (is_pattern(path) and any(expanded(*split_pattern(path))))):
            search.found.is_lone = True
            search.named(path, is_wanted=True)
            return search.found
    search.arguments(settings.input)
    if settings.files_from:
        search.listed(read_list(settings.files_from, settings.null))
    return search.found


def required_images(settings: Settings) -> list[str]:
    """For a command that needs at least one image, and all that were named."""
    found = find_images(settings)
    if found.faults or found.hint:
        raise ImageError(found.hint or next(iter(found.faults.values())))
    return list(found.images)


class _Search:
    def __init__(self, settings: Settings) -> None:
        self.found = Found()
        self._settings = settings
        self._seen: dict[str, str] = {}  # the path by which each real file was taken
        self._pictures = 0  # that were met, even for a second time
        self._has_subfolders = False
        self._real_folders: dict[str, str] = {}
        written = (getattr(settings, role) for role in WRITTEN)
        self._written = [os.path.realpath(path) for path in written if path and path != STREAM]
        others = [path for _, path in settings.named_files()] + [settings.preview]
        self._others = {os.path.realpath(path) for path in others if path}
        self._aside = list(self._written)
        if settings.reference and os.path.isdir(settings.reference):
            self._aside.append(os.path.realpath(settings.reference))

    def arguments(self, paths: Sequence[str]) -> None:
        for path in paths:
            if not (is_folder(path) or is_pattern(path)):
                self.named(path)
            elif os.path.realpath(path) not in self._written:
                self._search(path)
            elif len(paths) == 1:  # among several, it is what the shell made of scans/*
                raise UsageError(
                    f"{path}: it is both the input and an output. Write to another folder."
                )

    def listed(self, paths: Sequence[str]) -> None:
        """A list is what `find` saw, so it may hold folders, hidden files and earlier outputs."""
        files = [path for path in paths if not (is_folder(path) or _is_in_store(path))]
        visible = [path for path in files if not os.path.basename(path).startswith(".")]
        new = [path for path in visible if not _is_under(self._real(path), self._aside)]
        new = [path for path in new if f"/{HIDDEN}" not in f"/{path}"]
        for path in new or visible:
            self.named(path)

    def named(self, path: str, *, is_wanted: bool = False) -> None:
        path = path.rstrip("/") if is_store(path) else path  # Tab completion adds the slash
        self._add(path, os.path.basename(path), is_wanted=is_wanted)

    def _add(self, path: str, name: str, *, is_wanted: bool = False) -> None:
        real = self._real(path)
        if self._settings.root and path != STREAM:
            name = self._name_from_root(path, self._settings.root)
        if not self._is_chosen(name):
            return
        if real in self._seen:
            self._meet_again(real, path, name)
            return
        self._seen[real] = path
        if path != STREAM and not os.path.exists(path):
            self.found.faults[path] = f"{path}: no such file or folder. Check the path."
        elif is_wanted or (self._settings.combine and is_video(path)) or is_image(path):
            self.found.images[path] = name
            self._pictures += 1
        elif is_named_as_picture(path):
            self.found.unread.append(path)
            self._pictures += 1

    def _meet_again(self, real: str, path: str, name: str) -> None:
        """The path with the fewest links wins: a link such as `latest` may lead elsewhere later."""
        if (first := self._seen[real]) in self.found.images:
            self._pictures += 1
            if links_to(path) < links_to(first):
                del self.found.images[first]
                self._seen[real], self.found.images[path] = path, name

    def _search(self, path: str) -> None:
        before, self._has_subfolders = (self._pictures, len(self.found.faults)), False
        if os.path.isdir(path):
            self._walk(path, "", Route.to(path))
        else:
            self._glob(path)
        if (self._pictures, len(self.found.faults)) == before:
            advice = " Add -r to look in subfolders." * self._has_subfolders
            self.found.empty.append(f"{path}: {_NOTHING}{advice}")

    def _discover(self, path: str, name: str) -> None:
        is_dangling = not has_image_extension(name) and not os.path.exists(path)
        if self._real(path) not in self._others and not is_dangling:
            self._add(path, name)

    def _walk(self, folder: str, prefix: str, route: Route) -> None:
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
            aside = [path for path in self._aside if not is_within(route.above[0], path)]
            if (
                real in self._aside
                or _is_under(real, aside)
                or matches(name, self._settings.exclude)
            ):
                continue
            if is_store(name):
                self._discover(entry.path, name)
            elif not self._settings.recursive:
                self._has_subfolders = True
            elif onward := route.into(entry.path):
                self._walk(entry.path, name + "/", onward)

    def _glob(self, pattern: str) -> None:
        base, rest = split_pattern(pattern)
        top = os.path.realpath(base)
        aside = [path for path in self._aside if not is_within(top, path)]
        names = sorted(expanded(base, rest))
        if not names:
            self.found.faults[pattern] = f"{pattern}: nothing matches. Check the pattern."
        for name in map(os.path.normpath, names):
            path = os.path.join(base, name)
            if _is_under(self._real(path), aside):
                continue
            if not is_folder(path):
                self._discover(path, _without_ascents(name))
            elif "**" not in rest or rest.endswith("/"):
                self._walk(path, _without_ascents(name) + "/", Route.to(path))

    def _is_chosen(self, name: str) -> bool:
        include, exclude = self._settings.include, self._settings.exclude
        return (not include or matches(name, include)) and not matches(name, exclude)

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


def _is_in_store(path: str) -> bool:
    return any(map(is_store, path.rstrip("/").split("/")[:-1]))


def _without_ascents(name: str) -> str:
    return "/".join(part for part in name.split("/") if part != "..")
