"""The images that one job writes. They appear when its block ends cleanly, the output last."""

import contextlib
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from mapctl.arrays import Raster, Sink
from mapctl.batch.job import STREAM, Job
from mapctl.batch.records.history import history_of
from mapctl.batch.task import Task
from mapctl.errors import ImageError
from mapctl.files.assets import parts_of, picture_of
from mapctl.files.atomic import write_error
from mapctl.files.images.formats import FORMATS, by_extension
from mapctl.files.images.gaps import listed
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.outputs import (
    OutputImage,
    OutputPlane,
    create_image,
    output_format,
    save,
)
from mapctl.files.images.pages import Document, Page
from mapctl.files.images.rasters import Scratch, Tee, bands, mapped
from mapctl.files.images.stacks import Stack
from mapctl.files.images.writing.conversion import Crop
from mapctl.inputs.picture import Output
from mapctl.model.samples import Samples

# Maps with one channel: the engine's name for each, and its sample type.
_GREY_MAPS = {"iteration_map": ("iterations", "uint16"), "blur_map": ("blur", "float32")}


def kinds_of(task: Task, job: Job, image: ImageFile) -> dict[str, tuple[str, str]]:
    """The format and the `--dtype` of each image that is shaped like the input, by role."""
    kinds = {}
    for role, path in (("output", job.output), ("residual", job.residual)):
        if path:
            is_stated = role == "output" or job.name is not None or path == STREAM
            stated = task.settings.format if is_stated else None
            format = output_format(Path(path), image.name, image.format, stated)
            if role == "residual" or task.command == "residual":
                kinds[role] = format, "float32" if FORMATS[format].dtypes is None else "uint8"
            else:
                kinds[role] = format, task.settings.dtype
    if job.uncertainty:
        format = output_format(Path(job.uncertainty), image.name, image.format)
        kinds["uncertainty"] = format, "float32"
    return kinds


class Targets:
    def __init__(self, task: Task, job: Job, image: ImageFile, stack: ExitStack) -> None:
        self._images: dict[str, OutputImage] = {}
        self._grey: dict[str, list[Sink]] = {}
        self._parts, (depth, crop) = parts_of(image, task.setup.has_depth), _crop(task, image)
        is_light = task.command == "restore" and task.settings.scene == "intensity"
        for role, (format, dtype) in kinds_of(task, job, image).items():
            path = getattr(job, role)
            is_asked = task.settings.format or (not job.is_mirrored and by_extension(Path(path)))
            creation = create_image(
                sys.stdout.buffer if path == STREAM else prepared(task.located(path)),
                image,
                format=format if is_asked else None,
                dtype=dtype,
                crop=crop,
                crop_depth=depth,
                linear=is_light and role == "output",
                is_residual=role != "output" or task.command == "residual",
                renews_errors=task.command == "restore" and role != "residual",
                span=task.settings.range if role == "output" else None,
                history=history_of(task.command, task.settings, role),
            )
            self._images[role] = stack.enter_context(creation)
        for role, (name, dtype) in _GREY_MAPS.items():
            if path := getattr(job, role):
                target = prepared(task.located(path))
                self._grey[name] = stack.enter_context(_grey_map(target, image, dtype))
        self._is_picture = task.command != "residual"
        if task.setup.has_depth and self._is_picture:
            self._copy_flat_images(image)

    def _copy_flat_images(self, image: ImageFile) -> None:
        """Those that lie beside volumes in a file, which a PSF with depth leaves as they are."""
        output, numbers = self._images["output"], set()
        for plane, result in zip(image.planes, output.planes, strict=False):
            if plane.page.place.depth is None:
                numbers |= {number + 1 for number in plane.page.place.volume[:1]}
                top = 0
                for band in bands(plane.pixels):
                    window = slice(top, top := top + len(band)), slice(0, band.shape[1])
                    result.pixels[window] = result.samples.store(band.astype(float), plane.samples)[
                        0
                    ]
        if numbers:
            output.warnings.append(
                f"these of its {image.series_count} images have no Z axis, and were copied as they "
                f"are: {listed(numbers)}. --series picks one image"
            )

    @property
    def warnings(self) -> list[str]:
        """What the output loses of the input. A residual is not meant to keep it."""
        return self._images["output"].warnings if self._is_picture else []

    def record(self, lines: list[str]) -> None:
        """Add to the history that each image keeps."""
        for image in self._images.values():
            image.history.extend(lines)

    def part(self, role: str, index: int) -> Output | None:
        """Where the result goes for one of `parts_of` the image."""
        if role not in self._images:
            return None
        target = self._target(role, index)
        return Output(target.pixels, target.samples)

    def _target(self, role: str, index: int) -> OutputPlane:
        image, part = self._images[role], self._parts[index]
        return image.stack(part) if isinstance(part, Stack) else image.planes[index]

    def _uncertainty(self, index: int) -> Output | None:
        """It goes to its own file, and to the plane of errors of each image that has one."""
        targets = {role: self._target(role, index) for role in self._images}
        sinks = [one.uncertainty for one in targets.values() if one.uncertainty is not None]
        sinks += [targets["uncertainty"].pixels] if "uncertainty" in targets else []
        return Output(Tee(*sinks), Samples.of("float32")) if sinks else None

    def maps(self, index: int) -> dict[str, Output]:
        """Where the other outputs go, by the engine's names for them."""
        maps = {"residual": self.part("residual", index), "uncertainty": self._uncertainty(index)}
        for name, sinks in self._grey.items():
            part, sink = self._parts[index], sinks[index]
            if isinstance(part, Stack):
                sink = replace(part, colour=None).sink(sinks)
            maps[name] = Output(sink, Samples.of(sink.dtype))
        return {name: output for name, output in maps.items() if output}


def prepared(target: str) -> Path:
    """The target, with its folder made."""
    path = Path(target)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(target, error) from error
    return path


def _crop(task: Task, image: ImageFile) -> tuple[tuple[int, int], Crop | None]:
    """The planes, and the rows and columns, that `degrade` leaves out."""
    if task.command != "degrade":
        return (0, 0), None
    from mapctl.engine.degrade import shared_margins

    pictures = [picture_of(part) for part in parts_of(image, task.setup.has_depth)]
    *depth, (top, bottom), (left, right) = shared_margins(pictures, task.setup)
    is_mixed = depth and any(plane.page.place.depth is None for plane in image.planes)
    if is_mixed and any((*depth[0], top, bottom, left, right)):
        raise ImageError("only some of its images have a Z axis. Pick one with --series.")
    return depth[0] if depth else (0, 0), (top, bottom, left, right)


@contextlib.contextmanager
def _grey_map(target: Path, image: ImageFile, dtype: str) -> Iterator[list[Sink]]:
    """One grey page for each plane, kept on disk until it is saved."""
    format = FORMATS[output_format(target, "", "tiff")]
    if len(image.planes) > 1 and not format.stacks:
        raise ImageError(f"{target}: {format.title} holds one plane. Use .tif.")
    with contextlib.closing(Scratch(target.parent)) as scratch:
        shapes = (plane.pixels.shape[:2] for plane in image.planes)
        sinks: list[Sink] = [scratch.raster(shape, np.dtype(dtype)) for shape in shapes]
        yield sinks
        save(target, format, Document(pages=list(map(_page, sinks))))


def _page(counts: Raster) -> Page:
    raster = mapped(counts, np.atleast_3d, 1, counts.dtype)
    rows, columns = counts.shape
    samples = Samples.of(counts.dtype)
    return Page(height=rows, width=columns, roles="Y", samples=samples, load=lambda _: raster)
