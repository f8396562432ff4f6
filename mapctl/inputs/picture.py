"""What the engine is given, besides settings."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mapctl.arrays import Array, Raster, Sink, Window
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.kernels.measured import PsfFile
from mapctl.model.noise import Noise
from mapctl.model.samples import Samples
from mapctl.model.table import CurveTable


class Border(NamedTuple):
    """A border holds the pixels whose recorded value, times `sign`, is above `level`."""

    sign: int
    level: float
    rim: int  # and so many pixels round them
    gap: int  # and the gaps among them, up to this even width
    share: float = 0  # of the picture, if that has been measured


@dataclass(frozen=True)
class Picture:
    """A grey or colour picture as displayed, or a volume, and what its file says of it."""

    pixels: Raster
    samples: Samples
    response: str | CurveTable | None = None  # the curve that it declares
    channel: int | None = None  # its place on its file's channel axis, to pick its PSF by
    nodata: int | None = None  # a value that marks missing samples
    is_untagged: bool = False  # an 8-bit file that declares no curve, and so may well be sRGB
    border: Border | None = None  # once one has been found
    acquisition: Acquisition = field(default_factory=Acquisition)
    is_volume: bool = False  # whether its pixels are (planes, rows, columns)
    site: tuple[int, int] | None = None  # in a Bayer mosaic, where its every second pixel starts
    has_photon_noise: bool = False  # it was developed from a camera's raw file
    # For a JPEG, its usual quantisation step at the low frequencies of brightness, in stored units.
    quantisation: float = 0
    scale: int = 1  # in a reduced copy, each pixel is the mean of so many of the file's each way
    # Of each sample's noise, in stored units squared, shaped like `pixels`. Where it is not finite
    # the sample is missing.
    variance: Raster | None = None
    camera: Noise | None = None  # of recorded values, where several stacks of a file share one

    @classmethod
    def of(cls, pixels: Array) -> "Picture":
        return cls(pixels, Samples.of(pixels.dtype))

    @property
    def shape(self) -> tuple[int, ...]:
        """The channels, and then the spatial axes."""
        if self.is_volume:
            return 1, *self.pixels.shape
        rows, columns, *colours = self.pixels.shape
        return colours[0] if colours else 1, rows, columns

    def read(self, window: Window) -> Array:
        """The stored samples, with the channel axis first."""
        stored = self.pixels[window]
        return stored[None] if stored.ndim == len(window) else np.moveaxis(stored, -1, 0)


class Output(NamedTuple):
    pixels: Sink
    samples: Samples


@dataclass(frozen=True)
class Assets:
    """The contents of `Settings.named_files()`, each under its name in the settings."""

    psfs: Mapping[str, PsfFile] = field(default_factory=dict)
    curves: Mapping[str, CurveTable] = field(default_factory=dict)
    pictures: Mapping[str, Picture] = field(default_factory=dict)


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Resources:
    """What one picture may use. Only `tile_memory` can change the result, through the tiles'
    size, so it should follow from the whole run's budget and not from the number of jobs."""

    threads: int = field(default_factory=usable_cores)
    memory: int | None = None  # bytes, for all the tiles that are being worked on at once
    tile_memory: int | None = None  # bytes, for one of them
    # Called with the bytes that one tile needs, before work starts. It may raise to put it off.
    reserve: Callable[[int], None] = lambda needed: None
    # Calls a function that solves a volume's tile. A cluster does so on another worker.
    run: Callable[[Callable[[Any], Any], Any], Any] = lambda solve, tile: solve(tile)
