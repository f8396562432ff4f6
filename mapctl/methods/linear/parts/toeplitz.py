"""Many Hermitian Toeplitz systems at once. Each runs down axis −2, and each has its own matrix."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from mapctl.arrays import Array


def levinson(column: Array) -> tuple[Array, Array]:
    """The a with a₀ = 1, and the e, for which T a = (e, 0, …, 0), given T's first column.

    If T is a covariance, a is the filter that leaves the error of the best linear prediction.
    """
    filter_ = np.zeros_like(column)
    filter_[..., 0, :] = 1
    error = column[..., :1, :].real.copy()
    for order in range(1, column.shape[-2]):
        known = filter_[..., :order, :]
        excess = np.einsum("...ij,...ij->...j", known, column[..., order:0:-1, :])
        reflection = -excess[..., None, :] / error
        filter_[..., 1 : order + 1, :] += reflection * known[..., ::-1, :].conj()
        error *= 1 - np.abs(reflection) ** 2
    return filter_, error


class ToeplitzInverse(NamedTuple):
    """T⁻¹ = A Aᴴ − B Bᴴ, with A and B triangular Toeplitz: the Gohberg-Semencul formula."""

    factors: Array  # the transforms of their first columns
    conjugates: Array

    @classmethod
    def of(cls, column: Array, dtype: DTypeLike = np.complex128) -> "ToeplitzInverse":
        first, error = levinson(column)
        second = np.zeros_like(first)
        second[..., 1:, :] = first[..., :0:-1, :].conj()
        length = fft.next_fast_len(2 * column.shape[-2] - 1, real=True)
        factors = fft.fft(np.stack([first, second]) / np.sqrt(error), length, -2).astype(dtype)
        return cls(factors, factors.conj())

    def __call__(self, target: Array) -> Array:
        size, length = target.shape[-2], self.factors.shape[-2]
        halves = fft.ifft(self.conjugates * fft.fft(target, length, -2), axis=-2, overwrite_x=True)
        halves[..., size:, :] = 0
        halves = fft.fft(halves, axis=-2, overwrite_x=True)
        halves *= self.factors
        return np.asarray(fft.ifft(halves[0] - halves[1], axis=-2, overwrite_x=True)[..., :size, :])
