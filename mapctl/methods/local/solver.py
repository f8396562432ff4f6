"""Undo a blur that differs at each place, with the network that mapped it.

A map gives too little of each kernel to deconvolve with. So the network, which was trained on both
tasks together, gives the sharp picture, and the map says where it applies. The engine's check then
holds the result to the input, through the map.
"""

from functools import partial

import numpy as np

from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.model.local import highest_within
from mapctl.model.operators.mapped import MappedBlur
from mapctl.model.windows import moved, whole
from mapctl.priors import local

_VIEWS = {"fast": 1, "balanced": 2, "best": 8}
_BYTES_PER_SAMPLE = 90  # besides the network's own


def plan(estimates: Estimates) -> Plan:
    settings, level = estimates.settings, estimates.pixel_rule.clip_level
    [brightest] = estimates.response.inverse(np.array([level or estimates.peak])).tolist()
    exposure = local.Exposure.of(estimates.least_light, brightest, is_clipped=level is not None)
    views, gain = _VIEWS[settings.preset], 2 / (1 + settings.strength)
    return Plan(
        partial(_solve, exposure, views, gain),
        reach=local.REACH,
        bytes_per_sample=_BYTES_PER_SAMPLE + local.BYTES_PER_PIXEL // estimates.shape[0],
        parameters={"views": views},
        grid=local.ALIGNMENT,
    )


def _solve(exposure: local.Exposure, views: int, gain: float, tile: Tile) -> Solution:
    """`gain` is the share of the network's change that is made."""
    blur, light = tile.model.blur, tile.model.response.inverse(tile.recorded)
    assert isinstance(blur, MappedBlur)
    covariances, window = blur.covariances, moved(whole(light.shape), tile.origin)
    maps = {"blur": covariances.over(covariances.widths, window)[None]}
    # A blurred thing spills over its outline, onto blocks that are sharp.
    share = covariances.over(highest_within(covariances.softness, 3), window)
    if not share.any():
        return Solution(light, "no blur", maps=maps, fitted=tile.recorded, is_input=True)
    shown = exposure.shown(light)
    sharp = shown + gain * share * (local.sharpened(shown, views) - shown)
    return Solution(light + (exposure.light(sharp) - exposure.light(shown)), maps=maps)
