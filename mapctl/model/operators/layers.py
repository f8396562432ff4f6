"""Hf = Σ hₖ ∗ (wₖ·f), for a PSF that changes with depth. The shares wₖ fall linearly from each
kernel's own plane to its neighbours'."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from mapctl.arrays import Array, Image
from mapctl.model import fourier
from mapctl.model.operators.blur import Blur
from mapctl.model.operators.convolution import VARYING_BYTES, Convolution
from mapctl.model.resampling import weights
from mapctl.model.windows import Edges


class Layers(Convolution):
    """The kernels lie evenly from the first plane to the last. As one convolution, it is their
    mean."""

    bytes_per_sample = VARYING_BYTES

    def __init__(self, layers: Image, planes: int) -> None:
        super().__init__(layers.mean(0, keepdims=True))
        self.layers, self.planes = layers, planes

    def __reduce__(self) -> tuple[Any, ...]:
        return Layers, (self.layers, self.planes)

    def on(
        self,
        frame_shape: Sequence[int],
        edges: str | Edges = "unknown",
        slack: int = 0,
        origin: Sequence[int] = (0, 0),
    ) -> Blur:
        return LayeredBlur(self, origin[0], frame_shape, edges, slack=slack)


class LayeredBlur(Blur):
    """The shares depend on z alone, so the planes are transformed once for all the kernels."""

    def __init__(
        self,
        layers: Layers,
        first: int,
        frame_shape: Sequence[int],
        boundary: str | Edges,
        *,
        slack: int = 0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        """`first` is the frame's first plane in the stack."""
        super().__init__(layers.kernels, frame_shape, boundary, slack=slack, dtype=dtype)
        self._layers, self._first = layers, first

    def remade(
        self, *, edges: Edges | None = None, slack: int = 0, dtype: DTypeLike = np.float32
    ) -> Blur:
        edges = edges or self.edges
        return LayeredBlur(
            self._layers, self._first, self.frame_shape, edges, slack=slack, dtype=dtype
        )

    @cached_property
    def _parts(self) -> list[tuple[Image, Array]]:
        """The shares and the transfer function of each kernel that the canvas needs."""
        kernels, last = self._layers.layers, self._layers.planes - 1
        planes = np.arange(self.canvas_shape[0]) + self._first - self.frame_slices[0].start
        places = planes.clip(0, last) * (len(kernels) - 1) / last
        shares = weights(places, np.arange(len(kernels))).T.astype(self.dtype)
        return [
            (share[:, None, None], fourier.transfer_function(kernel, self.canvas_shape, self.dtype))
            for share, kernel in zip(shares, kernels, strict=True)
            if share.any()
        ]

    def _spread(self, canvas: Image) -> Image:
        planes = fourier.forward(canvas, self.canvas_shape[1:])
        total = np.zeros_like(planes)
        for share, transfer in self._parts:
            total += fft.fft(share * planes, axis=-3, overwrite_x=True) * transfer
        return fourier.inverse(total, self.canvas_shape, overwrite=True)

    def _gathered(self, canvas: Image) -> Image:
        spectrum = fourier.forward(canvas, self.canvas_shape)
        total = np.zeros_like(spectrum)
        for share, transfer in self._parts:
            total += fft.ifft(spectrum * transfer.conj(), axis=-3, overwrite_x=True) * share
        return fourier.inverse(total, self.canvas_shape[1:], overwrite=True)
