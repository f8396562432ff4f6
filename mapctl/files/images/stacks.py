"""An image's planes as (Z, Y, X) stacks: one for each series, time point and channel."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapctl.arrays import Array, Raster, Sink, Window
from mapctl.errors import ImageError
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.pages import Page
from mapctl.files.images.planes import Plane
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.samples import Samples
from mapctl.model.table import CurveTable


class Layers:
    """Planes, or one colour of each, as a raster of (Z, Y, X)."""

    def __init__(
        self, planes: Sequence[Any], colour: int | None, prepare: Callable[[], None] = lambda: None
    ) -> None:
        self.shape: tuple[int, ...] = (len(planes), *planes[0].shape[:2])
        self.dtype: np.dtype[Any] = planes[0].dtype
        self._planes, self._colour, self._prepare = planes, colour, prepare

    def __getitem__(self, window: Window, /) -> Array:
        self._prepare()
        sizes = [len(range(length)[part]) for part, length in zip(window, self.shape, strict=True)]
        values = np.empty(sizes, self.dtype)
        for layer, plane in zip(values, self._planes[window[0]], strict=True):
            part = plane[window[1:]]
            layer[...] = part if self._colour is None else part[:, :, self._colour]
        return values

    def __setitem__(self, window: Window, values: Array, /) -> None:
        for layer, plane in zip(values, self._planes[window[0]], strict=True):
            if self._colour is None:
                plane[window[1:]] = layer
            else:
                colours = np.array(plane[window[1:]])
                colours[:, :, self._colour] = layer
                plane[window[1:]] = colours


@dataclass(frozen=True, eq=False)
class Stack:
    """One volume to restore. Its other fields are those of a `Plane`."""

    pixels: Raster
    """(Z, Y, X), read by windows of three slices."""
    samples: Samples
    response: str | CurveTable | None
    channel: int | None
    nodata: int | None
    acquisition: Acquisition
    page: Page
    """That of its first slice."""
    planes: tuple[int, ...]
    """The indices of its slices in the image's `planes`."""
    colour: int | None
    """Which of red, green and blue it is, if those planes are in colour."""
    variance: Raster | None = None

    def sink(self, sinks: Sequence[Sink]) -> Sink:
        """Where its result goes, given one sink for each of the image's planes."""
        return Layers([sinks[index] for index in self.planes], self.colour)


def stacks_of(image: ImageFile) -> list[Stack]:
    """Read them one after another: the image keeps the decoded pages of one at a time.

    Where only some of a file's images have depth, the others are in no stack.
    """
    groups: dict[object, list[int]] = defaultdict(list)
    deep = [index for index, plane in enumerate(image.planes) if plane.page.place.depth is not None]
    for index in deep or range(len(image.planes)):
        groups[image.planes[index].page.place.volume, image.planes[index].channel].append(index)
    return [
        _stack(image, indices, colour)
        for indices in groups.values()
        for colour in (range(3) if len(image.planes[indices[0]].pixels.shape) == 3 else [None])
    ]


def _stack(image: ImageFile, indices: list[int], colour: int | None) -> Stack:
    indices = sorted(indices, key=lambda index: image.planes[index].page.place.depth or 0)
    planes = [image.planes[index] for index in indices]
    _check(image.name, planes)
    first, pages = planes[0], frozenset(plane.page for plane in planes)
    return Stack(
        Layers([plane.pixels for plane in planes], colour, lambda: image.keep(pages)),
        first.samples,
        first.response,
        first.channel if colour is None else colour,
        first.nodata,
        first.acquisition if colour is None else first.page.acquisition_of(colour),
        first.page,
        tuple(indices),
        colour,
        None if first.variance is None else Layers([plane.variance for plane in planes], colour),
    )


def _check(name: str, planes: list[Plane]) -> None:
    depths = [plane.page.place.depth for plane in planes]
    if len(planes) < 2 or None in depths:
        raise ImageError(
            f"{name}: it has no Z axis, which a PSF with depth needs. "
            "Name its axes with --axes, give a 2-D PSF, or add --grid for PSFs across the frame."
        )
    if (np.diff(np.array(depths)) != 1).any():
        raise ImageError(f"{name}: some slices of its stack are missing. Save it as one file.")
    if len({(plane.pixels.shape, plane.samples) for plane in planes}) > 1:
        raise ImageError(f"{name}: its slices differ in size or type. Save them as one stack.")
