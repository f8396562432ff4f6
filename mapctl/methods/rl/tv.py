"""Richardson-Lucy with total variation (Dey et al., 2006), where nothing learned is wanted.

The cost is the Poisson misfit plus λ·Σ|∇f|/σ, where σ is the noise's deviation at each voxel. Each
step is followed by the proximal step of that sum (Sawatzky et al., 2008). This takes one iteration
of Chambolle's projection (2004), which goes on from the last.
"""

import math
from functools import partial

import numpy as np

from mapctl import progress
from mapctl.arrays import Image
from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.methods.rl.flux import CELL, correct_flux
from mapctl.methods.rl.offsets import Offsets, photon_noise
from mapctl.methods.rl.plain import validated_count
from mapctl.methods.shared.observation import Observation
from mapctl.methods.shared.reach import stack_reach
from mapctl.model.noise import Noise

_STEPS = {"fast": 15, "balanced": 50, "best": 150}  # at most
# Times the steps that are best without it. Run to the end, it turns slopes into stairs.
_LONGER = 1.2
_WEIGHT = 0.5  # λ, over the root of Σh². More removes more noise, and flattens more texture.
_MOST_BOUND = 0.15  # on p, so that no voxel falls below zero
_BYTES_PER_SAMPLE = 80


def plan(estimates: Estimates) -> Plan:
    settings = estimates.settings
    most = min(_STEPS[settings.preset], settings.iterations or _STEPS["best"])
    count = min(math.ceil(_LONGER * validated_count(estimates, most)), most)
    weight = _WEIGHT * settings.strength * estimates.convolution.norm
    offsets, stop = Offsets.of(estimates), "noise level" if count < most else "iterations"
    solve = partial(_solve, offsets, photon_noise(estimates.noise), weight, count, stop)
    reach, chosen = stack_reach(estimates.convolution), {"iterations": count, "weight": weight}
    return Plan(solve, reach, _BYTES_PER_SAMPLE, chosen, grid=max(CELL))


def _solve(
    offsets: Offsets, noise: Noise, weight: float, count: int, stop: str, tile: Tile
) -> Solution:
    observation, lucy, history = Observation.of(tile), offsets.lucy(tile), []
    dual, steps = np.zeros((3, *lucy.blur.frame_shape), np.float32), offsets.steps(lucy)
    for _, (scene, blurred) in zip(progress.counted(range(count)), steps, strict=False):
        history.append(observation.progress(blurred, offsets.lift))
        level = np.abs(blurred[0])
        bound = weight * np.sqrt(noise.variance(level)) / (level + lucy.pedestal)
        smooth(lucy.blur.crop(scene)[0], dual, np.minimum(bound, _MOST_BOUND))
    correct_flux(lucy, scene, noise)
    return offsets.solution(lucy, scene, stop, history)


def smooth(scene: Image, dual: Image, bound: Image) -> None:
    """f ← f·(1 + div p), after a step toward the p with which that minimises
    ½·Σ(u − f)²/f + Σ bound·|∇u|."""
    smoother = scene * (1 + _divergence(dual))
    for axis, along in enumerate(dual):
        pace = scene.swapaxes(0, axis)
        rise = np.diff(smoother.swapaxes(0, axis), axis=0)
        along.swapaxes(0, axis)[:-1] += rise / (4 * (pace[:-1] + pace[1:]))
    dual *= bound / np.maximum(np.sqrt(np.einsum("a...,a...->...", dual, dual)), bound)
    scene *= 1 + _divergence(dual)


def _divergence(field: Image) -> Image:
    total = field.sum(0)
    for axis, along in enumerate(field):
        total.swapaxes(0, axis)[1:] -= along.swapaxes(0, axis)[:-1]
    return np.asarray(total)
