"""1/H where |H|²S > σ², and 0 elsewhere: the truncated inverse filter. Davarian, .6.1.

Without noise nothing is cut, and it is Hunt's maximum likelihood estimate H⁻¹s⁻¹(g), eq. 19.
"""

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.linear.parts.circulant import circulant_plan
from mapctl.methods.linear.parts.prototype import noise_to_signal
from mapctl.methods.problem import Plan, Survey
from mapctl.methods.shared.forecast import Forecast


def plan(survey: Survey) -> Plan:
    forecast = Forecast.of(survey)
    return circulant_plan(survey, forecast, noise_to_signal(survey, forecast), _weight, reaches=3)


def _weight(gain: Image, ratio: Image) -> Image:
    return np.asarray((gain > ratio) / np.maximum(gain, ratio))
