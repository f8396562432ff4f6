"""f = m + (HᵀH/σ² + S⁻¹)⁻¹ Hᵀ(g − Hm)/σ²: the discrete Wiener filter. Davarian, eq. 6-7.

It is exact at the borders and at missing pixels. m is the image's mean. Where `--noise auto` finds
more model error than noise, the noise is not taken as white: see `Forecast`.
"""

from mapctl.arrays import Image
from mapctl.methods.interface import Estimates, Plan, Solution
from mapctl.methods.linear.parts.background import Background
from mapctl.methods.linear.parts.circulant import wiener_weight
from mapctl.methods.linear.parts.completion import completed_plan
from mapctl.methods.linear.parts.error import Filter, error_of
from mapctl.methods.linear.parts.least_squares import BYTES_PER_SAMPLE, LeastSquares
from mapctl.methods.linear.parts.prototype import noise_to_signal
from mapctl.methods.shared.forecast import Forecast, leaking
from mapctl.methods.shared.observation import Observation, linear_plan, mean_light
from mapctl.model.operators.blur import Blur


def plan(estimates: Estimates) -> Plan:
    forecast, mean = Forecast.of(estimates), mean_light(estimates)
    if estimates.has_depth:
        return completed_plan(estimates, forecast, wiener_weight)
    ratio, background = (
        noise_to_signal(estimates, forecast),
        Background.of(estimates.convolution, forecast),
    )
    if not estimates.convolution.is_invariant:
        from mapctl.methods.linear.parts.field import exact_plan

        return exact_plan(estimates, forecast, ratio, background.reach)

    def penalty(blur: Blur) -> Image:
        return leaking(ratio(blur.canvas_shape), blur.gain, forecast.leak)

    def restore(observation: Observation) -> Solution:
        problem = LeastSquares(observation, penalty(observation.tile.model.convolution), mean)
        return problem.solve(background, forecast.variance, estimates.settings.iterations)

    error = error_of(estimates, lambda blur: Filter.of_least_squares(blur, penalty(blur)))
    return linear_plan(estimates, restore, background.reach, BYTES_PER_SAMPLE, error=error)
