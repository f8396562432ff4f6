"""The scene that fits some frames best: min Σ wₖ‖Sₖ Hₖ f − gₖ‖² + λ‖∇f‖², on a periodic canvas.

Sₖ takes the samples that frame k has and that were not rejected. Arrays named for the scene are
its transform.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.inputs.frames.exposure import Cut
from mapctl.methods.shared.cg import solved, spectral_dot
from mapctl.model import fourier
from mapctl.model.resampling import cubic
from mapctl.model.warps import covered, marked_at


@dataclass(frozen=True, eq=False)
class Term:
    """One frame's part of the fit."""

    data: Image  # Sᵀg
    cover: Callable[[Image], Image]  # SᵀS, which is about 1 where the frame has all its samples
    transfer: Array
    weight: float

    @classmethod
    def of(cls, values: Image, kept: Image, transfer: Array, weight: float) -> "Term":
        """For a frame that is resampled to the canvas's pixels. `kept` is their weight, up to 1."""
        return cls(values * kept, lambda image: image * kept, transfer, weight)

    def blurred(self, scene: Array) -> Image:
        return fourier.inverse(self.transfer * scene, self.data.shape[1:], overwrite=True)

    def residual(self, scene: Array) -> Array:
        """The transform of w·Sᵀ(g − SHf)."""
        left = self.data - self.cover(self.blurred(scene))
        return fourier.forward(left * np.float32(self.weight), left.shape[1:])


def sampled_term(cut: Cut, kept: Mask, factor: int, origin: Array, transfer: Array) -> Term:
    """For a canvas with `factor` times the pixels of `kept` each way. Resampling would scramble
    what is aliased in the frame, so S interpolates the canvas at the frame's own pixels.
    `origin` is where the canvas's first pixel lies, against the first of `kept`."""
    from scipy import sparse

    shape, corner = np.multiply(kept.shape, factor), [[part.start] for part in cut.window]
    at = cut.model.warp.inverse(np.mgrid[cut.source].reshape(2, -1).astype(float))
    chosen = covered(at - corner, kept.shape) & marked_at(kept, at - corner) & ~cut.missing.ravel()
    at = at[:, chosen]
    values = cut.model.levelled(cut.light.reshape(len(cut.light), -1)[:, chosen], *at)
    places = (at - corner - origin[:, None]) * factor
    taps = np.floor(places).astype(np.int32)[..., None] + np.arange(-1, 3, dtype=np.int32)
    down, across = cubic((places[..., None] - taps).astype(np.float32))
    rows, columns = taps % shape.reshape(2, 1, 1).astype(np.int32)
    entries = factor * down[:, :, None] * across[:, None]
    indices = rows[:, :, None] * int(shape[1]) + columns[:, None]
    starts = np.arange(0, entries.size + 1, 16, dtype=np.int32)
    matrix = sparse.csr_array((entries.ravel(), indices.ravel(), starts), (len(down), shape.prod()))

    def spread(samples: Sequence[Array] | Array) -> Image:
        return np.stack([matrix.T @ channel for channel in samples]).reshape(-1, *shape)

    def cover(image: Image) -> Image:
        return spread([matrix @ plane.ravel() for plane in image])

    return Term(spread(factor * values), cover, transfer, 1 / (cut.model.variance * factor**2))


def improved(scene: Array, terms: Sequence[Term], steepness: float, steps: int) -> Array:
    """So many steps of conjugate gradients. `steepness` is the scene's mean squared gradient."""
    shape, total = terms[0].data.shape[1:], sum(term.weight for term in terms)
    penalty = fourier.roughness(shape) / np.float32(steepness * total)
    adjoints = [term.transfer.conj() * np.float32(1 / total) for term in terms]
    gain = sum(fourier.power(t.transfer) * np.float32(t.weight / total) for t in terms) + penalty

    def normal(change: Array) -> Array:
        result = penalty * change
        for term, adjoint in zip(terms, adjoints, strict=True):
            seen = term.cover(term.blurred(change)) * np.float32(term.weight)
            result += adjoint * fourier.forward(seen, shape)
        return np.asarray(result)

    slope = sum(a * t.residual(scene) for t, a in zip(terms, adjoints, strict=True))
    change = solved(normal, slope - penalty * scene, lambda left: left / gain, steps, spectral_dot)
    return np.asarray(scene + change)
