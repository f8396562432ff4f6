"""f = H⁺g: the pseudoinverse. Davarian, chapters 4 and 5.

With noise, each singular value h is inverted as h/(h² + c²), which cuts those under c. The level
c is the one with the least expected error. What is then made small is not f, which would darken
toward the frame's edges, but its distance from the back-projection f̄ = Hᵀg.
"""

import numpy as np

from mapctl.arrays import Array
from mapctl.methods.interface import Estimates, Plan, Solution
from mapctl.methods.linear.parts import noise_free
from mapctl.methods.linear.parts.background import Background
from mapctl.methods.linear.parts.completion import THOROUGH, completed_plan
from mapctl.methods.linear.parts.error import Filter, error_of
from mapctl.methods.linear.parts.least_squares import BYTES_PER_SAMPLE, LeastSquares
from mapctl.methods.linear.parts.windowing import windowed_plan
from mapctl.methods.shared.forecast import Forecast, least, listed
from mapctl.methods.shared.observation import Observation, linear_plan
from mapctl.methods.shared.reach import reach_of
from mapctl.model import fourier


def plan(estimates: Estimates) -> Plan:
    settings, forecast = estimates.settings, Forecast.of(estimates)
    is_noisy = estimates.light_sigma.any()
    cut = _cut(forecast) if is_noisy else np.full((1, 1, 1), noise_free.CUT * settings.strength)
    parameters = {"cut": listed(cut)}

    def gain_for(transfer: Array, shape: tuple[int, int]) -> Array:
        return np.asarray(transfer.conj() * (1 + cut**2) / (fourier.power(transfer) + cut**2))

    if estimates.has_depth:
        level = cut.item() ** 2
        return completed_plan(
            estimates,
            forecast,
            lambda gain, _: (1 + level) / (gain + level),
            THOROUGH,
            {"cut": listed(cut)[0]},
        )
    if settings.window:
        return windowed_plan(
            estimates, gain_for, reach_of(estimates.convolution, gain_for), parameters
        )
    if not is_noisy:
        return linear_plan(
            estimates,
            lambda observation: noise_free.solve(
                observation, estimates.convolution, cut.item(), settings.iterations
            ),
            None,
            noise_free.BYTES_PER_SAMPLE,
            parameters,
        )
    background = Background.of(estimates.convolution, forecast)

    def restore(observation: Observation) -> Solution:
        blur = observation.tile.model.convolution
        spectrum = fourier.forward(background.around(observation.light, blur), blur.canvas_shape)
        projected = fourier.inverse(spectrum * blur.conjugate, blur.canvas_shape)
        problem = LeastSquares(observation, np.square(cut, dtype=np.float32), projected)
        return problem.solve(background, forecast.variance, settings.iterations)

    reach = reach_of(estimates.convolution, gain_for)
    error = error_of(estimates, lambda blur: Filter((1 + cut**2) / (blur.gain + cut**2), cut**2))
    return linear_plan(estimates, restore, reach, BYTES_PER_SAMPLE, parameters, error=error)


def _cut(forecast: Forecast) -> Array:
    gain = forecast.gain
    return least(lambda cut: forecast.error(gain * (1 + cut**2) / (gain + cut**2)), 1e-4, 10)
