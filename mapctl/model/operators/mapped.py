"""H for a map of the blur: Hf = Σ w_b·(h_b ∗ f), over overlapping windows w_b that sum to 1.

h_b is an even ellipse with the map's covariance at b: a disk for defocus, and a line for motion.
Each pixel gathers its light, so a sharp subject takes none from the soft background beside it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mapctl.arrays import Array, Image
from mapctl.model import fourier
from mapctl.model.local import binned
from mapctl.model.operators.convolution import VARYING_BYTES, Convolution
from mapctl.model.operators.covariances import Covariances
from mapctl.model.operators.operator import Filter, Gains, Operator
from mapctl.model.resampling import tent
from mapctl.model.windows import Edges

_BLOCKS = 2  # between the windows' middles. With 1, H would take twice as long or more.
_REACH = 2.4  # deviations, which hold an ellipse and its soft rim
_RIM = 0.08  # the share of the covariance that softens the rim, since no map gives its exact place
_STEPS, _LAST = 4096, 40.0  # of the table of the transfer function, and its last argument

Piece = tuple[tuple[slice, slice, slice], int, Image]


def _point(covariances: Covariances) -> Image:
    """No blur, in a kernel that would hold the widest."""
    reach = math.ceil(_REACH * float(covariances.widths.max()))
    return np.pad(np.ones((1, 1, 1), np.float32), ((0, 0), (reach, reach), (reach, reach)))


class Mapped(Convolution):
    """Its widths are those of its widest blur. Its transfer function is that of no blur, since any
    part of the image may hold something sharp."""

    is_invariant = False
    bytes_per_sample = VARYING_BYTES

    def __init__(self, covariances: Covariances) -> None:
        super().__init__(_point(covariances))
        self.covariances = covariances

    def __reduce__(self) -> tuple[Any, ...]:
        return Mapped, (self.covariances,)

    def on(
        self,
        frame_shape: Sequence[int],
        edges: str | Edges = "unknown",
        slack: int = 0,
        origin: Sequence[int] = (0, 0),
    ) -> "MappedBlur":
        return MappedBlur(self.covariances, origin, frame_shape, edges, slack=slack)

    def at(self, window: object) -> Convolution:
        return Convolution(np.ones((1, 1, 1), np.float32))

    @cached_property
    def extent(self) -> int:
        return int(self.support[0])


@cache
def _profile() -> Image:
    """The transfer function of an ellipse, against 2π·√(kᵀΣk)."""
    from scipy.special import j1

    spread = np.linspace(1e-6, _LAST, _STEPS)
    radius = 2 * math.sqrt(1 - _RIM) * spread
    return np.asarray(2 * j1(radius) / radius * np.exp(-_RIM * spread**2 / 2))


class MappedBlur(Operator):
    """H on the frame that starts at `origin` in the image. Its boundary is not periodic."""

    def __init__(
        self,
        covariances: Covariances,
        origin: Sequence[int],
        frame_shape: Sequence[int],
        boundary: str | Edges = "unknown",
        *,
        slack: int = 0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        super().__init__(_point(covariances), frame_shape, boundary, slack=slack, dtype=dtype)
        self.covariances, self.origin = covariances, tuple(origin)
        self._stride = stride = _BLOCKS * covariances.block
        self._border = 3 * stride + self.psf.shape[-1] // 2  # round the canvas, for whole windows
        taper = tent((np.arange(2 * stride) + 0.5) / stride - 1)
        self._window = np.outer(taper, taper).astype(self.dtype)

    def remade(
        self, *, edges: Edges | None = None, slack: int = 0, dtype: DTypeLike = np.float32
    ) -> "MappedBlur":
        shape, edges = self.frame_shape, edges or self.edges
        return MappedBlur(self.covariances, self.origin, shape, edges, slack=slack, dtype=dtype)

    def local_filter(self, gains: Gains) -> Filter:
        """The mean of Σ w_b·D_b and its transpose, with D_b made for h_b."""

        def gain(transfer: Image) -> Image:
            return gains(transfer[None] ** 2, (len(transfer),) * 2)

        def filtered(scene: Image) -> Image:
            canvas = self._placed(scene, self._scenes)
            both = self._spread(canvas, gain) + self._gathered(canvas, gain)
            return np.asarray(both[self.scene] / 2)

        return filtered

    def _spread(self, canvas: Image, gain: Callable[[Image], Image] = np.asarray) -> Image:
        source, inner = self._widened(canvas)
        result = np.zeros_like(source)
        for where, margin, transfer in self._pieces():
            blurred, middle = _filtered(source[where], gain(transfer)), self._middle(margin)
            result[where][middle] += self._window * blurred[middle]
        return result[inner]

    def _gathered(self, canvas: Image, gain: Callable[[Image], Image] = np.asarray) -> Image:
        source, inner = self._widened(canvas)
        result = np.zeros_like(source)
        for where, margin, transfer in self._pieces():
            result[where] += _filtered(source[where] * np.pad(self._window, margin), gain(transfer))
        return result[inner]

    def _widened(self, canvas: Image) -> tuple[Image, tuple[slice, ...]]:
        border = self._border
        inner = slice(None), slice(border, -border), slice(border, -border)
        return np.pad(canvas, ((0, 0), (border, border), (border, border))), inner

    def _middle(self, margin: int) -> tuple[slice, ...]:
        return slice(None), *[slice(margin, margin + 2 * self._stride)] * 2

    def _pieces(self) -> Iterator[Piece]:
        """Each window with its margin on the widened canvas, that margin, and H there. The windows
        lie alike in every tile."""
        stride, starts, indices = self._stride, [], []
        for origin, frame, length in zip(
            self.origin, self.frame_slices, self.canvas_shape, strict=True
        ):
            first = origin - frame.start - stride // 2
            indices.append(np.arange(first // stride, (first + length - 1) // stride + 2))
            starts.append((indices[-1] - 1) * stride - first + self._border)
        rows, columns = (_BLOCKS * index[:, None] + np.arange(_BLOCKS) for index in indices)
        blocks = self.covariances.values.take(rows.ravel(), 1, mode="clip")
        means = Covariances(binned(blocks.take(columns.ravel(), 2, mode="clip"), _BLOCKS))
        step = max(stride // 2, 1)
        margins = step * np.ceil(_REACH * means.widths / step).astype(int)
        for (row, column), margin in np.ndenumerate(margins):
            side, top, left = 2 * (stride + margin), starts[0][row], starts[1][column]
            where = (slice(start - margin, start - margin + side) for start in (top, left))
            transfer = _transfer(means.values[:, row, column], side)
            yield (slice(None), next(where), next(where)), margin, transfer.astype(self.dtype)


@cache
def _products(side: int) -> Array:
    """The terms of kᵀΣk, in squared steps of the table."""
    down, across = np.meshgrid(np.fft.fftfreq(side), np.fft.rfftfreq(side), indexing="ij")
    mixed = 2 * down * across * (np.abs(down) < 0.5) * (across < 0.5)  # so that H stays real
    terms = np.stack([down**2, mixed, across**2], -1) * (2 * np.pi * (_STEPS - 1) / _LAST) ** 2
    return np.asarray(terms, np.float32)


def _transfer(covariance: Array, side: int) -> Image:
    steps = np.sqrt(np.abs(_products(side) @ covariance.astype(np.float32)))
    return np.asarray(_profile().take(steps.astype(int), mode="clip"))


def _filtered(square: Image, gain: Image) -> Image:
    spectrum = fourier.forward(square, square.shape[1:])
    spectrum *= gain
    return fourier.inverse(spectrum, square.shape[1:], overwrite=True)
