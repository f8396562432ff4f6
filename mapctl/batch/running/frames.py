"""Read a job's frames, each once and in order, into a scratch file from which tiles are read.

So no more than one file is open or decoded at a time, however many frames there are.
"""

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

from mapctl import progress
from mapctl.arrays import Array, Raster
from mapctl.batch.job import Job
from mapctl.batch.running.opening import open_input
from mapctl.batch.task import Task
from mapctl.errors import ImageError
from mapctl.files.assets import pictures_to_restore
from mapctl.files.images.frames import as_first_frame, frames_in
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.rasters import Scratch, bands
from mapctl.inputs.frames.exposure import Given
from mapctl.inputs.picture import Picture
from mapctl.model.warps import Warp


class _Frame(NamedTuple):
    name: str
    pictures: list[Picture]  # one for each plane
    guess: Array | None = None
    fault: str | None = None


class Frames:
    """Making one turns `image`, the first file, into the model of the output."""

    def __init__(self, task: Task, job: Job, image: ImageFile, stack: ExitStack) -> None:
        self._task, self._job, self._image, self._stack = task, job, image, stack
        self._is_alone, self._shape = len(job.frames) == 1, image.document.pages[0].shape
        self.warnings: list[str] = []
        self._sky = _sky_of(image)
        self._first = list(self._frames_of(image, None))
        if self._is_alone and len(self._first) == 1:
            advice = "Give several files, a folder, or a stack with a T axis."
            if len(image.document.pages) > 1:
                advice = "If its planes are frames, give --axes TYX."
            raise ImageError(f"--combine needs several frames, and it is one. {advice}")
        as_first_frame(image, task.settings.upsample or 1, is_alone=self._is_alone)

    def read(self) -> list[list[Given]]:
        """For each plane of the output, all its frames. One that cannot be read is left out,
        unless it is the first."""
        self.scratch = self._stack.enter_context(contextlib.closing(Scratch(self._image.scratch)))
        frames = [self._spooled(self._first[0])]
        with progress.stage("reading", 0.05):
            others = (
                frame for path in progress.counted(self._job.frames[1:]) for frame in self._in(path)
            )
            for frame in itertools.chain(self._first[1:], others):
                progress.confirm()
                frames.append(self._checked(frame, frames[0]))
        return [
            [
                Given(f.name, None if f.fault else f.pictures[plane], f.guess, f.fault)
                for f in frames
            ]
            for plane in range(len(frames[0].pictures))
        ]

    def _in(self, path: str) -> Iterator[_Frame]:
        """The file stays open while its frames are taken."""
        try:
            with open_input(self._task.located(path), self._task.settings, path) as image:
                image.memory, image.scratch = self._image.memory, self._image.scratch
                yield from self._frames_of(image, self._guess(image))
        except ImageError as error:
            yield _Frame(path, [], fault=_cause(error, path))

    def _frames_of(self, image: ImageFile, guess: Array | None) -> Iterator[_Frame]:
        frames = frames_in(image, is_alone=self._is_alone)
        pictures, doubts = pictures_to_restore(image, self._task.setup)
        self.warnings += [f"{image.name}: {text}" for text in doubts]
        by_page: dict[Any, list[Picture]] = {}
        for plane, picture in zip(image.planes, pictures, strict=True):
            by_page.setdefault(plane.page, []).append(picture)
        for number, pages in enumerate(frames, 1):
            name = image.name + f", frame {number}" * (len(frames) > 1)
            yield _Frame(name, [one for page in pages for one in by_page.get(page, ())], guess)

    def _guess(self, image: ImageFile) -> Array | None:
        if self._sky is None or (sky := _sky_of(image)) is None:
            return None
        from mapctl.files.images.formats.fits.frames import matrix_between

        matrix = matrix_between(self._sky, sky, self._shape)
        is_mosaic = matrix is not None and image.document.pages[0].mosaic
        return Warp(matrix).enlarged(0.5).matrix if matrix is not None and is_mosaic else matrix

    def _checked(self, frame: _Frame, first: _Frame) -> _Frame:
        if frame.fault:
            return frame
        if _layout(frame.pictures) != _layout(first.pictures):
            return frame._replace(fault="its planes or its mosaic are not like the first frame's")
        try:
            return self._spooled(frame)
        except _Unread as error:
            return frame._replace(fault=_cause(error, frame.name.partition(", frame ")[0]))

    def _spooled(self, frame: _Frame) -> _Frame:
        def spooled(picture: Picture) -> Picture:
            variance = picture.variance
            if variance is not None and "variance" not in self._task.setup.pictures:
                variance = self._copy(variance)
            return replace(picture, pixels=self._copy(picture.pixels), variance=variance)

        return frame._replace(pictures=list(map(spooled, frame.pictures)))

    def _copy(self, raster: Raster) -> Raster:
        """A fault of the frame's file is told apart from one of the scratch file."""
        copy, top, parts = self.scratch.raster(raster.shape, raster.dtype), 0, bands(raster)
        while top < raster.shape[0]:
            try:
                band = next(parts)
            except ImageError as error:
                raise _Unread(str(error)) from error
            copy[top : (top := top + len(band)), 0 : raster.shape[1]] = band
        return copy


class _Unread(ImageError):
    pass


def _cause(error: Exception, path: str) -> str:
    return str(error).removeprefix(f"{path}: ").removesuffix(".")


def _layout(pictures: Sequence[Picture]) -> list[tuple[object, object]]:
    return [(picture.site, picture.site and picture.channel) for picture in pictures]


def _sky_of(image: ImageFile) -> Any:
    if image.format != "fits":
        return None
    from mapctl.files.images.formats.fits.frames import sky_of

    return sky_of(image.document)
