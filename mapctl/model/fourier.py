"""Real FFTs over the spatial axes, which are the last ones."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from mapctl.arrays import Array, Image

_FEW_ROWS = 40  # of a kernel, which a product with a matrix transforms sooner than an FFT


def fast_length(length: int) -> int:
    """The next length that is even and has no prime factor above 5."""
    return 2 * int(fft.next_fast_len((length + 1) // 2, real=True))


def forward(image: Image, shape: Sequence[int]) -> Array:
    """The transform of an image, padded with zeros after its end to `shape`."""
    return np.asarray(fft.rfftn(image, shape, range(-len(shape), 0)))


def inverse(spectrum: Array, shape: Sequence[int], *, overwrite: bool = False) -> Image:
    """With `overwrite` the spectrum is used as scratch space, which saves a copy of it."""
    if len(shape) > 1:
        spectrum = fft.ifftn(spectrum, axes=range(-len(shape), -1), overwrite_x=overwrite)
    return np.asarray(fft.irfft(spectrum, shape[-1]))


def transfer_function(kernel: Image, shape: Sequence[int], dtype: DTypeLike = np.float32) -> Array:
    """The transform of a kernel whose centre, index n // 2, is put at the origin."""
    spectrum = kernel.astype(dtype)
    for axis in range(-1, -len(shape) - 1, -1):  # an axis at a time, so no empty row is transformed
        if axis == -2 and kernel.shape[axis] <= _FEW_ROWS:
            spectrum = _waves(shape[axis], kernel.shape[axis], spectrum.dtype) @ spectrum
            continue
        length, moved = kernel.shape[axis], np.moveaxis(spectrum, axis, 0)
        placed = np.zeros((shape[axis], *moved.shape[1:]), moved.dtype)
        places = (np.arange(length) - length // 2) % shape[axis]
        for first in range(0, length, shape[axis]):  # a kernel that is longer wraps round
            placed[places[first : first + shape[axis]]] += moved[first : first + shape[axis]]
        spectrum = (fft.rfft if axis == -1 else fft.fft)(np.moveaxis(placed, 0, axis), axis=axis)
    return np.ascontiguousarray(spectrum)


@lru_cache(16)
def _waves(length: int, taps: int, dtype: np.dtype[Any]) -> Array:
    """The columns of the DFT matrix that a centred kernel meets."""
    turns = np.outer(np.arange(length), np.arange(taps) - taps // 2) % length
    return np.asarray(np.exp(-2j * np.pi / length * np.arange(length))[turns], dtype)


def frequencies(shape: Sequence[int]) -> tuple[Image, ...]:
    """Cycles a pixel along each axis of a transform, shaped to broadcast together."""
    axes = [np.fft.fftfreq(length) for length in shape[:-1]] + [np.fft.rfftfreq(shape[-1])]
    return np.ix_(*(axis.astype(np.float32) for axis in axes))


def roughness(shape: Sequence[int]) -> Image:
    """|∇|², the power of the differences along all axes, at the frequencies of a transform."""
    return np.asarray(4 * sum(np.sin(np.pi * cycles) ** 2 for cycles in frequencies(shape)))


def power(spectrum: Array) -> Image:
    return np.asarray(spectrum.real**2 + spectrum.imag**2)
