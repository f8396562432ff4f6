"""The default in three dimensions: rounds of Richardson-Lucy steps, each ended by a network.

The steps put back what the data hold. The network takes out the noise that came with it, and adds
what such volumes usually have. Last, each object is given the flux that the data show, and faint
spots are put back.

A widefield stack with haze gets total variation instead. Its thick, bright bodies are blurred by
optics that are never quite as stated, and the network draws sheets and holes in that error.
"""

from functools import partial

import numpy as np

from mapctl import progress
from mapctl.arrays import Array
from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.methods.rl import tv
from mapctl.methods.rl.flux import CELL, correct_flux
from mapctl.methods.rl.offsets import Offsets, photon_noise
from mapctl.methods.rl.rounds import advanced, put_back
from mapctl.methods.rl.spots import put_back_spots
from mapctl.methods.shared.observation import Observation
from mapctl.methods.shared.reach import stack_reach
from mapctl.methods.shared.stabilising import Stabiliser
from mapctl.model.noise import Noise
from mapctl.priors import volume

_ROUNDS = {"fast": 2, "balanced": 4, "best": 6}
# Each round sees the volume flipped along other axes, so that the network's errors do not add up.
_FLIPS = ((), (0, 1, 2), (1,), (0, 2), (2,), (0, 1))
_SETTLED = 3  # rounds. Later ones are about as good, so the mean of the last two is better still.
_BYTES_PER_SAMPLE = 76


def plan(estimates: Estimates) -> Plan:
    if estimates.haze:
        return tv.plan(estimates)
    settings, convolution = estimates.settings, estimates.convolution
    count = min(_ROUNDS[settings.preset], settings.iterations or _ROUNDS["best"])
    told = [volume.conditions(convolution, index) for index in range(count)]
    solve = partial(_solve, Offsets.of(estimates), estimates.noise, settings.strength, told)
    grid = max(*volume.GRID, *CELL)
    return Plan(solve, stack_reach(convolution), _BYTES_PER_SAMPLE, {"rounds": count}, grid=grid)


def _solve(
    offsets: Offsets, noise: Noise, strength: float, told: list[Array], tile: Tile
) -> Solution:
    lucy, assumed = offsets.lucy(tile), Stabiliser.of_photons(photon_noise(noise, strength))
    observation, history = Observation.of(tile), []
    scene, earlier = offsets.start(lucy), None
    for index in progress.counted(range(len(told))):
        if index == len(told) - 1 >= _SETTLED:
            earlier = lucy.blur.crop(scene).copy()
        scene, path = advanced(lucy, scene, assumed, index)
        history.append(observation.progress(assumed.inverse(path.blurred)[None], offsets.lift))
        put_back(lucy, scene, assumed, volume.cleaned(path, told[index], _FLIPS[index]))
        del path
    if earlier is not None:
        earlier += lucy.blur.crop(scene)
        np.divide(earlier, 2, out=lucy.blur.crop(scene))
        del earlier
    correct_flux(lucy, scene, photon_noise(noise))
    put_back_spots(lucy, scene, photon_noise(noise, strength))
    return offsets.solution(lucy, scene, "rounds", history)
