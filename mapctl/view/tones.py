"""From samples to the screen: one mapping that a picture and its restoration share."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array
from mapctl.model.samples import Samples

_WELL_EXPOSED = 0.25  # integers that span this share of their scale are shown as they are
_HEADROOM = 0.06  # of the span, at each end: a restored picture reaches further than a blurred one
_SPARSE = 0.1  # in a star field, nine tenths of the samples lie in this share of the span
_SKY = 0.22  # and are shown up to this bright
_GAINS = np.geomspace(1, 3000, 60)
_MOST_SAMPLES = 60_000  # that black and white are chosen from. More are steadier, and slower.


@dataclass(frozen=True)
class Tones:
    """x = (value − black) / (white − black), shown as asinh(gain·x) / asinh(gain), or as x."""

    black: float
    white: float
    gain: float = 0.0

    @classmethod
    def fitted(cls, samples: Samples, *parts: Array) -> "Tones":
        """For a picture that these parts, in its stored units, are typical of."""
        known = [values for part in parts if (values := _known(part)).size]
        if not known:
            return cls(0, 1)
        shares = [0.001, 0.9, 0.999, 0.9999]
        levels = np.array([np.quantile(values, shares) for values in known])
        low, most = float(levels[:, 0].min()), float(levels[0, 1])
        high, peak = map(float, levels[:, 2:].max(0))
        is_sparse = most - low < _SPARSE * (peak - low)
        if samples.is_integer and samples.low == 0:
            is_plain = high - low >= _WELL_EXPOSED * samples.high or peak == low
            if is_plain and (samples.high <= 255 or not is_sparse):
                return cls(0, samples.high)
        if is_sparse:
            sky = np.arcsinh(_GAINS * (most - low) / (peak - low)) / np.arcsinh(_GAINS)
            # A sky with no noise would take any gain, which would show nothing but ringing.
            gain = _GAINS[np.abs(sky - _SKY).argmin()] if most > low else 30
            return cls(low, peak, float(gain))
        spare = _HEADROOM * (high - low) or abs(high) or 1
        return cls(max(low - spare, samples.low), min(high + spare, samples.high))

    def __call__(self, values: Array) -> Array:
        """8-bit samples. Missing ones are black."""
        with np.errstate(all="ignore"):
            share = (np.asarray(values, np.float64) - self.black) / (self.white - self.black)
        share = np.fmin(np.fmax(share, 0), 1)
        if self.gain:
            share = np.arcsinh(self.gain * share) / math.asinh(self.gain)
        return np.asarray(share * 255 + 0.5, np.uint8)

    def __str__(self) -> str:
        curve = ", with faint values lifted (asinh)" if self.gain else ""
        return f"{rounded(self.black)} is black and {rounded(self.white)} is white{curve}"


def rounded(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e10 else f"{value:.3g}"


def _known(part: Array) -> Array:
    step = math.ceil(math.sqrt(part.size / _MOST_SAMPLES))
    values = part[::step, ::step].ravel()
    return np.asarray(values[np.isfinite(values)], np.float64)
