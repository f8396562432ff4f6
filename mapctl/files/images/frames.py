"""The frames that a file holds for `--combine`, and the file as the model of their one output."""

from dataclasses import replace

import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.errors import ImageError
from mapctl.files.images.embedded.sizes import enlarged_exif
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.pages import UNNAMED, Page, Series
from mapctl.files.images.planes import planes_of
from mapctl.files.images.rasters import Computed, Scratch
from mapctl.inputs.frames.psfs import on_finer_pixels
from mapctl.model.kernels.acquisition import Acquisition


def frames_in(image: ImageFile, *, is_alone: bool) -> list[list[Page]]:
    """The pages of each frame. Those of a file that `is_alone` in its set must be several."""
    document = image.document
    first = document.series[0]
    if len(document.series) > 1 and _frame_axis(first, is_alone) is not None:
        raise ImageError(
            f"{image.name}: it holds {len(document.series)} sets of frames. Pick one with --series."
        )
    if (axis := _frame_axis(first, is_alone)) is None:
        if is_alone and len(document.series) > 1:
            return [[document.pages[n] for n in sorted(one.positions)] for one in document.series]
        return [list(document.pages)]
    frames: dict[int, list[Page]] = {}
    for number, position in sorted(first.positions.items()):
        if number < len(document.pages):  # colours that lay in three pages have been joined
            page = document.pages[number]
            frames.setdefault(number if page.parts else position[axis], []).append(page)
    return [frames[time] for time in sorted(frames)]


def _frame_axis(series: Series, is_alone: bool) -> int | None:
    """T, or else an only axis that has no name. In FITS, three planes are colours, and those of a
    picture of the sky are bands, unless nothing else can be the frames."""
    long = {number: name for number, name in enumerate(series.axes) if series.shape[number] > 1}
    for number, name in long.items():
        if name == "T":
            return number
    unnamed = [number for number, name in long.items() if name == UNNAMED]
    if len(unnamed) == 1 and (is_alone or not series.is_guessed or series.shape[unnamed[0]] != 3):
        return unnamed[0]
    return (
        next(iter(long)) if is_alone and series.is_guessed and [*long.values()] == ["C"] else None
    )


def as_first_frame(image: ImageFile, factor: int = 1, *, is_alone: bool = True) -> None:
    """Change an open image into its first frame, with `factor` times the rows and columns and
    with metadata that is true of those. Planes that were taken from it before can still be read."""
    document, frames = image.document, frames_in(image, is_alone=is_alone)
    if len(frames) > 1:
        document.series = [_first_of(document.series[0], is_alone)]
        document.stack = tuple(length for length in document.series[0].shape if length > 1)
        image.axes = image.axes or "YX"  # so that its axes are described anew
    document.pages = [_enlarged(page, factor) for page in frames[0]]
    image.voxel = image.voxel and on_finer_pixels(Acquisition(voxel=image.voxel), factor).voxel
    if image.format == "fits":
        from mapctl.files.images.formats.fits import frames as fits

        fits.as_first_frame(document, factor)
    elif image.format == "tiff" and (len(frames) > 1 or factor > 1):
        from mapctl.files.images.formats.tiff import frames as tiff

        tiff.as_first_frame(document, factor)
    elif len(frames) > 1 or factor > 1:
        document.is_rebuilt = True
    image.planes = [
        plane for page in document.pages for plane in planes_of(page, image.stored(page))
    ]


def _first_of(series: Series, is_alone: bool) -> Series:
    if (axis := _frame_axis(series, is_alone)) is None:
        return series
    shape = (*series.shape[:axis], 1, *series.shape[axis + 1 :])
    if max(shape) == 1:
        return Series.of("", (), [0], series.channels)
    first = min(at[axis] for at in series.positions.values())
    places = [at for _, at in sorted(series.positions.items()) if at[axis] == first]
    positions = {number: (*at[:axis], 0, *at[axis + 1 :]) for number, at in enumerate(places)}
    return replace(series, shape=shape, positions=positions)


def _enlarged(page: Page, factor: int) -> Page:
    """Each pixel is repeated, and in a mosaic each cell of four."""
    page = replace(page, variance=None, has_errors=False, chunk=None)
    if factor == 1:
        return page
    cell, metadata = 2 if page.mosaic else 1, page.metadata

    def sources(part: slice, length: int) -> Array:
        new = np.arange(part.start, part.stop)
        old = new // (cell * factor) * cell + new % cell
        return np.asarray(np.where(old < length, old, old - cell))

    def load(scratch: Scratch | None) -> Raster:
        stored = page.load(scratch)

        def compute(rows: slice, columns: slice) -> Array:
            down, across = sources(rows, page.height), sources(columns, page.width)
            top, left = int(down.min()), int(across.min())
            values = stored[top : int(down.max()) + 1, left : int(across.max()) + 1]
            return np.asarray(values[down - top][:, across - left])

        shape = factor * page.height, factor * page.width, len(page.roles)
        return Computed(shape, page.samples.dtype, compute)

    return replace(
        page,
        height=factor * page.height,
        width=factor * page.width,
        load=load,
        channels=tuple(on_finer_pixels(channel, factor) for channel in page.channels),
        parts=tuple(_enlarged(part, factor) for part in page.parts),
        metadata=replace(
            metadata,
            exif=metadata.exif and enlarged_exif(metadata.exif, factor),
            dpi=metadata.dpi and (factor * metadata.dpi[0], factor * metadata.dpi[1]),
        ),
    )
