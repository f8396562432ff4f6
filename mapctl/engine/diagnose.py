"""Statistics of the residual g − s(Hf), gathered tile by tile."""

from dataclasses import dataclass, field

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.engine.outcome import ResidualStatistics
from mapctl.model.blur import Blur, margins
from mapctl.model.forward import ForwardModel

_REACH = 3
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
    or from a stated boundary. An unknown one is taken to reflect."""
    blur = model.blur
    guessed = tuple(
        (first.replace("unknown", "reflect"), last.replace("unknown", "reflect"))
        for first, last in blur.edges
    )
    residual = recorded - model.response(Blur(blur.psf, blur.frame_shape, guessed)(scene))
    inner = [
        slice(before * (first == "unknown"), max(length - after * (last == "unknown"), 0))
        for length, (before, after), (first, last) in zip(
            blur.frame_shape, margins(blur.psf.shape[1:]), blur.edges, strict=True
        )
    ]
    known = np.zeros(residual.shape, bool)
    known[:, inner[0], inner[1]] = True
    return residual, known


def sums_of(residual: Image, variance: Image, counted: Mask) -> Sums:
    values = np.where(counted, residual, 0)
    padded = np.pad(values, ((0, 0), (0, _REACH), (_REACH, _REACH)))
    _, rows, columns = values.shape
    products = [
        np.einsum(
            "cij,cij->ci", values, padded[:, y : y + rows, _REACH + x : _REACH + x + columns]
        ).sum(dtype=np.float64)
        for y, x in _LAGS
    ]
    noise = (variance * counted).sum(dtype=np.float64)
    total = values.sum(dtype=np.float64)
    return Sums(int(np.count_nonzero(counted)), float(total), float(noise), np.array(products))
