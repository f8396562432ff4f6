"""H* / (|H|² + 1/(S·b)): Wiener's filter for a Markov scene, in one FFT pair. Davarian, eq. 7-3."""

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.linear.parts.circulant import circulant_plan
from mapctl.methods.linear.parts.markov import Markov, isotropic
from mapctl.methods.linear.parts.windowing import markov_windowed_plan
from mapctl.methods.problem import Plan, Survey
from mapctl.methods.shared.forecast import Forecast


def plan(survey: Survey) -> Plan:
    forecast = Forecast.of(survey)
    if survey.settings.window:
        return markov_windowed_plan(survey, forecast, _weight)
    model = Markov.fitted(forecast, isotropic, survey.settings.correlation)
    return circulant_plan(survey, forecast, model.ratio, _weight, parameters=model.described())


def _weight(gain: Image, ratio: Image) -> Image:
    total = gain + ratio
    return np.asarray(np.reciprocal(total, out=total))
