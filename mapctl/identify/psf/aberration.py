"""A microscope's spherical aberration and effective aperture, from a stack of any specimen.

Spherical aberration shows in the phase of the transfer function. An all-pass filter that undoes the
right phase gathers each point's light most tightly, so the whitened stack is then most skewed
(minimum entropy deconvolution: Wiggins, 1978). The aperture shows in the modulus, whose support
is a torus with a cone missing. It is fitted to the stack's power spectrum, under a smooth spectrum
for the specimen.
"""

import math

import numpy as np

from mapctl.arrays import Array, Image, ranked
from mapctl.model import fourier
from mapctl.model.kernels.microscope import Microscope, Voxel
from mapctl.model.local import smoothed

_LOWEST = 0.03  # cycles a pixel, across. Lower frequencies hold the haze and the specimen's shape.
_MOST_COUNTED = 20  # frequencies in a ring. The smooth spectrum is no truer than their mean.
_SCORING_STEPS = 12
_UNSKEWED = 0.2  # a specimen of dark holes has less skew than this, which then says nothing


class Evidence:
    """What a part of a stack says of any microscope."""

    def __init__(self, volume: Image, voxel: Voxel) -> None:
        self.voxel, self.shape = voxel, volume.shape
        self._costs: dict[Microscope, float] = {}
        tapered = volume - smoothed(volume, 4)
        for taper in np.ix_(*map(_taper, volume.shape)):
            tapered *= taper
        spectrum = fourier.forward(tapered, self.shape)
        deep, down, across = fourier.frequencies(self.shape)
        side, radius = min(self.shape[1:]), np.hypot(down, across)
        rings, rows = (
            np.rint(radius * side).astype(int),
            np.rint(abs(deep) * len(volume)).astype(int),
        )
        self._grid = int(rows.max()) + 1, int(rings.max()) + 1
        self._bins = np.ravel_multi_index(np.broadcast_arrays(rows, rings), self._grid)
        self._counts = np.bincount(self._bins.ravel(), minlength=np.prod(self._grid))
        power = self._mean(fourier.power(spectrum))
        axial, lateral = np.indices(self._grid).reshape(2, -1) / [[len(volume)], [side]]
        self._used = (lateral >= _LOWEST) & (self._counts > 0)
        self._noise = ranked(power[self._used], 0.15) + 1e-30
        self._power = power[self._used] / self._noise
        self._terms = _terms(axial[self._used] * voxel[2] / voxel[0], lateral[self._used])
        signal = np.maximum(1 - 1.3 * self._noise / (power + 1e-30), 0) * self._used
        self._whitened = spectrum * (signal / np.sqrt(power + 1e-30)).astype("f4")[self._bins]

    def cost(self, scope: Microscope) -> float:
        """Lower for a microscope that explains the stack better. Only differences matter."""
        if scope not in self._costs:
            transfer = fourier.transfer_function(scope.psf(self.voxel), self.shape)
            skew = max(self._skew(transfer), 0) + _UNSKEWED
            self._costs[scope] = 2 * math.log(self._misfit(transfer) + 1e-9) - math.log(skew)
        return self._costs[scope]

    def _skew(self, transfer: Array) -> float:
        undone = self._whitened * transfer.conj() / (np.abs(transfer) + 1e-12)
        values = fourier.inverse(undone, self.shape, overwrite=True)
        squares = np.square(values, dtype=np.float64)
        return float(np.mean(squares * values) / (squares.mean() ** 1.5 + 1e-300))

    def _misfit(self, transfer: Array) -> float:
        """Of the logs of the rings' powers, at the specimen's spectrum that fits them best."""
        gain, taper = fourier.power(transfer), _taper(self.shape[0])
        leak = np.fft.ifft(np.abs(np.fft.fft(taper)) ** 2)[:, None, None]
        gain = np.fft.ifft(np.fft.fft(gain, axis=0) * leak / leak[0], axis=0).real
        gain = self._mean(gain)[self._used].clip(0) + 1e-12
        power, terms = self._power, self._terms
        weights = np.minimum(self._counts[self._used], _MOST_COUNTED)
        lit = np.sqrt(weights) * (power > 2) + 1e-3
        start = np.log(np.maximum(power - 1, 0.1) / gain)
        logs = np.append(np.linalg.lstsq(terms * lit[:, None], start * lit)[0], 0)
        for _ in range(_SCORING_STEPS):
            signal, noise = gain * np.exp((terms @ logs[:-1]).clip(-50, 50)), np.exp(logs[-1])
            model = signal + noise
            slopes = np.column_stack([terms * signal[:, None], np.full_like(signal, noise)])
            slopes /= model[:, None]
            normal = slopes.T * weights @ slopes + 1e-3 * np.eye(len(logs))
            logs += np.linalg.solve(normal, slopes.T * weights @ np.log(power / model + 1e-9))
        return float(np.average(np.log1p(np.log(power / model + 1e-9) ** 2), weights=weights))

    def _mean(self, values: Image) -> Array:
        totals = np.bincount(self._bins.ravel(), values.ravel(), len(self._counts))
        return np.asarray(totals / np.maximum(self._counts, 1))


def _taper(length: int) -> Image:
    return np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)


def _terms(axial: Array, lateral: Array) -> Array:
    """Of the log of a specimen's spectrum: a power law, and a softness along each axis."""
    square = axial**2 + lateral**2
    return np.column_stack([np.ones_like(square), np.log(square), axial**2, lateral**2])
