"""The error to expect at each sample of a result, from noise and from lost detail together.

A linear filter has a formula for it. For the other methods it comes from a parametric bootstrap:
the result is blurred, given fresh noise, and restored again. That shows the noise, and too little
of the lost detail, since the result has already lost some. So a small regression turns the
bootstrap's error, and the detail close by, into the true error. tools/training/errors.py fits it
to pictures and stacks whose scenes are known.
"""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from mapctl import priors
from mapctl.arrays import Array, Image
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.model.holes import grown
from mapctl.model.local import smoothed
from mapctl.model.samples import Samples
from mapctl.settings.method import DENOISING_PRIORS

REGRESSION = Path(priors.__file__).with_name("errors.json")
_LEAST = 1e-4  # of the noise's variance: anything smaller is as good as nothing
_LEAST_VARIANCE = 1e-10  # of the span squared, for --noise 0
_AT_ONCE = 1 << 15  # samples, whose hidden layer then stays in the cache

Solve = Callable[[Tile], Solution]


def variance_of(
    tile: Tile, first: Solution, final: Solution, solve: Solve, plan: Plan, estimates: Estimates
) -> Image:
    """Of s(f). `first` is what `solve` gave, and `final` is that as the check left it."""
    response = estimates.response
    if final.is_input:
        return np.broadcast_to(estimates.noise.variance(tile.recorded), tile.recorded.shape)
    holes = None if tile.missing is tile.outliers else tile.missing
    if plan.error is None or holes is not None:
        features, noise = features_of(tile, first, solve, estimates)
        variance = noise * np.exp(_regressed(features))
    if plan.error is not None:
        exact = plan.error(tile) * response.slope(first.scene) ** 2
        if holes is None:
            return np.asarray(exact)
        variance = np.where(grown(holes, estimates.convolution.extent), variance, exact)
    if final.scene is first.scene:
        return np.asarray(variance)
    return np.asarray(variance + smoothed((response(final.scene) - response(first.scene)) ** 2))


def as_written(
    variance: Image, final: Solution, estimates: Estimates, recording: Recording, samples: Samples
) -> Image:
    """The deviation in the output's units, with the rounding of integers."""
    result, sigma = estimates.response(final.scene).astype(np.float64), np.sqrt(variance)
    low, high = (
        recording.as_written((result + step) * estimates.units.recorded, samples)
        for step in (-sigma, sigma)
    )
    return np.asarray(np.sqrt(((high - low) / 2) ** 2 + samples.is_integer / 12), np.float32)


def features_of(
    tile: Tile, solution: Solution, solve: Solve, estimates: Estimates
) -> tuple[list[Image], Image]:
    """What the regression is given for each sample, and the noise's variance, which is its unit."""
    blur, response = tile.model.blur, estimates.response
    restored, fitted = response(solution.scene), response(blur(blur.extend(solution.scene)))
    fitted += tile.haze
    noise: Image = estimates.noise.plus_photons().variance(fitted) + np.float32(_LEAST_VARIANCE)
    noise = noise if tile.weights is None else noise / tile.weights
    rng = np.random.default_rng([abs(start) for start in tile.origin])
    again = fitted + np.sqrt(noise) * rng.standard_normal(fitted.shape, np.float32)
    if (level := estimates.pixel_rule.clip_level) is not None:
        np.minimum(again, level, out=again)
    error = response(solve(replace(tile, recorded=again, with_outliers=None)).scene) - restored
    residual = tile.recorded - (fitted if solution.fitted is None else solution.fitted)
    soft = _nearby(restored, 1)
    signs = (
        (error, (0, 1, 3, 5)),
        (restored + tile.haze - tile.recorded, (2,)),
        (restored - soft, (1, 4)),
        (soft - _nearby(restored, 3), (2,)),
        (smoothed(residual), (4,)),
    )
    features = [
        np.log(_nearby(np.square(values), passes) / noise + _LEAST)
        for values, scales in signs
        for passes in scales
    ]
    has_prior = estimates.settings.chosen[-1] in DENOISING_PRIORS
    facts = np.log(estimates.convolution.norm), 4 * estimates.has_depth, 4 * has_prior
    constants = (np.full(1, fact, np.float32) for fact in facts)
    return list(np.broadcast_arrays(*features, np.log(noise) + 9, *constants)), noise


def _nearby(values: Image, passes: int) -> Image:
    """A mean over about 2^passes pixels each way, and in a stack over three planes."""
    if passes and values.ndim == 4:
        padded = np.pad(values, ((0, 0), (1, 1), (0, 0), (0, 0)), "edge")
        values = (padded[:, :-2] + padded[:, 2:] + 2 * values) / 4
    return smoothed(values, passes)


def _regressed(features: list[Image]) -> Image:
    """The log of the error's variance over the noise's, by a perceptron with one hidden layer."""
    inner, bias, outer, beside, offset = _weights()
    logs: Image = np.empty(features[0].shape, np.float32)
    step = max(_AT_ONCE // logs.shape[-1], 1)
    for plane in np.ndindex(logs.shape[:-2]):
        for top in range(0, logs.shape[-2], step):
            part = *plane, slice(top, top + step)
            given = np.stack([feature[part] for feature in features], -1)
            logs[part] = np.tanh(given @ inner + bias) @ outer + given @ beside + offset
    return logs


@cache
def _weights() -> list[Array]:
    return [np.array(values, np.float32) for values in json.loads(REGRESSION.read_text())]
