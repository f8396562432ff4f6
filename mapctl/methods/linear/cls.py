"""f = (HᵀH + λCᵀC)⁻¹Hᵀg, with C the Laplacian: constrained least squares. Trussell, eq. 1-5, 1-6.

This is Tikhonov regularisation, with λ from the discrepancy principle: the residual's variance is
the noise's, so f is the smoothest scene that fits. The residual changes little with λ, so
`--strength` scales √λ and not the noise.
"""

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.methods.interface import Estimates, Plan, Solution
from mapctl.methods.linear.parts.background import Background
from mapctl.methods.linear.parts.error import Filter, error_of
from mapctl.methods.linear.parts.least_squares import BYTES_PER_SAMPLE, LeastSquares
from mapctl.methods.linear.parts.markov import laplacian
from mapctl.methods.shared.forecast import ACROSS, DOWN, Forecast, least, listed
from mapctl.methods.shared.observation import Observation, linear_plan, mean_light
from mapctl.model import fourier
from mapctl.model.operators.blur import Blur


def plan(estimates: Estimates) -> Plan:
    forecast, level = Forecast.of(estimates), mean_light(estimates)
    background = Background.of(estimates.convolution, forecast)
    multiplier = _multiplier(Forecast.of(estimates, strength=1)) * estimates.settings.strength**2

    def penalty(blur: Blur) -> Image:
        roughness = laplacian(*fourier.frequencies(blur.canvas_shape)) ** 2
        return np.asarray(multiplier.astype(np.float32) * roughness)

    def restore(observation: Observation) -> Solution:
        problem = LeastSquares(observation, penalty(observation.tile.model.convolution), level)
        return problem.solve(background, forecast.variance, estimates.settings.iterations)

    parameters = {"multiplier": listed(multiplier)}
    error = error_of(estimates, lambda blur: Filter.of_least_squares(blur, penalty(blur)))
    return linear_plan(
        estimates, restore, background.reach, BYTES_PER_SAMPLE, parameters, error=error
    )


def _multiplier(forecast: Forecast) -> Array:
    roughness = laplacian(DOWN, ACROSS) ** 2

    def discrepancy(multiplier: Array) -> Array:
        passed = forecast.gain / (forecast.gain + multiplier * roughness)
        return np.asarray(np.abs(np.log(forecast.residual(passed) / forecast.variance)))

    return least(discrepancy, 1e-11, 1e5)
