"""The change δ that minimises ‖√W (r − Hδ)‖² + ‖√R δ‖², by preconditioned conjugate gradients."""

from collections.abc import Iterator

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.methods.shared.cg import Operator, conjugate_gradients, spectral_dot
from mapctl.model import fourier
from mapctl.model.blur import Blur

_TOLERANCE = 1e-3  # of the first residual. A smaller one takes more steps, and gains nothing.
# These two shape the preconditioner, so they change how fast the steps converge, and not where to.
_SOFTENING = 0.005  # with less, the filter leaks a bright area into a dark one beside it
_LOCAL_SHARE = 3  # more moves saturated regions faster, and fine detail more slowly


def uniform_step(
    blur: Blur, misfit: Image, weight: Image | None, coupling: Image, steps: int
) -> Image:
    """For R = ρ and W ≤ 1. The search stays among frequencies if it can: one FFT pair a step."""
    shape, inverse = blur.canvas_shape, 1 / (blur.gain + coupling)
    if blur.scene_shape != shape or shape[-1] % 2:
        return _searched(blur, misfit, weight, coupling, lambda r: blur.filter(r, inverse), steps)
    weights = np.zeros((len(misfit), *shape), misfit.dtype)
    weights[blur.frame] = 1 if weight is None else weight
    canvas = np.zeros_like(weights)
    canvas[blur.frame] = misfit

    def projected(canvas: Image) -> Array:
        canvas *= weights
        spectrum = fourier.forward(canvas, shape)
        spectrum *= blur.conjugate
        return spectrum

    def normal(change: Array) -> Array:
        spectrum = projected(fourier.inverse(change * blur.transfer, shape, overwrite=True))
        spectrum += coupling * change
        return spectrum

    search = conjugate_gradients(normal, projected(canvas), lambda r: r * inverse, spectral_dot)
    return fourier.inverse(_taken(search, steps), shape, overwrite=True)


def weighted_step(
    blur: Blur,
    misfit: Image,
    weight: Image,
    coupling: Image,
    slope: Image,
    scale: Image,
    steps: int,
) -> Image:
    """For R = ρ·slope², and a smooth `scale` near √W.

    The preconditioner is (scale·(HᵀH + ρ)·scale)⁻¹ plus the inverse of a diagonal that bounds the
    system. Without that, the light under a saturated region hardly moves, and makes rings.
    """
    inverse, shrink = 1 / (blur.gain + (coupling + _SOFTENING)), 1 / scale
    freedom, stiffness = slope**-2, coupling * slope**2
    local = _LOCAL_SHARE / (blur.adjoint(weight * blur(freedom)).clip(0) / freedom + stiffness)

    def precondition(residual: Image) -> Image:
        shaped = blur.filter(residual * shrink, inverse)
        shaped *= shrink
        shaped += local * residual
        return shaped

    return _searched(blur, misfit, weight, stiffness, precondition, steps)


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

    return _taken(conjugate_gradients(normal, projected(misfit), precondition), steps)


def _taken(search: Iterator[tuple[Array, float]], steps: int) -> Array:
    return next(x for i, (x, left) in enumerate(search, 1) if i == steps or left < _TOLERANCE)
