"""The MAP equation with the Gaussian prior, solved to the end by Gauss-Newton steps.

With a linear response this is the Wiener filter with a mean. Hunt, eq. 20.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.cg import conjugate_gradients
from mapctl.methods.posterior import Fit, Posterior
from mapctl.methods.problem import Plan, Survey
from mapctl.methods.solver import Length, Solver, plan_with
from mapctl.model import fourier

_SEARCH_STEPS = 60
_SEARCH_TOLERANCE = 0.01
_HALVINGS = 8
_POWER = 0.25
_SMOOTHING = 12  # pixels. A preconditioner that follows the weights more closely is a worse one.


def gauss_newton_steps(posterior: Posterior, scene: Image, step: Length) -> Iterator[Fit]:
    """f ← f + (HᵀWH + R_f⁻¹)⁻¹∇ψ(f), W = S²/R_n. A step that does not raise ψ is halved."""
    fit = posterior.at(scene, 0)
    for iteration in count(1):
        yield fit
        change = step * _newton_change(posterior, fit)
        trials = (posterior.at(fit.scene + change / 2**i) for i in range(_HALVINGS))
        fit = next((trial for trial in trials if trial.cost <= fit.cost), fit)
        if posterior.update:
            fit = posterior.at(fit.scene, iteration)


def _newton_change(posterior: Posterior, fit: Fit) -> Image:
    blur, prior, trust = posterior.blur, posterior.prior, posterior.trust(fit)
    typical = _typical(trust)
    precision = 1 / prior.variance if prior.filter else _typical(prior.stiffness)
    inverse = 1 / (typical * blur.gain + precision)
    scale: Image | float = 1.0
    if fit.slope is not None or posterior.noise_variance.shape == trust.shape:
        down, across = fourier.frequencies(blur.canvas_shape)
        bell = np.exp(-2 * (np.pi * _SMOOTHING) ** 2 * (down**2 + across**2))
        ratio = np.log(np.where(trust > 0, trust / typical, 1))
        scale = np.exp(-_POWER * blur.filter(blur.extend(ratio), bell))

    search = conjugate_gradients(
        lambda change: blur.adjoint(trust * blur(change)) + prior.precision(change),
        posterior.gradient(fit),
        lambda residual: scale * blur.filter(scale * residual, inverse),
    )
    return next(
        change
        for index, (change, left) in enumerate(search, 1)
        if left < _SEARCH_TOLERANCE or index == _SEARCH_STEPS
    )


def _typical(weights: Image) -> Image:
    """The geometric mean of the weights that are not zero, for each tile and channel."""
    used = weights > 0
    total = np.log(np.where(used, weights, 1)).sum((-2, -1), keepdims=True)
    return np.asarray(np.exp(total / used.sum((-2, -1), keepdims=True).clip(1)), weights.dtype)


GAUSS_NEWTON = Solver(
    gauss_newton_steps,
    mean="average",
    variance="full",
    stop="gradient",
    tolerance=3e-3,
    iterations=20,
)


def plan(survey: Survey) -> Plan:
    return plan_with(GAUSS_NEWTON, survey)
