"""The scene as a Markov field, in which pixels r apart have the correlation pʳ. Davarian, §6.3."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.methods.shared.cache import cached
from mapctl.methods.shared.forecast import ACROSS, DOWN, Forecast, listed
from mapctl.model import fourier

# The values of p that are tried, from 0.98 down to 0.05. More would fit a little closer, and take
# longer.
_CORRELATIONS = tuple(np.exp(-np.geomspace(0.02, 3, 40)).tolist())

Shape = Callable[[Array, Image, Image], Image]
"""1/b: the reciprocal of a unit variance's spectrum, from p and the two frequencies."""


def laplacian(down: Image, across: Image) -> Image:
    """The transform of the five-point Laplacian, negated. It is |ω|² at low frequencies."""
    return np.asarray(4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2)


def isotropic(correlation: Array, down: Image, across: Image) -> Image:
    """(α² + |ω|²)^(3/2) / 2πα with p = e^−α, for a distance r that is measured straight."""
    decay = -np.log(np.maximum(correlation, 0.01)).astype(down.dtype)
    scale = (2 * np.pi * decay) ** (-2 / 3)
    base = scale * (decay**2 + laplacian(down, 0 * down)) + scale * laplacian(0 * across, across)
    base *= np.sqrt(base)
    return np.asarray(base)


def separable(correlation: Array, down: Image, across: Image) -> Image:
    """The thesis's model: one Markov process along the rows and another down the columns."""
    p = correlation
    rows, columns = (1 - 2 * p * np.cos(2 * np.pi * cycles) + p**2 for cycles in (down, across))
    return np.asarray(rows * columns / (1 - p**2) ** 2)


def circulant_eigenvalues(correlation: float | Array, length: int) -> Array:
    """Of the Markov covariance of N samples, folded into a circulant of `length` K = 2N − 2:
    (1 − p²)(1 − (−1)ᵏ p^(N−1)) / (1 − 2p cos(2πk/K) + p²). Eq. 6-44."""
    p, k = correlation, np.arange(length)
    folded = 1 - (-1.0) ** k * p ** (length // 2)
    return np.asarray((1 - p**2) * folded / (1 - 2 * p * np.cos(2 * np.pi * k / length) + p**2))


@dataclass(frozen=True)
class Markov:
    correlation: Array  # p, (channels, 1, 1)
    snr: Array  # S: the scene's variance over the noise's

    @classmethod
    def fitted(cls, forecast: Forecast, shape: Shape, correlation: float | None = None) -> "Markov":
        """The p and S that give the filter nearest to that of the scene's own spectrum."""
        candidates = _CORRELATIONS if correlation is None else (correlation,)
        logs, squares = _log_shapes(shape, candidates)
        weights = forecast.sensitivity().reshape(-1, logs.shape[1])
        wanted = np.log(forecast.variance / forecast.power).reshape(weights.shape)
        levels = weights @ logs.T - (weights * wanted).sum(1, keepdims=True)
        best = (weights @ squares.T - 2 * (weights * wanted) @ logs.T - levels**2).argmin(1)
        snr = np.exp(levels[np.arange(len(best)), best])
        return cls(np.take(candidates, best).reshape(-1, 1, 1), snr.reshape(-1, 1, 1))

    def described(self) -> dict[str, list[float]]:
        return {"correlation": listed(self.correlation), "snr": listed(self.snr)}

    def ratio(self, shape: Sequence[int]) -> Image:
        """1/(S·b) of the isotropic field, on a real transform of this shape."""
        ratio = isotropic(self.correlation, *fourier.frequencies(shape))
        ratio *= (1 / self.snr).astype(ratio.dtype)
        return ratio

    def folded_ratio(self, shape: Sequence[int]) -> Image:
        """1/(S·b) with the thesis's own eigenvalues, for a shape whose sides are even."""
        rows, columns = (circulant_eigenvalues(self.correlation, length) for length in shape)
        return np.asarray(1 / (self.snr * rows.mT * columns[..., : shape[1] // 2 + 1]))


@cached
def _log_shapes(shape: Shape, candidates: tuple[float, ...]) -> tuple[Array, Array]:
    logs = np.log(shape(np.reshape(candidates, (-1, 1, 1)), DOWN, ACROSS))
    logs = logs.reshape(len(candidates), -1)
    return logs, logs**2
