"""Gather the files that were found into sets of frames, for `--combine`."""

# Paths stay text here, as in the rest of the plan.
# ruff: noqa: PTH100, PTH119, PTH120

import contextlib
import os
from dataclasses import replace
from pathlib import Path

from mapctl.batch.finding.inputs import Found
from mapctl.batch.finding.kinds import has_image_extension
from mapctl.batch.job import STREAM
from mapctl.errors import ImageError
from mapctl.files.images.formats import is_video
from mapctl.files.images.frames import frames_in
from mapctl.files.images.inputs import open_image
from mapctl.settings.table import Settings

Sets = dict[str, tuple[str, ...]]
"""The files of each set, under the first of them."""


def one_set(found: Found, settings: Settings) -> tuple[Found, Sets]:
    """For one output. It is not made of only some of the files that were named. Among pictures,
    videos are passed over unless they are named: a phone keeps one beside each photograph."""
    paths = [] if found.faults else list(found.images)
    paths = [path for path in paths if path in settings.input or not is_video(path)] or paths
    images = {path: _name_of(path, found.images[path], False) for path in paths[:1]}
    return replace(found, images=images), {path: tuple(paths) for path in images}


def sets_by_folder(found: Found, settings: Settings) -> tuple[Found, Sets]:
    """Each video is a set, and so is each stack that is named. The other files of a folder are one,
    which takes the folder's name."""
    folders: dict[str, list[str]] = {}
    for path in found.images:
        folders.setdefault(path if _is_film(path) else os.path.dirname(path), []).append(path)
    images, sets, named = {}, {}, set(settings.input)
    for paths in folders.values():
        are_stacks = _is_film(paths[0]) or (paths[0] in named and _is_stack(paths[0], settings))
        for own in [[path] for path in paths] if are_stacks else [paths]:
            images[own[0]] = _name_of(own[0], found.images[own[0]], not are_stacks)
            sets[own[0]] = tuple(own)
    return replace(found, images=images), sets


def _name_of(path: str, name: str, is_folders: bool) -> str:
    """The name of a set's output, as an input's name that is mirrored."""
    if is_video(path):
        return os.path.splitext(name)[0] + ".tif"  # noqa: PTH122
    if not is_folders:
        return name
    folder = os.path.dirname(name) or os.path.basename(os.path.abspath(os.path.dirname(path)))
    return (folder or "frames") + _extension(name)


def _extension(name: str) -> str:
    """With the whole of .ome.tif and .fits.gz."""
    suffixes = Path(name).suffixes[-2:] if has_image_extension(name) else []
    is_double = suffixes and (suffixes[0].lower() == ".ome" or suffixes[-1].lower() == ".gz")
    extension = "".join(suffixes if is_double else suffixes[-1:])
    return ".fits" if extension.lower() == ".fz" else extension


def _is_film(path: str) -> bool:
    return is_video(path) or path.lower().endswith(".ser")


def _is_stack(path: str, settings: Settings) -> bool:
    """Whatever is wrong with the file is for its job to report."""
    if path == STREAM:
        return True
    with (
        contextlib.suppress(ImageError),
        open_image(Path(path), axes=settings.axes, series=settings.series) as image,
    ):
        return len(frames_in(image, is_alone=False)) > 1
    return False
