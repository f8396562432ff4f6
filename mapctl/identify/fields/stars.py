"""A field from stars: each pixel of the PSF is a polynomial in the place (Bertin, 2011).

Its degree is the one that best predicts the stars of each patch from those of the patches that
overlap it little, and so share few of them.
"""

from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.identify.fields.places import FoundField, Place, Sample
from mapctl.identify.psf.kernels import without_specks
from mapctl.identify.psf.stars import fit_stars
from mapctl.model.psf import stacked, trimmed

_TERMS = (1, 3, 6)  # of a polynomial of each degree
_PATCHES_A_TERM = 2
_BETTER = 0.9  # a higher degree must leave less than this share of the error
# Of two patches' area. More finds fields in a galaxy's knots, and less misses true ones.
_MOST_SHARED = 0.35
_UNLIKE = 0.15  # how far one star differs from the PSF, as a share of its norm, without any noise
_FAINT = 0.005  # of a kernel's usual brightness. Fainter light is what the patches' noise leaves.


def star_field(samples: Sequence[Sample], side: float, confidence: float) -> FoundField | None:
    """None if the stars are alike all over the frame, or are too few to tell. `side` is that of a
    patch, in the units of a `Place`."""
    found = [(one.place, stars) for one in samples if (stars := fit_stars([one.view]))]
    # A lone source may be a galaxy, and so may the narrowest among many unlike objects.
    found = [(place, stars) for place, stars in found if stars.count > 1 and stars.stand_alone]
    if len(found) < _PATCHES_A_TERM * _TERMS[1]:
        return None
    kernels = stacked([stars.candidate.kernel for _, stars in found])
    pixels, terms = kernels.reshape(len(found), -1), np.array([_terms(p) for p, _ in found])
    weights = np.array([1 / (stars.noise**2 + _UNLIKE**2 / stars.count) for _, stars in found])
    places = np.array([place for place, _ in found])
    is_apart = (1 - np.abs(places[:, None] - places) / side).clip(0).prod(2) <= _MOST_SHARED
    best, least = np.zeros((1, 1)), np.inf
    for count in _TERMS:
        if len(found) >= _PATCHES_A_TERM * count:
            coefficients, error = _fitted(terms[:, :count], pixels, weights, is_apart)
            if error < _BETTER * least:
                best, least = coefficients, error
    if len(best) == 1:
        return None

    def kernel_at(place: Place) -> Image:
        kernel = (_terms(place)[: len(best)] @ best).reshape(kernels.shape[1:])
        return trimmed(without_specks(kernel.clip(0), _FAINT))

    return FoundField("stars", kernel_at, confidence)


def _terms(place: Place) -> Array:
    y, x = place
    return np.array([1, y, x, y * y, y * x, x * x])


def _fitted(terms: Array, pixels: Array, weights: Array, is_apart: Mask) -> tuple[Array, float]:
    """The coefficients, and the usual error of a patch under a fit to those apart from it.

    A patch far from the fit, whose stars are doubles or galaxies, counts for less.
    """

    def solver(counted: Array) -> Array:
        roots = np.sqrt(counted)
        return np.asarray(np.linalg.pinv(terms * roots[..., None]) * roots[..., None, :])

    robust = weights
    for _ in range(4):
        predicted = np.einsum("pk,pkq->pq", terms, solver(robust * is_apart)) @ pixels
        errors = np.square(pixels - predicted).sum(1)
        robust = weights / (1 + errors / (2 * np.median(errors) + 1e-30))
    usual = float(np.exp(np.average(np.log(errors + 1e-30), weights=weights)))
    return solver(robust) @ pixels, usual
