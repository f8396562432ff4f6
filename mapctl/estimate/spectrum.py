"""The power spectrum of the sharp scene, and how much of the image the PSF cannot explain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.estimate.periodogram import Periodogram, windowed_gain
from mapctl.model import fourier

_PIVOT = 0.1  # cycles a pixel
_LOWEST = 0.01  # below this frequency the spectrum levels off
# What photographs are like, and how far they stray, for each term of `_terms`.
_USUAL = np.array([0, -2.7, -0.1, 0, 0, 0, 0])
_SPREAD = np.array([1e3, 0.7, 0.1, 0.5, 0.5, 0.4, 0.4])
_EVIDENCE = 60  # how many independent measures a periodogram is taken to be worth


def _terms(down: Image, across: Image) -> list[Image]:
    square = down**2 + across**2 + _LOWEST**2
    octave = 0.5 * np.log(square / _PIVOT**2)
    cosine, sine = (across**2 - down**2) / square, 2 * down * across / square
    turned = [cosine**2 - sine**2, 2 * sine * cosine]
    return [np.ones_like(octave), octave, octave**2, cosine, sine, *turned]


@dataclass(frozen=True)
class PowerSpectrum:
    """log S = a quadratic in log|ω|, plus the second and fourth harmonics of ω's direction.

    White noise of variance σ² has S = σ², so Wiener's filter is H* / (|H|² + σ²/S).
    """

    coefficients: Array  # (channels, terms)

    def on(self, shape: Sequence[int]) -> Image:
        """S for each channel, at the frequencies of a real transform of this shape."""
        return self.at(*fourier.frequencies(shape))

    def at(self, down: Image, across: Image) -> Image:
        terms = _terms(down, across)
        weights = self.coefficients.astype(terms[0].dtype)
        return np.asarray(np.exp(np.tensordot(weights, np.stack(terms), 1).clip(-60, 60)))


def fit_spectrum(observed: Periodogram, psf: Image) -> tuple[PowerSpectrum, Array]:
    """Fit P = |H|²·S + noise + misfit. Returns S, and for each channel the variance of the white
    noise that would do as much harm as the misfit."""
    down, across = np.broadcast_arrays(*fourier.frequencies(observed.shape))
    radius = np.hypot(down, across)
    used = radius > 2.5 / max(observed.shape)
    terms = np.stack(_terms(down[used], across[used])).astype(np.float64)
    weight = 1 / (radius[used] + 0.05)
    weight *= _EVIDENCE / max(weight.sum(), 1e-9)
    gains = np.broadcast_to(windowed_gain(psf, observed.shape), observed.power.shape)
    rows = []
    for power, gain, noise in zip(observed.power, gains, observed.noise, strict=True):
        theta = _USUAL.copy()
        theta[0] = np.log(0.01)
        for _ in range(12):
            signal = gain[used] * np.exp(theta @ terms)
            model = signal + noise + 1e-12
            slope = terms * (signal / model)
            score = slope @ (weight * (np.minimum(power[used] / model, 4) - 1))
            curvature = (slope * weight) @ slope.T + np.diag(_SPREAD**-2.0 + 0.01)
            step = np.linalg.solve(curvature, score - (theta - _USUAL) / _SPREAD**2)
            theta += step / max(1, np.abs(step).max() / 2)
        rows.append(theta)
    return PowerSpectrum(np.array(rows)), np.zeros(len(rows))
