"""Pad the blurred image by linear prediction, across the gap between its opposite edges.

An FFT wraps the canvas round, and a filter rings unless the gap holds something that the PSF
could have made. The likeliest filling minimises gᵀ C⁻¹ g, where C has the spectrum |H|²S + σ².
Along an edge that separates by frequency, into one small Toeplitz system across the gap for each.
With an autoregressive model for C, only a strip beside each edge is needed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from mapctl.arrays import Array, Image
from mapctl.methods.linear.parts.markov import Markov, isotropic
from mapctl.methods.linear.parts.toeplitz import ToeplitzInverse, levinson
from mapctl.methods.shared.cache import cached
from mapctl.methods.shared.forecast import Forecast, leaking
from mapctl.methods.shared.reach import reach_of
from mapctl.model import fourier
from mapctl.model.holes import bridge, gap_of
from mapctl.model.operators.blur import Blur
from mapctl.model.operators.convolution import Convolution

_CORRELATION = 0.95  # of neighbouring pixels. It is fixed so that images can share predictors.
# The SNR and the PSF's error are rounded to powers of this. Coarser steps let more images share a
# cached predictor, which then suits each a little less.
_STEP = 3.0
_SINGLE_PRECISION_SNR = 3e4  # above it float32 is too coarse, and the slower float64 is used
# The most pixels that the autoregression looks back, unless the PSF is wide. More predicts better,
# at a cost that grows with the square.
_HIGH_ORDER = 160


class _Predictor(NamedTuple):
    precision: Array  # C⁻¹, transformed both ways, on a strip that holds the gap and its two sides
    inverse: ToeplitzInverse  # of C⁻¹ within the gap


@dataclass(frozen=True)
class Background:
    convolution: Convolution
    snr: float
    leak: float  # see Forecast

    @classmethod
    def of(cls, convolution: Convolution, forecast: Forecast) -> "Background":
        snr = Markov.fitted(forecast, isotropic, _CORRELATION).snr.clip(1e-2, 1e8)
        leak = forecast.leak.mean()
        return cls(
            convolution, _stepped(np.exp(np.log(snr).mean())), _stepped(leak) if leak > 1e-5 else 0
        )

    @property
    def reach(self) -> int:
        """Of Wiener's filter at this SNR."""
        return _reach(self.convolution, self.snr, self.leak)

    def ratio(self, blur: Blur) -> Image:
        """The σ²/S that the prediction assumes, on the canvas."""
        rows, columns = blur.canvas_shape
        return leaking(_ratio(self.snr, (rows, columns)), blur.gain, self.leak)

    def around(self, frame: Image, blur: Blur) -> Image:
        """The canvas, with the frame in its place and the prediction round it."""
        canvas = np.empty((len(frame), *blur.canvas_shape), frame.dtype)
        canvas[blur.frame] = frame
        rows, columns = blur.frame_slices
        bridge(canvas[:, rows].mT, columns)
        bridge(canvas, rows)
        order = min(2 * self.reach // 3, max(_HIGH_ORDER, max(self.convolution.support)))
        _predict(canvas.mT, columns, self.convolution.transposed(), self.snr, self.leak, order)
        _predict(canvas, rows, self.convolution, self.snr, self.leak, order)
        return canvas


def _predict(
    canvas: Image, known: slice, convolution: Convolution, snr: float, leak: float, order: int
) -> None:
    """Correct the rows outside `known` to the likeliest, given all the others."""
    rows, columns = canvas.shape[1:]
    gap = gap_of(rows, known)
    if not len(gap):
        return
    order = min(order, known.stop - known.start)
    predictor = _predictor(convolution, snr, leak, order, len(gap), columns)
    length = predictor.precision.shape[1]
    strip = canvas[:, (known.stop - order + np.arange(length)) % rows]
    strip = np.ascontiguousarray(strip, predictor.precision.dtype)
    strip -= strip.mean((1, 2), keepdims=True)
    spectrum = fourier.forward(strip, (length, columns))
    spectrum *= predictor.precision
    slope = fft.ifft(spectrum, axis=1, overwrite_x=True)[:, order : order + len(gap)]
    canvas[:, gap] -= fft.irfft(predictor.inverse(slope), columns)


@cached
def _predictor(
    convolution: Convolution, snr: float, leak: float, order: int, gap: int, columns: int
) -> _Predictor:
    shape = (fourier.fast_length(4 * max(order, convolution.support[0])), columns)
    gain = fourier.power(convolution.transfer(shape, np.float64))
    power = 1 + gain / leaking(_ratio(snr, shape), gain, leak)
    whitener, error = levinson(fft.ifft(power, axis=1)[:, : order + 1])
    precision = fourier.power(fft.fft(whitener, fourier.fast_length(gap + 2 * order), 1)) / error
    column = fft.ifft(precision, axis=1)[:, :gap]
    column[:, order + 1 :] = 0
    real = np.dtype(np.float32 if snr < _SINGLE_PRECISION_SNR else np.float64)
    inverse = ToeplitzInverse.of(column, np.result_type(real, np.complex64))
    return _Predictor(precision.astype(real), inverse)


@cached
def _reach(convolution: Convolution, snr: float, leak: float) -> int:
    def wiener(transfer: Array, shape: tuple[int, int]) -> Array:
        gain = fourier.power(transfer)
        return np.asarray(transfer / (gain + leaking(_ratio(snr, shape), gain, leak)))

    return reach_of(convolution, wiener)


def _stepped(value: float) -> float:
    return float(_STEP ** np.rint(np.log(value) / np.log(_STEP)))


def _ratio(snr: float, shape: tuple[int, int]) -> Image:
    return Markov(np.full((1, 1, 1), _CORRELATION), np.full((1, 1, 1), snr)).ratio(shape)
