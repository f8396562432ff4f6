"""A filter on a stack, whose canvas is first completed by conjugate gradients.

A transform wraps the canvas round, so the gap past the six faces, and any hole, is filled with what
is likeliest to have been recorded there: the e that minimises (g + e)ᵀ Q (g + e), with
Q = σ² / (|H|²S + σ²). Wiener's circulant filter is then exact. `Background` does the same for a
picture directly, in more memory than a stack could spare.
"""

from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mapctl import progress
from mapctl.arrays import Image, Mask
from mapctl.methods.interface import Estimates, Plan, Solution
from mapctl.methods.linear.parts.circulant import Weight
from mapctl.methods.linear.parts.error import Filter, error_of
from mapctl.methods.shared.cg import conjugate_gradients, whole_dot
from mapctl.methods.shared.forecast import Forecast
from mapctl.methods.shared.observation import Observation, linear_plan
from mapctl.methods.shared.reach import stack_reach
from mapctl.model.holes import bridge
from mapctl.model.operators.blur import Blur

_TOLERANCE = 3e-3  # of the first step's error
_BYTES_PER_SAMPLE = 80
_SLACK = 8  # voxels more of gap, so that opposite faces are not drawn together


class Effort(NamedTuple):
    steps: int
    damping: float  # added to Q in the preconditioner. Less ends nearer, and strays more at first.


ROUGH, THOROUGH = Effort(4, 0.1), Effort(20, 0.01)


def completed_plan(
    estimates: Estimates,
    forecast: Forecast,
    weight: Weight,
    effort: Effort = THOROUGH,
    parameters: Mapping[str, Any] | None = None,
) -> Plan:
    effort = effort._replace(steps=estimates.settings.iterations or effort.steps)

    def filter_on(blur: Blur) -> Filter:
        ratio = forecast.variance.astype(np.float32) / estimates.spectrum.on(blur.canvas_shape)
        weights = weight(blur.gain, ratio)
        weights[:, 0, 0, 0] = 1  # the scene's mean is the stack's
        return Filter(weights, ratio)

    def restore(observation: Observation) -> Solution:
        blur, missing = observation.tile.model.convolution, observation.tile.missing
        weights, ratio = filter_on(blur)
        canvas, mean = np.zeros((1, *blur.canvas_shape), np.float32), observation.light.mean()
        canvas[blur.frame] = observation.light - mean
        for axis, known in enumerate(blur.frame_slices):
            bridge(np.moveaxis(canvas[0], axis, 1), known)
        gap = np.ones(canvas.shape, bool)
        gap[blur.frame] = False if missing is None else missing
        stop = _complete(canvas, gap, blur, ratio / (blur.gain + ratio), effort)
        scene = blur.filter(canvas, blur.conjugate * weights) + mean
        return Solution(blur.crop(scene), stop, fitted=blur(scene).copy(), is_settled=True)

    reach = stack_reach(estimates.convolution)
    return linear_plan(
        estimates,
        restore,
        reach,
        _BYTES_PER_SAMPLE,
        parameters,
        _SLACK,
        error_of(estimates, filter_on),
    )


def _complete(canvas: Image, gap: Mask, blur: Blur, precision: Image, effort: Effort) -> str:
    """Correct the canvas in the gap, and say why the steps ended."""
    if not gap.any():
        return "direct"

    def within_gap(gain: Image, values: Image) -> Image:
        filtered = blur.filter(values, gain)
        filtered *= gap
        return filtered

    steps = conjugate_gradients(
        partial(within_gap, precision),
        -within_gap(precision, canvas),
        partial(within_gap, 1 / (precision + effort.damping)),
        whole_dot,
    )
    for change, left in islice(steps, effort.steps):  # noqa: B007
        progress.step(usual=effort.steps)
        if left < _TOLERANCE:
            break
    canvas += change
    return "converged" if left < _TOLERANCE else "iterations"
