"""H on one frame, under an assumption about what lies beyond it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from mapctl.arrays import Array, Image
from mapctl.model import fourier
from mapctl.model.local import smoothed
from mapctl.model.psf import core_width
from mapctl.model.windows import Edges

Index: TypeAlias = tuple[EllipsisType | slice, ...]

Filter: TypeAlias = Callable[[Image], Image]
Gains: TypeAlias = Callable[[Image, tuple[int, ...]], Image]
"""A real filter's gains, from |H|² and the shape that it was taken on."""

ALIGNMENT = 8
"""Given this much slack, the frame starts at a multiple of it on the canvas."""


def margins(kernel_shape: Sequence[int]) -> list[tuple[int, int]]:
    """How many scene pixels before and after the frame a kernel reaches, along each axis."""
    return [(length - 1 - length // 2, length // 2) for length in kernel_shape]


def _index(spatial: Sequence[slice]) -> Index:
    parts: list[EllipsisType | slice] = [..., *spatial]
    return tuple(parts)


class Operator(ABC):
    """H maps a scene to the frame, and `adjoint` is exactly its transpose.

    Both work on a canvas of fast FFT size that holds the frame and a margin. Where the boundary
    is `unknown`, the margin is part of the scene, which is then larger than the frame. Where it is
    `dark` or `reflect`, the margin follows from the scene. `periodic` needs no margin.
    """

    def __init__(
        self,
        psf: Image,
        frame_shape: Sequence[int],
        boundary: str | Edges = "unknown",
        *,
        slack: int = 0,
        dtype: DTypeLike = np.float32,
    ) -> None:
        """`psf` may have a channel axis first. `slack` widens the margin by so many pixels."""
        self.psf, self.frame_shape, self.dtype = psf, tuple(frame_shape), np.dtype(dtype)
        count = len(frame_shape)
        self.edges = ((boundary, boundary),) * count if isinstance(boundary, str) else boundary
        self.margins = margins(psf.shape[-count:])
        canvas, frame, scene = [], [], []
        for length, (before, after), (first, last) in zip(
            frame_shape, self.margins, self.edges, strict=True
        ):
            size = fourier.fast_length(before + length + after + slack)
            start = before + (size - before - length - after) // 2
            aligned = max(start // ALIGNMENT, -(-before // ALIGNMENT)) * ALIGNMENT
            start = aligned if aligned + length + after <= size else start
            if first == "periodic":
                size, start = length, 0
            canvas.append(size)
            frame.append(slice(start, start + length))
            scene.append(
                slice(
                    0 if first == "unknown" else start,
                    size if last == "unknown" else start + length,
                )
            )
        self.canvas_shape = tuple(canvas)
        self.scene_shape = tuple(part.stop - part.start for part in scene)
        self.frame = _index(frame)  # where the frame lies on the canvas
        self.scene = _index(scene)  # and where the scene does
        self.frame_slices, self._scenes = frame, scene  # one for each spatial axis

    @property
    def channels(self) -> int:
        """1 if all channels are blurred alike."""
        return len(self.psf) if self.psf.ndim > len(self.frame_shape) else 1

    @property
    def energy(self) -> float:
        """Σh², which is the diagonal of HᵀH, in the channel where it is largest."""
        return float(np.square(self.psf).reshape(self.channels, -1).sum(1).max())

    @property
    def peak(self) -> float:
        """The most of a point's light that one pixel gets, in the channel where that is least."""
        return float(self.psf.reshape(self.channels, -1).max(1).min())

    @property
    def spot_width(self) -> int:
        """Of a point's image at half of its height, in the plane where it is brightest."""
        planes = self.psf.reshape(-1, *self.psf.shape[-2:])
        return core_width(planes[None, planes.max((1, 2)).argmax()], 0.5)

    def band_norm(self, finer: int, coarser: int) -> float:
        """Of a point's image after so many passes of `smoothed`, less that after more."""
        padded = np.pad(self.psf, [(0, 0)] * (self.psf.ndim - 2) + [(2**coarser,) * 2] * 2)
        band = smoothed(padded, finer) - smoothed(padded, coarser)
        return float(np.sqrt(np.square(band).sum() / self.channels))

    def __call__(self, scene: Image) -> Image:
        canvas = self._placed(scene, self._scenes)
        for margin, mirror in self._reflections():
            canvas[margin] = canvas[mirror]
        return self._spread(canvas)[self.frame]

    def adjoint(self, frame: Image) -> Image:
        canvas = self._gathered(self._placed(frame, self.frame_slices))
        for margin, mirror in self._reflections()[::-1]:
            np.add.at(canvas, mirror, canvas[margin].copy())
            canvas[margin] = 0
        return canvas[self.scene]

    def filter(self, scene: Image, gain: Array) -> Image:
        """A scene times `gain` on the canvas's frequencies: symmetric if the gain is real."""
        return self._filtered(self._placed(scene, self._scenes), gain)[self.scene]

    @abstractmethod
    def local_filter(self, gains: Gains) -> Filter:
        """A symmetric filter of a scene, which suits the PSF at every place."""

    @abstractmethod
    def remade(
        self, *, edges: Edges | None = None, slack: int = 0, dtype: DTypeLike = np.float32
    ) -> "Operator":
        """The same PSF and frame, with other edges, on another canvas or in another precision."""

    def correlated(self, scene: Image) -> Image:
        """A scene correlated with the PSF, past the frame as within it."""
        return self._gathered(self._placed(scene, self._scenes))[self.scene]

    def crop(self, scene: Image) -> Image:
        """The part of a scene that lies under the frame."""
        return scene[_index([slice(a, a + n) for (a, _), n in self._overhang()])]

    @property
    def seen(self) -> Index:
        """The part of a scene whose light reaches the frame, from a multiple of `ALIGNMENT`."""
        return _index(
            [
                slice(max(start - before, 0) // ALIGNMENT * ALIGNMENT, start + length + after)
                for ((start, _), length), (before, after) in zip(
                    self._overhang(), self.margins, strict=True
                )
            ]
        )

    def extend(self, frame: Image) -> Image:
        """A scene made from a frame-sized picture by repeating its edges."""
        widths = [(0, 0)] * (frame.ndim - len(self.frame_shape))
        return np.pad(frame, widths + [overhang for overhang, _ in self._overhang()], "edge")

    def _overhang(self) -> list[tuple[tuple[int, int], int]]:
        return [
            ((frame.start - scene.start, scene.stop - frame.stop), frame.stop - frame.start)
            for frame, scene in zip(self.frame_slices, self._scenes, strict=True)
        ]

    def _placed(self, image: Image, where: list[slice]) -> Image:
        if image.shape[-len(where) :] == self.canvas_shape:
            return image
        canvas = np.zeros((*image.shape[: -len(where)], *self.canvas_shape), image.dtype)
        canvas[_index(where)] = image
        return canvas

    @abstractmethod
    def _spread(self, canvas: Image) -> Image:
        """H on the whole canvas."""

    @abstractmethod
    def _gathered(self, canvas: Image) -> Image:
        """Hᵀ on the whole canvas."""

    def _filtered(self, canvas: Image, gain: Array) -> Image:
        spectrum = fourier.forward(canvas, self.canvas_shape)
        spectrum *= gain
        return fourier.inverse(spectrum, self.canvas_shape, overwrite=True)

    def _reflections(self) -> list[tuple[Any, Any]]:
        """Each reflecting margin of the canvas, and the scene pixels that it repeats."""
        pairs: list[tuple[Any, Any]] = []
        for axis, (frame, (before, after)) in enumerate(
            zip(self.frame_slices, self.margins, strict=True)
        ):
            if "reflect" not in self.edges[axis]:
                continue
            mirrored = np.pad(np.arange(frame.start, frame.stop), (before, after), "symmetric")
            rest = (slice(None),) * (len(self.frame_slices) - 1 - axis)
            sides = (
                (slice(frame.start - before, frame.start), mirrored[:before]),
                (slice(frame.stop, frame.stop + after), mirrored[len(mirrored) - after :]),
            )
            for edge, (margin, source) in zip(self.edges[axis], sides, strict=True):
                if edge == "reflect" and len(source):
                    pairs.append(((..., margin, *rest), (..., source, *rest)))
        return pairs
