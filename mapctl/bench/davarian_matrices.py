"""Davarian's filters for one line as dense matrices, and their error covariances. §5.3 and 6.5."""

from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array
from mapctl.methods.linear.parts.markov import circulant_eigenvalues
from mapctl.methods.linear.parts.windowing import windowed


def markov_covariance(correlation: float, length: int) -> Array:
    """p^|i − j|. Eq. 6-24."""
    index = np.arange(length)
    return np.asarray(correlation ** np.abs(index[:, None] - index))


def folded_covariance(correlation: float, length: int) -> Array:
    """The same for N samples, folded into a circulant of side 2N − 2. Fig. 6-4."""
    index = np.arange(2 * length - 2)
    lags = np.abs(index[:, None] - index)
    return np.asarray(correlation ** np.minimum(lags, len(index) - lags))


def blur_matrix(psf: Array, length: int) -> Array:
    """B: a scene of this length, to the samples that see nothing beyond it. Eq. 3-41."""
    return np.array([np.convolve(point, psf, "valid") for point in np.eye(length)]).T


@dataclass(frozen=True)
class Line:
    """N samples, in the middle of a Markov scene of N + 2(L − 1), seen through N + L − 1 noisy
    ones. The scene's variance is 1. Each filter is the matrix from those to the N."""

    size: int
    psf: Array
    correlation: float
    snr: float

    @property
    def covariance(self) -> Array:
        return markov_covariance(self.correlation, self.size + 2 * (len(self.psf) - 1))

    @property
    def blur(self) -> Array:
        return blur_matrix(self.psf, len(self.covariance))

    @property
    def middle(self) -> Array:
        """S2, which selects the N. Eq. 5-21."""
        return np.eye(self.size, len(self.covariance), len(self.psf) - 1)

    def window(self, order: str) -> Array:
        """W. Eq. 5-14."""
        return windowed(np.eye(len(self.blur)), self.psf, order).T

    def wiener(self) -> Array:
        """C Bᵀ(B C Bᵀ + I/S)⁻¹. Eq. 6-15."""
        blur, shared = self.blur, self.blur @ self.covariance
        observed = shared @ blur.T + np.eye(len(blur)) / self.snr
        return np.asarray(self.middle @ np.linalg.solve(observed, shared).T)

    def fast_wiener(self, order: str = "zero") -> Array:
        """T W, with the auxiliary vector y at its mean. Eq. 6-71 to 6-74, and 7-3."""
        length = 2 * self.size - 2
        blur = np.fft.fft(self.psf, length)
        ratio = 1 / (self.snr * circulant_eigenvalues(self.correlation, length))
        spectra = np.fft.fft(self.window(order), length, 0)
        spectra *= (blur.conj() / (np.abs(blur) ** 2 + ratio))[:, None]
        return np.fft.ifft(spectra, axis=0).real[: self.size]

    def fast_pseudoinverse(self, order: str) -> Array:
        """D⁺W. Eq. 5-20."""
        return np.asarray(np.linalg.pinv(self.blur @ self.middle.T) @ self.window(order))

    def pseudoinverse(self) -> Array:
        """B⁺. Eq. 5-38."""
        return np.asarray(self.middle @ np.linalg.pinv(self.blur))

    def error(self, filter_: Array) -> Array:
        """The error's variance at each sample. Eq. 5-35, 5-41, 6-81 and 6-93 are all this."""
        missed = filter_ @ self.blur - self.middle
        return np.diag(missed @ self.covariance @ missed.T + filter_ @ filter_.T / self.snr)

    def simulated_error(self, filter_: Array, trials: int) -> Array:
        """The same, measured on seeded scenes that the Markov recursion makes."""
        rng, p = np.random.default_rng(0), self.correlation
        scenes = rng.normal(size=(len(self.covariance), trials))
        for index in range(1, len(scenes)):
            scenes[index] = p * scenes[index - 1] + np.sqrt(1 - p**2) * scenes[index]
        observed = rng.normal(self.blur @ scenes, self.snr**-0.5)
        return np.asarray(np.mean((filter_ @ observed - self.middle @ scenes) ** 2, 1))
