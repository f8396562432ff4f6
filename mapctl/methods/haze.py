"""Let any method solve g = Hf + b, where the haze b is known.

The method is given g − b + λHb, whose scene is f + λb. Were it given g − b, the noise would be far
more than its level says. And Richardson-Lucy's steps, which multiply, would hardly raise a faint
spot where the haze was most of the light.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.model.local import highest_within, smoothed

_LIFT = 0.5  # λ. With less, more haze goes, and fewer faint spots stay.
_SPOT = 9  # pixels. A morphological opening of this side leaves the ground without its spots.


def hazy_plan(plan_of: Callable[[Estimates], Plan], estimates: Estimates, is_signed: bool) -> Plan:
    """Unless the method's scene `is_signed`, none of it lies under the camera's offset."""
    plan = plan_of(replace(estimates, samples=[_lifted(tile) for tile in estimates.samples]))
    solve = partial(_solve, plan.solve, None if is_signed else estimates.dark)
    return replace(plan, solve=solve, bytes_per_sample=plan.bytes_per_sample + 8)


def _lifted(tile: Tile) -> Tile:
    blur, haze = tile.model.blur, np.broadcast_to(tile.haze, tile.recorded.shape)
    return replace(tile, recorded=tile.recorded - haze + _LIFT * blur(blur.extend(haze)), haze=0)


def _solve(solve: Callable[[Tile], Solution], dark: float | None, tile: Tile) -> Solution:
    solution = solve(lifted := _lifted(tile))
    scene = solution.scene - _LIFT * tile.haze
    if dark is not None:
        # Optics that are a little wrong take too much from round a bright body, and a plain clip
        # would take the faint spots there with it.
        ground = highest_within(-highest_within(-smoothed(scene), _SPOT), _SPOT)
        scene -= smoothed(np.minimum(ground - dark, 0))
        scene.clip(dark, None, out=scene)
    assert solution.fitted is not None
    return replace(solution, scene=scene, fitted=solution.fitted + tile.recorded - lifted.recorded)
