"""H* / (|H|² + 1/(S·b)): Wiener's filter for a Markov scene, in one FFT pair. Davarian, eq. 7-3."""

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.linear.parts.circulant import circulant_plan
from mapctl.methods.linear.parts.markov import Markov, isotropic
from mapctl.methods.linear.parts.windowing import markov_windowed_plan
from mapctl.methods.problem import Estimates, Plan
from mapctl.methods.shared.forecast import Forecast


def plan(estimates: Estimates) -> Plan:
    if not estimates.convolution.is_invariant:
        from mapctl.methods.linear.parts.field import blended_plan

        return blended_plan(estimates, plan)
    forecast = Forecast.of(estimates)
    if estimates.settings.window:
        return markov_windowed_plan(estimates, forecast, _weight)
    model = Markov.fitted(forecast, isotropic, estimates.settings.correlation)
    return circulant_plan(estimates, forecast, model.ratio, _weight, parameters=model.described())


def _weight(gain: Image, ratio: Image) -> Image:
    total = gain + ratio
    return np.asarray(np.reciprocal(total, out=total))
