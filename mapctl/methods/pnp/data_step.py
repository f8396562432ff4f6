"""The change δ that minimises ‖√W (r − Hδ)‖² + δᵀRδ, by preconditioned conjugate gradients.

Each step also gives the doubtful part of δ, which lies at frequencies where R outweighs HᵀH.
"""

from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.methods.shared.cg import Operator, solved, spectral_dot
from mapctl.model import fourier
from mapctl.model.blur import Blur

# These two shape the preconditioner, so they change how fast the steps converge, and not where to.
_SOFTENING = 0.005  # with less, the filter leaks a bright area into a dark one beside it
_LOCAL_SHARE = 3  # more moves saturated regions faster, and fine detail more slowly
_USUAL_ROUGHNESS = 1.5  # |∇|² at 0.2 cycles a pixel, about where R and HᵀH are evenly matched


@dataclass(frozen=True)
class Coupling:
    """ρ·(1 + smoothing·|∇|²): what ties the data step to the prior's mean."""

    strength: Image  # ρ, by channel
    smoothing: float = 0

    def gain(self, blur: Blur) -> Image:
        """At the frequencies of the canvas."""
        return self.strength * (1 + self.smoothing * fourier.roughness(blur.canvas_shape))

    @property
    def flat(self) -> Image:
        """One value for all frequencies, for a search among pixels."""
        return self.strength * (1 + self.smoothing * _USUAL_ROUGHNESS)


def uniform_step(
    blur: Blur, misfit: Image, weight: Image | None, coupling: Coupling, steps: int
) -> tuple[Image, Image]:
    """For W ≤ 1. The search stays among frequencies if it can: one FFT pair a step."""
    shape = blur.canvas_shape
    if blur.scene_shape != shape or shape[-1] % 2:
        flat, inverse = coupling.flat, 1 / (blur.gain + coupling.flat)
        change = _searched(blur, misfit, weight, flat, lambda r: blur.filter(r, inverse), steps)
        return change, blur.filter(change, flat * inverse)
    canvas, weights = np.zeros((2, len(misfit), *shape), misfit.dtype)
    canvas[blur.frame], weights[blur.frame] = misfit, 1 if weight is None else weight
    return circulant_step(blur.transfer, canvas, weights, coupling.gain(blur), steps)


def circulant_step(
    transfer: Array, misfit: Image, weights: Image, stiffness: Image | float, steps: int
) -> tuple[Image, Image]:
    """For an H and an R that are products among the frequencies of a canvas of even width."""
    shape, conjugate = misfit.shape[1:], transfer.conj()
    inverse = 1 / (fourier.power(transfer) + stiffness)

    def projected(canvas: Image) -> Array:
        canvas *= weights
        spectrum = fourier.forward(canvas, shape)
        spectrum *= conjugate
        return spectrum

    def normal(change: Array) -> Array:
        spectrum = projected(fourier.inverse(change * transfer, shape, overwrite=True))
        spectrum += stiffness * change
        return spectrum

    found = solved(normal, projected(misfit.copy()), lambda r: r * inverse, steps, spectral_dot)
    doubtful = fourier.inverse(found * (stiffness * inverse), shape, overwrite=True)
    return fourier.inverse(found, shape, overwrite=True), doubtful


def weighted_step(
    blur: Blur,
    misfit: Image,
    weight: Image,
    coupling: Image,
    slope: Image,
    scale: Image,
    steps: int,
) -> tuple[Image, Image]:
    """slope·δ, for R = ρ·slope² and a smooth `scale` near √W.

    The preconditioner is (scale·(HᵀH + ρ)·scale)⁻¹ plus the inverse of a diagonal that
    bounds the system. Without that, the light under a saturated region hardly moves, and makes
    rings.
    """
    inverse, shrink, square = 1 / (blur.gain + (coupling + _SOFTENING)), 1 / scale, slope**2
    bound = blur.adjoint(weight * blur(1 / square)).clip(0) + coupling
    local = _LOCAL_SHARE / (bound * square)

    def precondition(residual: Image) -> Image:
        shaped = blur.filter(residual * shrink, inverse)
        shaped *= shrink
        shaped += local * residual
        return shaped

    change = slope * _searched(blur, misfit, weight, coupling * square, precondition, steps)
    return change, blur.filter(change, coupling / (blur.gain + coupling))


def _searched(
    blur: Blur,
    misfit: Image,
    weight: Image | None,
    stiffness: Image,
    precondition: Operator,
    steps: int,
) -> Image:
    def projected(frame: Image) -> Image:
        return blur.adjoint(frame if weight is None else frame * weight)

    def normal(change: Image) -> Image:
        image = projected(blur(change))
        image += stiffness * change
        return image

    return solved(normal, projected(misfit), precondition, steps)
