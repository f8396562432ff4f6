"""`--combine`: reduce frames to one picture with one PSF and a known noise, and restore that."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mapctl import progress
from mapctl.arrays import Array, Image, Sink, Window
from mapctl.engine import tiles
from mapctl.engine.outcome import Outcome
from mapctl.engine.restore import Extras, restore
from mapctl.identify.frames.survey import Survey, surveyed
from mapctl.inputs.frames.coadd import coadd
from mapctl.inputs.frames.exposure import Given
from mapctl.inputs.picture import Output, Picture, Resources
from mapctl.inputs.recording import put
from mapctl.inputs.setup import Setup
from mapctl.model.samples import Samples
from mapctl.model.windows import whole

Allocate = Callable[[tuple[int, ...], np.dtype[Any]], Sink]
"""Gives room for a raster, in memory or on disk."""

_KEYS = 7  # frames that are held together. Their median stands three outliers in one place.
_KEYS_A_PIXEL = 4  # and at least so many for each of the output's pixels in one of a frame's
_BYTES, _KEY_BYTES, _FINE_KEY_BYTES = 90, 44, 16  # measured, for each sample of a tile
_STREAMED_BYTES = 150  # for each sample of a tile, in each thread
_WELL_SEEN = 0.6  # of the frames' weight. Where a pixel has less, its greater noise is stated.
_LEAST_CORE = 64


def combine(
    given: Sequence[Given],
    setup: Setup,
    output: Output,
    extras: Extras | None = None,
    resources: Resources | None = None,
    allocate: Allocate = np.empty,
) -> Outcome:
    """Fill `output` with the scene that the frames show, on the first one's grid."""
    resources, started = resources or Resources(), time.perf_counter()
    with progress.stage("registering", 0.45):
        survey = surveyed(given, setup, partial(_each, resources, _STREAMED_BYTES << 20))
    with progress.stage("combining", 0.5):
        picture, rejected = _coadded(survey, resources, allocate)
    seconds = time.perf_counter() - started
    rounded = Output(_Rounding(output), output.samples)
    outcome = restore(picture, survey.setup, rounded, extras, resources)
    outcome.estimated["psf"] |= survey.psf_found
    outcome.estimated["frames"] = survey.described(given, rejected)
    outcome.warnings[:0] = survey.warnings(given)
    outcome.timings["combine"] = seconds
    return outcome


def _coadded(
    survey: Survey, resources: Resources, allocate: Allocate
) -> tuple[Picture, list[float]]:
    """In the first frame's stored units, unrounded; and the share of each frame's outliers."""
    exposures, grid = survey.exposures, survey.grid
    first, keys = exposures[0].recording, _keys(survey)
    channels, rows, columns = first.shape
    shape = grid.factor * rows, grid.factor * columns, *first.picture.pixels.shape[2:]
    dtype = np.result_type(first.picture.pixels.dtype, np.float32)
    target = Output(allocate(shape, dtype), Samples.of(dtype))
    variance, is_even = Output(allocate(shape, np.dtype(float)), Samples.of(float)), True
    per_key = _KEY_BYTES + _FINE_KEY_BYTES * grid.factor**2 * (grid.factor > 1)
    per_pixel = channels * (_BYTES * grid.factor**2 + per_key * len(keys))
    reach = max(exposure.model.reach for exposure in exposures)
    side = min(tiles.SIDE, math.isqrt((resources.tile_memory or 2**62) // per_pixel) - 4 * reach)
    places = tiles.cut(first.shape, whole(first.shape), max(side, _LEAST_CORE, reach), 0, "unknown")
    pixels = max(math.prod(n + 4 * reach for n in place.shape) for place in places)
    resources.reserve(per_pixel * pixels)
    each = partial(_each, resources, _STREAMED_BYTES * channels * grid.factor**2 * pixels)
    ceiling, rejected = exposures[0].model.ceiling, np.zeros(len(exposures))
    for place in places:
        with progress.part(1 / len(places)):
            found = coadd(exposures, keys, place.core, survey.psf, grid, each)
        light = found.light
        if math.isfinite(ceiling):
            light = np.where(found.blown, ceiling, light.clip(max=ceiling))
        recorded: Image = first.response(light * np.float32(exposures[0].unit))
        first.write(target, grid.window(place.core), np.where(found.seen, recorded, np.nan))
        seen = np.where(found.seen > _WELL_SEEN, 1, found.seen.clip(1 / len(exposures) ** 2))
        put(variance, grid.window(place.core), survey.variance(recorded) / seen, variance.samples)
        is_even &= bool(seen.min() == 1)
        rejected += found.rejected
    return survey.picture(target.pixels, None if is_even else variance.pixels), (
        rejected / (rows * columns)
    ).tolist()


def _keys(survey: Survey) -> list[int]:
    """The first frame, which covers all of the output, and the best of each run of the others.
    Frames that follow one another may all show the same passer-by."""
    count = max(_KEYS, _KEYS_A_PIXEL * survey.grid.factor**2) - 1
    runs = np.array_split(np.arange(1, len(survey.exposures)), count)
    return [0, *(int(run[np.take(survey.weights, run).argmax()]) for run in runs if len(run))]


def _each(
    resources: Resources, needed: int, work: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    """`map`, in as many threads as have room for `needed` bytes each. An item is made only when a
    thread is free for it, and results keep their order, so no sum depends on the threads."""
    room = (resources.memory or 2**62) // 2 // needed
    if (workers := min(resources.threads, room)) <= 1:
        yield from (resources.run(work, item) for item in items)
        return
    pool, running = ThreadPoolExecutor(workers), deque[Future[Any]]()
    try:
        for item in items:
            running.append(pool.submit(resources.run, work, item))
            if len(running) > workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class _Rounding:
    """The engine copies what it leaves alone, and a coadd has fractions that integers lack."""

    output: Output

    @property
    def shape(self) -> tuple[int, ...]:
        return self.output.pixels.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.output.pixels.dtype

    def __getitem__(self, window: Window, /) -> Array:
        return self.output.pixels[window]

    def __setitem__(self, window: Window, values: Array, /) -> None:
        samples = self.output.samples
        if samples.is_integer and values.dtype.kind == "f":
            values = samples.store(np.nan_to_num(values), samples)[0]
        self.output.pixels[window] = values
