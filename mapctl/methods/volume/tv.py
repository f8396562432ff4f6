"""Richardson-Lucy with total variation (Dey et al., 2006), where nothing learned is wanted.

Under the variance-stabilising transform t, a step of Richardson-Lucy is one of gradient descent. So
each is followed by the proximal step of λ·Σ|∇t(f)|. That takes one iteration of Chambolle's
projection (2004), which goes on from the last.
"""

from functools import partial

import numpy as np

from mapctl import progress
from mapctl.arrays import Image
from mapctl.methods.problem import Plan, Solution, Tile
from mapctl.methods.volume.problem import VolumeEstimates, lucy_for, misfit, solution_of
from mapctl.methods.volume.rounds import put_back
from mapctl.model.camera import Camera

_STEPS = {"fast": 25, "balanced": 50, "best": 100}
_WEIGHT = 0.5  # λ, over the root of Σh². More removes more noise, and flattens more texture.
_BYTES_PER_SAMPLE = 80


def plan(estimates: VolumeEstimates) -> Plan:
    settings = estimates.settings
    count = min(_STEPS[settings.preset], settings.iterations or _STEPS["best"])
    weight = _WEIGHT * settings.strength * estimates.convolution.norm
    solve = partial(_solve, estimates.camera, estimates.level, weight, count)
    return Plan(solve, None, _BYTES_PER_SAMPLE, {"iterations": count, "weight": weight})


def _solve(camera: Camera, level: float, weight: float, count: int, tile: Tile) -> Solution:
    lucy, history = lucy_for(tile, camera), []
    dual, steps = np.zeros((3, *lucy.blur.frame_shape), np.float32), lucy.steps(lucy.flat(level))
    for _, (scene, blurred) in zip(progress.counted(range(count)), steps, strict=False):
        history.append(misfit(lucy, blurred))
        stabilised = camera.stabilised(lucy.blur.crop(scene)[0])
        project(stabilised, dual, weight)
        put_back(lucy, scene, camera, stabilised + divergence(dual))
    scene *= lucy.factor(lucy.blur(scene))
    return solution_of(lucy, scene, camera, "iterations", history)


def project(noisy: Image, dual: Image, weight: float) -> None:
    """A step toward the p for which noisy + div p minimises ½‖f − noisy‖² + weight·Σ|∇f|."""
    smooth = (noisy + divergence(dual)) / 8
    for axis, along in enumerate(dual):
        along.swapaxes(0, axis)[:-1] += np.diff(smooth.swapaxes(0, axis), axis=0)
    dual *= weight / np.maximum(np.sqrt(np.einsum("a...,a...->...", dual, dual)), weight)


def divergence(field: Image) -> Image:
    total = field.sum(0)
    for axis, along in enumerate(field):
        total.swapaxes(0, axis)[1:] -= along.swapaxes(0, axis)[:-1]
    return np.asarray(total)
