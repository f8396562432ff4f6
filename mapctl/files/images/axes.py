"""Give each page its place along time, depth and channel, by the file's word or by `--axes`."""

import itertools
from dataclasses import replace

import numpy as np

from mapctl.arrays import Raster
from mapctl.files.images.pages import UNNAMED, Document, Page, Place, Series
from mapctl.files.images.rasters import Scratch, interleaved
from mapctl.files.images.source import FormatError
from mapctl.model.kernels.acquisition import Acquisition, Voxel


def keep_series(document: Document, number: int) -> None:
    """Leave out all but one series, counted from 0."""
    series = document.series[number]
    kept = sorted(series.positions)
    positions = {new: series.positions[old] for new, old in enumerate(kept)}
    is_in_order = list(positions.values()) == list(np.ndindex(series.shape))
    document.stack = tuple(n for n in series.shape if n > 1) if is_in_order else None
    document.pages = [document.pages[old] for old in kept]
    document.series = [replace(series, positions=positions)]


def arrange(document: Document, axes: str | None, voxel: Voxel | None) -> None:
    """Fill in each page's `place` and `acquisition`, and join colours that lie in three pages."""
    declared = document.series
    document.series = [_renamed(one, axes, document) if axes else one for one in declared]
    for number, series in enumerate(document.series):
        known = tuple(channel.with_voxel(voxel) for channel in series.channels or [Acquisition()])
        for index, position in series.positions.items():
            place = _place(number, series, position)
            document.pages[index] = replace(document.pages[index], place=place, channels=known)
    if axes and len(declared) == 1 and _is_colour(declared[0], document):
        pages = document.pages
        document.pages = [_joined(pages[n : n + 3]) for n in range(0, len(pages), 3)]


def runs_of_like_pages(pages: list[Page]) -> list[Series]:
    runs = itertools.groupby(range(len(pages)), lambda n: (pages[n].shape, pages[n].samples))
    members = [list(run) for _, run in runs]
    return [Series.of(UNNAMED, (len(run),), run) for run in members]


def _renamed(series: Series, axes: str, document: Document) -> Series:
    """Axes of length 1 need no letter."""
    letters, _, samples = axes.partition("YX")
    page = document.pages[next(iter(series.positions))]
    stored = series.order or range(len(series.shape))
    long = [number for number in stored if series.shape[number] > 1]
    own = "".join(series.axes[number] for number in long)
    is_declared = bool(own) and UNNAMED not in own and not series.is_guessed
    if len(page.roles) > 1 or not samples or not long:
        for numbers in (stored, long):
            if len(numbers) == len(letters):
                named = dict(zip(numbers, letters, strict=True))
                if is_declared and own != "".join(named[number] for number in long):
                    document.warnings.append(f"its axes are {own}YX, and were taken as {axes}")
                names = "".join(named.get(n, UNNAMED) for n in range(len(series.shape)))
                return replace(series, axes=names)
    if not is_declared:
        shape = [series.shape[number] for number in long] + [page.height, page.width]
        raise FormatError(
            f"its shape is {'×'.join(map(str, shape))}, which does not fit --axes {axes}. "
            "Give one letter for each axis."
        )
    if own != "".join(letter for letter in letters if letter in own):
        document.warnings.append(f"its axes are {own}YX, and --axes {axes} does not fit them")
    return series


def _place(number: int, series: Series, position: tuple[int, ...]) -> Place:
    axes = series.depth_axis, series.axes.index("C") if "C" in series.axes else None
    others = (index for axis, index in enumerate(position) if axis not in axes)
    depth, channel = (None if axis is None else position[axis] for axis in axes)
    return Place((number, *others), depth, channel)


def _is_colour(declared: Series, document: Document) -> bool:
    """Whether `--axes` has named as channels a last axis of three grey pages."""
    named = document.series[0]
    return (
        (declared.axes[-1:] == UNNAMED or declared.is_guessed)
        and (named.axes[-1:], named.shape[-1:]) == ("C", (3,))
        and "Z" not in named.axes
        and list(named.positions) == list(range(len(document.pages)))
        and all(page.roles == "Y" for page in document.pages)
    )


def _joined(parts: list[Page]) -> Page:
    def load(scratch: Scratch | None) -> Raster:
        return interleaved([part.load(scratch) for part in parts])

    first = parts[0]
    return replace(
        first,
        roles="RGB",
        load=load,
        overhead=first.overhead + 1,
        place=replace(first.place, channel=None),
        parts=tuple(parts),
        variance=first.variance and _joined([part.variance for part in parts if part.variance]),
    )
