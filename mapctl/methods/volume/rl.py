"""Accelerated Richardson-Lucy, stopped by cross-validation.

A trial on part of the volume leaves some voxels out of the fit. While the steps bring back detail,
those voxels are predicted ever better. Once the steps fit noise, they are predicted worse.
"""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from mapctl import progress
from mapctl.methods.problem import Plan, Solution, Tile
from mapctl.methods.volume.problem import VolumeEstimates, lucy_for, misfit, solution_of
from mapctl.model.camera import Camera
from mapctl.model.holes import either

_BYTES_PER_SAMPLE = 56
_MOST_ITERATIONS = 100  # that it chooses by itself.
_HELD_OUT = 0.15  # of the voxels. More judge more surely, and leave a noisier volume to fit.
_PATIENCE = 5  # steps without a gain, after which the trial ends
_LEAST_GAIN = 2e-4  # of the error. Without it, a PSF that is a little wrong would never stop.


def plan(estimates: VolumeEstimates) -> Plan:
    settings = estimates.settings
    count, stop = settings.iterations or _MOST_ITERATIONS, "iterations"
    if settings.iterations is None or settings.strength != 1:
        best = max(round(best_count(estimates, _MOST_ITERATIONS) / settings.strength**0.5), 1)
        count, stop = (best, "noise level") if best < count else (count, stop)
    solve = partial(_solve, estimates.camera, estimates.level, count, stop)
    return Plan(solve, None, _BYTES_PER_SAMPLE, {"iterations": count})


def _solve(camera: Camera, level: float, count: int, stop: str, tile: Tile) -> Solution:
    lucy, history = lucy_for(tile, camera), []
    steps = lucy.steps(lucy.flat(level))
    for _, step in zip(progress.counted(range(count)), steps, strict=False):
        history.append(misfit(lucy, step.blurred))
    steps.close()
    return solution_of(lucy, step.scene, camera, stop, history)


def best_count(estimates: VolumeEstimates, most: int) -> int:
    """The number of steps that predicts the voxels that were left out best."""
    tile = estimates.sample
    held = np.random.default_rng(0).random(tile.recorded.shape, np.float32) < _HELD_OUT
    lucy = lucy_for(replace(tile, missing=either(tile.missing, held)), estimates.camera)
    if (unusable := either(tile.missing, tile.saturated)) is not None:
        held = held & ~unusable
    recorded, best, least = lucy.light[held], 0, np.inf
    for count, step in enumerate(islice(lucy.steps(lucy.flat(estimates.level)), most)):
        progress.step(usual=30)
        error = np.square(step.blurred[held] - recorded).sum(dtype=np.float64)
        if error < (1 - _LEAST_GAIN) * least:
            best, least = count, error
        elif count >= best + _PATIENCE:
            return best + 1
    return most
