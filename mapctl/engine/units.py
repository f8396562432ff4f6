"""Working units: recorded values that span about 1, light up to 1, and a response that rises."""

import math

import numpy as np

from mapctl.engine.recording import Recording
from mapctl.engine.sample import Sample
from mapctl.errors import ImageError
from mapctl.model.response import Response, Scaled

_DARKEST = 1e-7  # of the brightest light: float32 holds no wider range
_LIGHT_LIMIT = 1e20
_LEEWAY = 0.1  # of a curve's range, for its toe and shoulder and for noise
_MOST_OUTSIDE = 0.25  # of the samples


def working_units(recording: Recording, sample: Sample) -> tuple[Response, float, float]:
    """The response in working units, and the recorded value and the light that become 1.

    An image that the curve could not have recorded is refused: it would come out flat.
    """
    curve, low, high = recording.response, sample.levels.low, sample.levels.high
    if curve.is_linear:
        return curve, sample.unit, sample.unit
    with np.errstate(over="ignore"):
        floor, ceiling = curve.usable(low, high)
        ends = curve.inverse(np.array([low, high], np.float64)).clip(floor, ceiling)
    light_unit = float(np.abs(ends).max()) or 1.0
    if math.isfinite(floor):
        floor = max(floor, _DARKEST * light_unit)
    if low < high and not (
        1 / _LIGHT_LIMIT < light_unit < _LIGHT_LIMIT
        and _share_outside(curve, floor, ceiling, light_unit, sample) <= _MOST_OUTSIDE
    ):
        values = "densities" if recording.scan else "values"
        raise ImageError(
            f"its {values} run from {low:.3g} to {high:.3g}, which --response "
            f"{recording.response_name} does not give. A curve sees floats as they are, and "
            "integers over their full scale. Check --response and --scan."
        )
    unit = math.copysign(sample.unit, curve.slope(np.array([light_unit]))[0])
    scaled = Scaled(curve, light_unit, unit, floor / light_unit, ceiling / light_unit)
    return scaled, unit, light_unit


def _share_outside(
    curve: Response, floor: float, ceiling: float, brightest: float, sample: Sample
) -> float:
    if not math.isfinite(floor):
        return 0.0
    first, last = sorted(curve(np.array([floor, min(brightest, ceiling)])) / sample.unit)
    leeway = _LEEWAY * (last - first)
    outside = [(p.recorded < first - leeway) | (p.recorded > last + leeway) for p in sample.parts]
    return float(np.mean([mask.mean() for mask in outside]))
