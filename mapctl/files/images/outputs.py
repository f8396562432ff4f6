"""Write an image like one that was read: the same layout, alpha and metadata, new pixels."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mapctl.arrays import Array, Raster, Sink
from mapctl.errors import ImageError, UsageError
from mapctl.files.images import formats
from mapctl.files.images.formats import Format
from mapctl.files.images.inputs import ImageFile, too_large
from mapctl.files.images.mosaics import SITES, Site
from mapctl.files.images.pages import NOT_IN_OME, ROLES_WITH_GREY_ALPHA, Document, Page
from mapctl.files.images.rasters import Scratch, sample_of
from mapctl.files.images.source import FormatError
from mapctl.files.images.stacks import Layers, Stack
from mapctl.files.images.writing.compose import compose
from mapctl.files.images.writing.conversion import Request, plan
from mapctl.files.images.writing.cropping import Crop
from mapctl.files.images.writing.saving import checked_folder, save
from mapctl.model.samples import Samples

__all__ = ["OutputImage", "OutputPlane", "create_image", "output_format", "page_of", "save"]

_UNWRITTEN_EXTENSIONS = (".exr", ".pdf", ".psd")


@dataclass(frozen=True, eq=False)
class OutputPlane:
    """Where one plane's result goes."""

    pixels: Sink
    """As displayed. Fill it with values from `samples.store`; it can be read back."""
    samples: Samples
    uncertainty: Sink | None = None
    """If the output has a plane of errors: where the error of each sample goes, as floats."""


@dataclass(frozen=True, eq=False)
class OutputImage:
    format: str
    planes: list[OutputPlane]
    """One for each plane of the input, but for those that `crop_depth` removes."""
    warnings: list[str]
    """What the output loses. Known from the start, except for what only encoding shows."""
    numbers: dict[int, int]
    """For the index of each plane of the input that remains, its index in `planes`."""
    history: list[str]
    """Lines that are added before the block ends are written too."""

    def stack(self, stack: Stack) -> OutputPlane:
        """Where a stack's result goes, as (Z, Y, X)."""
        planes = [self.planes[self.numbers[n]] for n in stack.planes if n in self.numbers]
        layers = Layers([plane.pixels for plane in planes], stack.colour)
        errors = [plane.uncertainty for plane in planes if plane.uncertainty is not None]
        return OutputPlane(
            layers, planes[0].samples, Layers(errors, stack.colour) if errors else None
        )


def output_format(
    target: Path | None, input_name: str, input_format: str, explicit: str | None = None
) -> str:
    """The explicit format, else the one that the target's extension names, else the input's.

    A target that keeps the input's own extension keeps its format, even if that misleads. A
    format that is only read has TIFF in its place.
    """
    own = formats.FORMATS[input_format].written_as
    if own == "zarr" and not (target and formats.is_store(target)):
        own = "ome-tiff"
    if explicit is not None:
        found = formats.by_name(explicit)
        if found is None or not found.is_written:
            names = (name for name, entry in formats.FORMATS.items() if entry.is_written)
            raise UsageError(f"unknown format '{explicit}'. Use {', '.join(names)}.")
        return found.name
    if target is None or target.suffix.lower() == Path(input_name).suffix.lower():
        return own
    found = formats.by_extension(target)
    return found.name if found and found.is_written else own


@contextlib.contextmanager
def create_image(
    target: Path | BinaryIO,
    like: ImageFile,
    *,
    format: str | None = None,
    dtype: str = "same",
    span: tuple[float, float] | None = None,
    crop: Crop | None = None,
    crop_depth: tuple[int, int] = (0, 0),
    linear: bool = False,
    is_residual: bool = False,
    renews_errors: bool = False,
    history: tuple[str, ...] = (),
) -> Iterator[OutputImage]:
    """Give planes to fill, in any order, and write them atomically if the block ends cleanly.

    `like` must stay open until then, and the target's folder must exist. An output that cannot
    be written is refused on entry, with an `ImageError`. `crop` is the (top, bottom, left, right)
    to remove, as displayed, and `crop_depth` the slices at the front and the back. `span` is the
    value of `--range`. `linear` says that the samples are now proportional to intensity, whatever
    curve the input declared, and `is_residual` that they are differences. With `renews_errors`,
    the caller fills each plane's `uncertainty` too. `history` is kept by FITS, OME-TIFF and
    OME-Zarr.
    """
    path = target if isinstance(target, Path) else None
    chosen = formats.FORMATS[output_format(path, like.name, like.format, format)]
    margins = crop or (0, 0, 0, 0)
    request = Request(dtype, span, margins, crop_depth, linear, is_residual, renews_errors)
    try:
        document, sources = plan(like, chosen, request)
        in_memory = _fits_in_memory(document, chosen, like.memory)
        document.name = path.name if path else None
        document.as_ome = _takes_ome(like, chosen, document)
    except FormatError as error:
        raise ImageError(f"{like.name}: {error}") from error
    if chosen.name == "zarr" and path is None:
        raise ImageError("OME-Zarr is a folder, and cannot go to a stream. Give -o a name.")
    document.warnings += _change_of_format(like, chosen, path, format is not None)
    folder = checked_folder(path, chosen) if path else None
    like.scratch = like.scratch or folder
    with contextlib.closing(Scratch(like.scratch)) as scratch:
        planes: list[OutputPlane] = []
        for source, group in itertools.groupby(range(len(sources)), sources.__getitem__):
            numbers = list(group)
            first = document.pages[numbers[0]]
            if first.is_rendered:
                first = replace(first, samples=source.samples)
            sinks = _sinks(first, source, None if in_memory else scratch)
            errors: list[Sink] = []
            if renews_errors and first.has_errors and first.origin:
                errors = _sinks(replace(first, samples=Samples.of(np.float32)), source, scratch)
                document.pages[numbers[0]] = replace(first, uncertainty=errors[0])
            samples = first.samples.converted("same", span)
            pairs = itertools.zip_longest(_parts(sinks, source), _parts(errors, source))
            planes += [OutputPlane(part, samples, uncertainty) for part, uncertainty in pairs]
            for order, number in enumerate(numbers):
                page = document.pages[number]
                own = sinks[order : order + len(page.plane_samples)]
                document.pages[number] = _holding(
                    page, compose(page, own, source, like.stored(source))
                )
        kept = set(sources)
        remaining = (index for index, plane in enumerate(like.planes) if plane.page in kept)
        places = {index: number for number, index in enumerate(remaining)}
        output = OutputImage(chosen.name, planes, document.warnings, places, list(history))
        yield output
        document.history = tuple(output.history)
        document.pages = [part for page in document.pages for part in _as_stored(page)]
        save(target, chosen, document)


def _takes_ome(like: ImageFile, chosen: Format, document: Document) -> bool:
    """If it is asked for, or if there are axes or voxels that a plain TIFF would lose."""
    page, ome = document.pages[0], formats.FORMATS["ome-tiff"]
    is_possible = page.samples.dtype.name not in NOT_IN_OME
    is_named = (document.name or "").lower().endswith(ome.extensions)
    if chosen is ome or (chosen.name == "tiff" and is_named):
        if not is_possible:
            raise FormatError(f"OME-TIFF cannot hold {page.samples.dtype}. Give --dtype float32.")
        if like.document.private == "ImageJ metadata":
            document.warnings.append(
                "OME-TIFF keeps ImageJ's axes, voxel size and optics, and no more"
            )
        return True
    has_axes = like.axes or formats.FORMATS[like.format].written_as in ("ome-tiff", "zarr")
    is_described = any(page.channels[0].voxel) or (has_axes and len(document.pages) > 1)
    has_no_place = like.format != "tiff" or (like.voxel and not like.document.private)
    return bool(chosen.name == "tiff" and is_described and has_no_place and is_possible)


def _change_of_format(
    like: ImageFile, chosen: Format, path: Path | None, is_asked: bool
) -> list[str]:
    """A warning, if the output's format is not the one that its name or its input suggests."""
    named, own = path and formats.by_extension(path), formats.FORMATS[like.format]
    if path and (path.suffix.lower() in _UNWRITTEN_EXTENSIONS or (named and not named.is_written)):
        return [f"mapctl does not write {path.suffix}: it holds {chosen.title}"]
    if not own.is_written and not is_asked and chosen.name.endswith("tiff"):
        return ["mapctl does not write the input's format, so the output is TIFF"]
    return []


def page_of(picture: Array) -> Page:
    """A page that holds an array of (rows, columns) or (rows, columns, 1 to 4)."""
    values = np.atleast_3d(picture)
    return Page(
        height=values.shape[0],
        width=values.shape[1],
        roles=ROLES_WITH_GREY_ALPHA[values.shape[2]],
        samples=Samples.of(values.dtype),
        load=lambda _: values,
    )


def _holding(page: Page, raster: Raster) -> Page:
    return replace(page, load=lambda _: raster)


def _as_stored(page: Page) -> list[Page]:
    """In the input's own format, colours that were three pages are so again."""
    if page.origin is None or not page.parts:
        return [page]
    pages = []
    for n, part in enumerate(page.parts):
        errors = None if page.uncertainty is None else sample_of(page.uncertainty, n)
        grey = replace(page, roles="Y", origin=part, native=part.native, uncertainty=errors)
        pages.append(_holding(grey, sample_of(page.load(None), n)))
    return pages


def _parts(sinks: list[Sink], source: Page) -> list[Sink]:
    """A mosaic is filled site by site."""
    return [Site(sink, site) for sink in sinks for site in SITES] if source.mosaic else sinks


def _sinks(page: Page, source: Page, scratch: Scratch | None) -> list[Sink]:
    """One for each plane of the source, even for a band that the output leaves out."""
    size = (page.width, page.height) if page.orientation >= 5 else (page.height, page.width)
    shapes = [size if isinstance(index, int) else (*size, 3) for index in source.plane_samples]
    allocate = np.zeros if scratch is None else scratch.raster
    return [allocate(shape, page.samples.dtype) for shape in shapes]


def _fits_in_memory(document: Document, chosen: Format, memory: int | None) -> bool:
    if memory is None:
        return True
    size = sum(page.nbytes for page in document.pages)
    # Other formats are encoded whole: the samples and the encoded bytes are held together.
    if not chosen.in_pieces and 2 * size > memory:
        raise too_large(f"encoding it as {chosen.title}", math.ceil(2 * size))
    return size <= memory // 2
