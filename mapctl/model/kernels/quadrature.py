"""∫ f(x) dx ≈ Σ cᵢ f(xᵢ): weights for the samples of a PSF. Davarian, §3.2 and 3.3.

The nodes are the pixels' centres, and the interval runs to the outer pixels' edges (eq. 3-18).
"""

import re

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.settings.spec import Spec

_HIGHEST_ORDER = 8  # every higher order has negative weights
_LONGEST = 41  # this far from both ends every weight is 1, and a longer system is ill-conditioned


def weighted(kernel: Image, spec: Spec) -> Image:
    """The kernel times the weights that `quadrature=` names, along each axis. Eq. 3-31."""
    if spec.name == "motion" and min(kernel.shape) > 1:
        raise spec.error("quadrature needs a motion along a row or a column. Leave it out.")
    rows, columns = (_weights(length, spec) for length in kernel.shape)
    return np.asarray(kernel * np.outer(rows, columns))


def sard_weights(count: int, order: int) -> Array:
    """Sard's best weights for `count` nodes one apart: those that integrate the natural spline of
    degree 2m − 1 through them. m = 1 is the pulse approximation, and m = `count` Newton-Cotes."""
    if count > _LONGEST:
        half = sard_weights(_LONGEST, order)[: _LONGEST // 2]
        weights = np.concatenate([half, np.ones(count - 2 * len(half)), half[::-1]])
        return np.asarray(weights * count / weights.sum())
    nodes, powers, degree = (2 * np.arange(count) + 1) / count - 1, np.arange(order), 2 * order
    polynomials = nodes[:, None] ** powers
    splines = np.abs(nodes[:, None] - nodes) ** (degree - 1)
    system = np.block([[splines, polynomials], [polynomials.T, np.zeros((order, order))]])
    integrals = np.concatenate(
        [
            ((1 + nodes) ** degree + (1 - nodes) ** degree) / degree,
            2 * (powers % 2 == 0) / (powers + 1),
        ]
    )
    weights = np.linalg.solve(system, integrals)[:count]
    return np.asarray((weights + weights[::-1]) * count / 4)


def _weights(count: int, spec: Spec) -> Array:
    word = spec.values["quadrature"]
    if number := re.fullmatch(r"(?:sard)?([1-9][0-9]{0,3})", word):
        order = int(number[1])
    elif word in ("pulse", "newton-cotes"):
        order = 1 if word == "pulse" else count
    else:
        raise spec.error("quadrature must be pulse, newton-cotes, or Sard's order, such as sard2.")
    if count == 1:
        return np.ones(1)
    if order > count:
        raise spec.error(f"an order of {order} needs a PSF that many pixels wide. Lower the order.")
    if order > _HIGHEST_ORDER or (weights := sard_weights(count, order)).min() <= 0:
        raise spec.error(
            f"over {count} pixels that quadrature has negative weights, which no PSF has. "
            "Use pulse, sard2 or sard3."
        )
    return weights
