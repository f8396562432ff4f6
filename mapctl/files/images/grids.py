"""An output's pages as grids over time, depth and channel, for formats that name those axes."""

from collections import defaultdict
from dataclasses import dataclass

from mapctl.files.images.pages import Page
from mapctl.model.kernels.acquisition import Acquisition


@dataclass(frozen=True)
class Grid:
    """The pages of one series."""

    shape: tuple[int, ...]
    """The lengths of T, Z and C."""
    positions: dict[int, tuple[int, ...]]
    """Along those, by the page's index in the document."""
    first: Page
    channels: list[Acquisition]


def grids_of(pages: list[Page]) -> list[Grid]:
    members: dict[object, list[int]] = defaultdict(list)
    for number, page in enumerate(pages):
        members[page.place.volume[:1], page.shape, page.samples].append(number)
    return [_grid(pages, numbers) for numbers in members.values()]


def _grid(pages: list[Page], numbers: list[int]) -> Grid:
    """Indices that a crop or another file of a set has taken away leave no gap."""
    places = [pages[number].place for number in numbers]
    keys = [(place.volume, (place.depth or 0,), (place.channel or 0,)) for place in places]
    ranks = [
        {key: n for n, key in enumerate(sorted(set(axis)))} for axis in zip(*keys, strict=True)
    ]
    positions = {
        number: tuple(rank[key] for rank, key in zip(ranks, own, strict=True))
        for number, own in zip(numbers, keys, strict=True)
    }
    first = pages[numbers[0]]
    channels = [first.acquisition_of(channel) for (channel, *_) in ranks[2]]
    return Grid(tuple(map(len, ranks)), positions, first, channels)
