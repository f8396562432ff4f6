"""Undo a blur that differs at each place, with the network that mapped it.

A map gives too little of each kernel to deconvolve with. So the network, which was trained on both
tasks together, gives the sharp picture, and the map says where it applies. The engine's check then
holds the result to the input, through the map.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.model.local import binned
from mapctl.model.operators.mapped import MappedBlur
from mapctl.model.resampling import zoomed
from mapctl.model.windows import moved, whole
from mapctl.priors import local

_VIEWS = {"fast": (0,), "balanced": (0, 7), "best": range(8)}
_VIEWS_IF_LARGE = {"fast": (0,), "balanced": (0,), "best": (0, 3, 5, 6)}
_LARGE = 1e6  # pixels, at the working scale
# The network also works on a copy of half the size, in which it reaches twice as far. These are the
# shares of that result, at these deviations of the blur in pixels.
_WIDTHS, _HALVED = (1, 2.5, 7), (0.2, 0.45, 0.85)
_BYTES_PER_SAMPLE = 40  # besides the network's own


def plan(estimates: Estimates) -> Plan:
    settings, level = estimates.settings, estimates.pixel_rule.clip_level
    [brightest] = estimates.response.inverse(np.array([level or estimates.peak])).tolist()
    exposure = local.Exposure.of(
        (estimates.least_light, brightest),
        is_clipped=level is not None,
        is_light=settings.response != "auto" or not estimates.response.is_linear,
    )
    is_large = math.prod(estimates.shape[1:]) > _LARGE
    views = (_VIEWS_IF_LARGE if is_large else _VIEWS)[settings.preset]
    gain = 2 / (1 + settings.strength)
    return Plan(
        partial(_solve, exposure, views, gain),
        reach=local.REACH,
        bytes_per_sample=_BYTES_PER_SAMPLE + local.BYTES_PER_PIXEL // estimates.shape[0],
        parameters={"views": len(views)},
        grid=2 * local.ALIGNMENT,
    )


def _solve(exposure: local.Exposure, views: Sequence[int], gain: float, tile: Tile) -> Solution:
    """`gain` is the share of the network's change that is made."""
    blur, light = tile.model.blur, tile.model.response.inverse(tile.recorded)
    assert isinstance(blur, MappedBlur)
    covariances, window = blur.covariances, moved(whole(light.shape), tile.origin)
    maps = {"blur": covariances.over(covariances.widths, window)[None]}
    # A blurred thing spills over its outline, onto blocks that are sharp.
    share = covariances.over(covariances.widened().softness, window)
    if not share.any():
        return Solution(light, "no blur", maps=maps, fitted=tile.recorded, is_input=True)
    shown = exposure.shown(light)
    change = local.change_to(shown, views)
    halved = local.change_to(binned(shown, 2), [7 - view for view in views])
    widths = maps["blur"]
    change += np.interp(widths, _WIDTHS, _HALVED) * (zoomed(halved, 2, whole(shown.shape)) - change)
    sharp = shown + gain * share * change
    return Solution(light + (exposure.light(sharp) - exposure.light(shown)), maps=maps)
