"""Statistics of the residual g − s(Hf), gathered tile by tile."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.check.verdict import ResidualStatistics
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.model.forward import ForwardModel
from mapctl.model.windows import Placement

_SAMPLED = 160  # the side of the part of each tile that is measured. More is surer, and slower.
_SAMPLED_PLANES = 8  # the same, for a stack
_RIM = 2  # pixels beside clipped ones, which no restoration fits
_REACH = 3  # the longest lag at which the residual's whiteness is measured
_LAGS = [(y, x) for y in range(_REACH + 1) for x in range(-_REACH, _REACH + 1) if (y, x) >= (0, 0)]


@dataclass(frozen=True)
class Sums:
    count: int = 0
    total: float = 0.0
    noise: float = 0.0
    products: Array = field(default_factory=lambda: np.zeros(len(_LAGS)))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.count + other.count,
            self.total + other.total,
            self.noise + other.noise,
            self.products + other.products,
        )

    def statistics(self, unit: float) -> ResidualStatistics | None:
        """`unit` is a recorded value of 1 in the user's units. None if no pixel counted."""
        if not self.count:
            return None
        mean, noise = self.total / self.count, self.noise / self.count
        square = float(self.products[0]) / self.count
        correlation = self.products[1:] / (self.products[0] or 1)
        return ResidualStatistics(
            pixels=self.count,
            mean=mean * unit,
            variance=max(square - mean**2, 0) * unit**2,
            noise_variance=noise * unit**2,
            ratio=square / noise if noise > 0 else None,
            whiteness=float(1 / (1 + 2 * np.sum(correlation**2))),
        )


def residual_of(model: ForwardModel, recorded: Image, scene: Image) -> tuple[Image, Mask]:
    """g − s(Hf) for a frame-sized scene, and the pixels whose light came from within the frame
    or from a stated boundary. An unknown one is taken to reflect. A PSF may be deeper than a stack,
    so the middle half of each axis always counts."""
    blur = model.blur
    guessed = tuple(
        (first.replace("unknown", "reflect"), last.replace("unknown", "reflect"))
        for first, last in blur.edges
    )
    residual = recorded - model.response(blur.remade(edges=guessed)(scene))
    inner = []
    for length, margin, edges in zip(blur.frame_shape, blur.margins, blur.edges, strict=True):
        before, after = np.minimum(margin, length // 4) * [edge == "unknown" for edge in edges]
        inner.append(slice(before, length - after))
    known = np.zeros(residual.shape, bool)
    known[:, *inner] = True
    return residual, known


def fitted_to(tile: Tile, solution: Solution) -> tuple[Image, Mask | None]:
    """s(Hf), and the pixels at which it rests on a guess of what lies past the frame."""
    if solution.fitted is not None:
        return solution.fitted, None
    residual, known = residual_of(tile.model, tile.recorded, solution.scene)
    return tile.recorded - residual, ~known


class Sample(NamedTuple):
    """The part of a tile's core that is measured, as a tile of its own."""

    tile: Tile
    residual: Image
    counted: Mask


def sample_of(tile: Tile, solution: Solution, place: Placement, estimates: Estimates) -> Sample:
    """Some planes of the core, if s(Hf) is known. Or else its middle, which is blurred again."""
    part = list(place.kept)
    if solution.fitted is not None:
        for axis, kept in enumerate(part[1:-2], 1):
            stride = max((kept.stop - kept.start) // _SAMPLED_PLANES, 1)
            part[axis] = slice(kept.start + stride // 2, kept.stop, stride)
        residual = tile.recorded[*part] - solution.fitted[*part]
        return Sample(_cut(tile, part), residual, np.ones(residual.shape, bool))
    for axis, width in enumerate(estimates.convolution.support, 1):
        spare = max(part[axis].stop - part[axis].start - _SAMPLED - width, 0)
        part[axis] = slice(part[axis].start + spare // 2, part[axis].stop - (spare + 1) // 2)
    middle, origin = _cut(tile, part), np.add(place.origin, [cut.start for cut in part[1:]])
    edges = place.edges if middle.recorded.shape == tile.recorded.shape else "unknown"
    blur = estimates.convolution.on(middle.recorded.shape[1:], edges, 0, origin.tolist())
    model = replace(tile.model, blur=blur)
    return Sample(middle, *residual_of(model, middle.recorded, solution.scene[*part]))


def _cut(tile: Tile, part: Sequence[slice]) -> Tile:
    planes = tile.missing, tile.saturated, tile.weights
    missing, saturated, weights = (None if plane is None else plane[*part] for plane in planes)
    return Tile(tile.recorded[*part], missing, tile.model, saturated=saturated, weights=weights)


def stated_excess(tile: Tile, estimates: Estimates, part: tuple[slice, ...] = ()) -> Image | float:
    """How far each sample's `--variance` exceeds the usual, which its weight tells."""
    if tile.weights is None:
        return 0
    assumed = estimates.noise.variance(tile.recorded[part])
    return np.asarray(assumed * (1 / np.maximum(tile.weights[part], 1e-12) - 1))


def sums_in(sample: Sample, estimates: Estimates, part: tuple[slice, ...] = ()) -> Sums:
    """Over the counted pixels of a part of the sample that are neither missing nor clipped."""
    tile, residual, counted = sample
    unusable = estimates.pixel_rule.unusable(tile.recorded, tile.missing, _RIM)
    counted = counted if unusable is None else counted & ~unusable
    variance = estimates.measured_noise.variance(tile.recorded[part])
    variance = variance + stated_excess(tile, estimates, part)
    return sums_of(residual[part], variance * estimates.noise_spectrum.mean(), counted[part])


def sums_of(residual: Image, variance: Image, counted: Mask) -> Sums:
    noise = (variance * counted).sum(dtype=np.float64)
    rows, columns = counted.shape[-2:]
    values = np.where(counted, residual, 0).reshape(-1, rows, columns)
    padded = np.pad(values, ((0, 0), (0, _REACH), (_REACH, _REACH)))
    products = [
        np.einsum(
            "cij,cij->ci", values, padded[:, y : y + rows, _REACH + x : _REACH + x + columns]
        ).sum(dtype=np.float64)
        for y, x in _LAGS
    ]
    total = values.sum(dtype=np.float64)
    return Sums(int(np.count_nonzero(counted)), float(total), float(noise), np.array(products))
