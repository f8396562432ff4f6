"""H before a frame is chosen. This is all that a method sees of the PSF."""

import threading
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mapctl.arrays import Array, Image, Window
from mapctl.model import fourier
from mapctl.model.operators.blur import Blur
from mapctl.model.operators.operator import Operator
from mapctl.model.psf import core_width, extent, half_width
from mapctl.model.windows import Edges

VARYING_BYTES = 50  # for each sample: the transforms of a PSF that changes across a tile


class Convolution:
    """Convolution with one kernel, or with one for each channel. The channel axis comes first."""

    is_invariant = True  # whether the PSF is the same all over the image
    bytes_per_sample = 0  # that it needs on a tile, besides what a method allows for a convolution

    def __init__(self, kernels: Image) -> None:
        self.kernels, self.channels, self.support = kernels, len(kernels), kernels.shape[1:]
        self._blurs: dict[tuple[object, ...], Blur] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Convolution, (self.kernels,)

    @property
    def has_depth(self) -> bool:
        return len(self.support) == 3

    @property
    def key(self) -> tuple[tuple[int, ...], str, bytes]:
        """Equal for equal operators, for use in a cache."""
        return self.kernels.shape, self.kernels.dtype.str, self.kernels.tobytes()

    def on(
        self,
        frame_shape: Sequence[int],
        edges: str | Edges = "unknown",
        slack: int = 0,
        origin: Sequence[int] = (0, 0),
    ) -> Operator:
        """H on a frame that starts at `origin`. Tiles of one shape share it, and its transforms."""
        if self.has_depth:  # the transforms of a stack are too large to keep
            return Blur(self.kernels, frame_shape, edges, slack=slack)
        key = tuple(frame_shape), edges, slack
        with self._lock:
            if key not in self._blurs:
                self._blurs[key] = Blur(self.kernels, frame_shape, edges, slack=slack)
            return self._blurs[key]

    def at(self, window: Window) -> "Convolution":
        """The convolution that H is in the middle of a window."""
        return self

    @property
    def every_kernel(self) -> Image:
        """Of every channel and every place, in one stack."""
        return self.kernels

    def transfer(self, shape: Sequence[int], dtype: DTypeLike = np.float32) -> Array:
        """The optical transfer function, at the frequencies of a real transform of this shape."""
        return fourier.transfer_function(self.kernels, shape, dtype)

    def transfer_at(self, *frequencies: Array) -> Array:
        """The same on any grid, given in cycles a pixel along each axis."""
        values: Array = self.kernels
        for cycles, length in zip(frequencies, self.support, strict=True):
            waves = np.exp(-2j * np.pi * np.outer(np.arange(length) - length // 2, cycles))
            values = np.moveaxis(values, 1, -1) @ waves
        return values

    @cached_property
    def extent(self) -> int:
        """The side of the centred box that holds 98% of a point's light."""
        return extent(self.kernels)

    @cached_property
    def is_round(self) -> bool:
        """Whether a quarter turn leaves it much the same, as it does defocus and not a shake."""
        rows, columns = self.support[-2:]
        square = np.pad(
            self.kernels,
            [(0, 0)] * (self.kernels.ndim - 2)
            + [
                (max(other - own, 0) // 2, (max(other - own, 0) + 1) // 2)
                for own, other in ((rows, columns), (columns, rows))
            ],
        )
        return bool(np.abs(square - np.rot90(square, 1, (-2, -1))).sum() < 0.4 * self.channels)

    def core_width(self, level: float) -> int:
        """The longer side of the part of a point's image that is above this share of its peak."""
        return core_width(self.kernels, level)

    def half_width(self, axis: int, share: float) -> int:
        """How far each side of a point this share of its light falls, along a spatial axis."""
        return max(half_width(kernel, axis, share) for kernel in self.every_kernel)

    @property
    def norm(self) -> float:
        """The root of Σh², by which H scales white noise."""
        return float(np.sqrt(np.square(self.kernels).sum() / self.channels))

    def line_spread(self, axis: int) -> Image:
        """The line spread function along a spatial axis, for each channel."""
        others = tuple(1 + other for other in range(len(self.support)) if other != axis)
        return np.asarray(self.kernels.sum(others))

    def transposed(self) -> "Convolution":
        """With rows and columns exchanged."""
        return Convolution(self.kernels.mT)

    def moment(self, axis: int, scale: float) -> "Convolution":
        """The kernels times `scale` times the distance from their middle along a spatial axis.
        Its transfer function is the slope of this one's."""
        taps, later = self.support[axis], len(self.support) - 1 - axis
        lever = (np.arange(taps) - (taps - 1) / 2) * scale
        return Convolution(self.kernels * lever.reshape(-1, *[1] * later))
