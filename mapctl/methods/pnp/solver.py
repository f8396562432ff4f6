"""Plug-and-play half-quadratic splitting: Hunt's MAP equation, solved with a better prior mean
each round (Geman and Yang, 1995; Venkatakrishnan, Bouman and Wohlberg, 2013; Zhang et al., 2021).

Each round linearises s about b = Hf̄, minimises ‖√W (y − Hf)‖² + ‖√R (f − f̄)‖², and denoises f to
make the next f̄, while the prior's deviation τ falls. This is `--solver newton`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mapctl import progress
from mapctl.arrays import Image
from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.methods.pnp.data_step import Coupling, uniform_step, weighted_step
from mapctl.methods.pnp.effort import Effort, count_of_rounds, effort_for
from mapctl.methods.pnp.glare import without_dark_lines
from mapctl.methods.pnp.points import Points
from mapctl.methods.pnp.weights import DataWeights, WeightedData
from mapctl.methods.shared.stabilising import Stabiliser
from mapctl.model.local import smoothed
from mapctl.model.noise import Noise
from mapctl.model.operators.operator import ALIGNMENT, Operator
from mapctl.model.responses.response import Response
from mapctl.priors.denoiser import Denoiser, Denoising, Round, denoiser_named, rounds_for

# Of the error that gathers at edges, the share that is left to the data weights. The rest counts
# as noise everywhere. A larger share keeps more faint texture, and lets more rings through.
_AT_EDGES = 0.7
# The channels share much of the model's error. 1 would be none, and 3 all, which smooths the most.
_MISFIT_COHERENCE = 2
_IF_PROCESSED = 0.85  # a factor on such noise, whose several measures each err on the high side
_MOST_BESIDE_POINTS = 9  # times the noise's variance. More would erase faint stars.
# No result lies so many spans above the input, or is this bright. Past them the rounds have run
# away under a steep curve, and would overflow.
_HEADROOM, _BRIGHTEST = 1e5, 1e8
_SPARE = 1.1  # for noise, and for a point that lies between pixels
_LEAST_SIGMA = 2e-4  # of the span, so that --noise 0 leaves a system that float32 can solve


@dataclass(frozen=True)
class _Recipe:
    prior: Denoiser
    effort: Effort
    rounds: list[Round]
    stabiliser: Stabiliser
    variance: Image  # of the stabilised noise, by channel

    def coupling(self, stage: Round) -> Coupling:
        strength = stage.coupling * self.variance / stage.sigma**2
        return Coupling(strength.astype(np.float32), stage.smoothing)


def plan(estimates: Estimates) -> Plan:
    settings = estimates.settings
    points = Points.of(estimates) if estimates.is_peaky else None
    if points:  # the PSF's error lies under the points, so the rest has less of it
        factor = np.minimum((estimates.sigma / estimates.measured_sigma) ** 2, _MOST_BESIDE_POINTS)
        noise = points.noise.times(np.maximum(factor, 1))
        estimates = replace(estimates, noise=noise, misfit=0 * estimates.misfit)
    prior, effort = denoiser_named(str(settings.prior)), effort_for(estimates)
    caution = prior.CAUTION * (_IF_PROCESSED if estimates.is_processed else 1)
    noise = _allowed_noise(estimates, settings.strength * caution)
    recorded = np.concatenate([tile.recorded[:, ::4, ::4] for tile in estimates.samples], axis=1)
    stabiliser = Stabiliser.fitted(estimates.response, noise, recorded)
    variance = noise.variance(recorded) * stabiliser.of_recorded(recorded)[1] ** 2
    variance = variance.mean((1, 2), keepdims=True)
    sigma = math.sqrt(variance.mean())
    count, span = count_of_rounds(estimates, prior, sigma), points.span if points else 1
    rounds = rounds_for(prior, sigma, count, span, estimates.is_processed)
    return Plan(
        partial(
            _solve,
            _Recipe(prior, effort, rounds, stabiliser, variance),
            DataWeights(estimates, points),
        ),
        reach=24 + estimates.convolution.extent,
        bytes_per_sample=220,
        parameters={"rounds": count, "star_field": points is not None},
        # The priors work in blocks, which must lie alike in every tile for no seam to show.
        slack=ALIGNMENT,
        grid=ALIGNMENT,
    )


def _allowed_noise(estimates: Estimates, strength: float) -> Noise:
    noise, misfit = estimates.noise.plus_photons(), estimates.misfit
    white = (1 - misfit) * (1 - _AT_EDGES * (1 - 1 / estimates.edge_noise))
    wrong = (1 - _AT_EDGES) * misfit
    if estimates.shape[0] == 3:
        # Colour is denoised as brightness, where whatever the channels share adds up.
        white = white * estimates.coherence
        wrong = wrong * _MISFIT_COHERENCE
    return noise.times(strength**2 * (white + wrong)).plus(_LEAST_SIGMA**2)


def _solve(recipe: _Recipe, weigh: DataWeights, tile: Tile) -> Solution:
    blur, data, views = tile.model.blur, weigh(tile), recipe.effort.views
    is_uniform = recipe.stabiliser.is_identity and not data.has_saturation
    rounds = _uniform_rounds if is_uniform else _weighted_rounds
    scene = np.zeros((len(tile.recorded), *blur.scene_shape), np.float32)
    fitted = tile.recorded.copy()
    for view in range(views):
        history = []
        with progress.part(1 / views):
            denoise = Denoising(recipe.prior, view, blur.seen)
            for mean, misfit in rounds(recipe, denoise, blur, data):
                square = misfit**2 if data.weights is None else misfit**2 * data.weights
                history.append({"residual": math.sqrt(square.mean())})
                if len(history) == len(recipe.rounds):
                    scene += mean / views
                    fitted -= misfit / views
    if weigh.points and data.points is not None:
        scene, fitted = weigh.points.with_flux_kept(tile, scene, data.points)
        return Solution(blur.crop(scene), "rounds", history, fitted=fitted)
    scene = without_dark_lines(blur.crop(scene), tile, weigh.estimates)
    return Solution(scene, "rounds", history, fitted=fitted)


def _uniform_rounds(
    recipe: _Recipe, denoise: Denoising, blur: Operator, data: WeightedData
) -> Iterator[tuple[Image, Image]]:
    """f̄ and g − Hf̄ after each round, where s is linear and the noise white: y = g and R = ρ."""
    mean = blur.extend(data.recorded)
    misfit = data.recorded - blur(mean)
    for stage in progress.counted(recipe.rounds):
        coupling, steps = recipe.coupling(stage), recipe.effort.steps(stage, blur.frame_shape)
        change, doubtful = uniform_step(blur, misfit, data.weights, coupling, steps)
        mean, judged = data.bounded(denoise(mean + change, change, doubtful, stage), stage.is_last)
        misfit = data.recorded - blur(judged)
        yield mean, misfit


def _brightest(response: Response, blur: Operator, data: WeightedData) -> float:
    """The most light in a scene pixel. Unless it was clipped, no point is let rise further than it
    would without a curve: a curve that steepens, and is wrong, would show in no other way."""
    low, high = float(data.recorded.min()), float(data.recorded.max())
    headroom = _HEADROOM if data.is_clipped else min(_SPARE / blur.peak, _HEADROOM)
    return min(response.inverse(np.array([low + (high - low) * headroom])).item(), _BRIGHTEST)


def _weighted_rounds(
    recipe: _Recipe, denoise: Denoising, blur: Operator, data: WeightedData
) -> Iterator[tuple[Image, Image]]:
    """f̄ and g − s(Hf̄) after each round. y = b + (g − s(b))/s′(b), W = s′(b)²/var(n), R = ρ·d².

    The denoiser works after the stabilising transform t, and d is a slope between t′(g) and t′(f̄).
    """
    stabiliser, recorded = recipe.stabiliser, data.recorded
    response, weights = stabiliser.response, 1 if data.weights is None else data.weights
    light = response.inverse(recorded)
    mean, brightest = blur.extend(light), _brightest(response, blur, data)
    # Blurring the data again gives a poor b, so the first round takes y and W from the data.
    fitted = smoothed(recorded)
    around = response.inverse(fitted)
    slope, target = response.slope(around), light - blur(mean)
    outer = blur.extend(stabiliser(around)[1])
    for stage in progress.counted(recipe.rounds):
        weight = slope**2 * (weights * recipe.variance / stabiliser.noise.variance(fitted))
        level, inner = stabiliser(mean)
        root = np.sqrt(inner / outer)
        local = outer * np.minimum(root * np.sqrt(root), 2)
        coupling, steps = recipe.coupling(stage).flat, recipe.effort.steps(stage, blur.frame_shape)
        change, doubtful = weighted_step(blur, target, weight, coupling, local, steps)
        cleaned = denoise(level + change, change, doubtful, stage)
        # A straight step down could pass through black, so it follows the curve instead.
        mean = np.maximum(
            mean + (cleaned - level) / local, stabiliser.inverse(np.minimum(cleaned, level))
        )
        mean, judged = data.bounded(np.minimum(mean, brightest), stage.is_last)
        fitted, slope = response.with_slope(blur(judged))
        misfit = recorded - fitted
        yield mean, misfit
        target = misfit / slope
