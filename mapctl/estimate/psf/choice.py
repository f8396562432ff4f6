"""Choosing among the models, by how well each explains the picture's spectrum.

The rival to beat is the best Gaussian, since any smooth fall of the spectrum might be the scene's
own. A model's evidence is its log likelihood ratio over that, less a charge for its freedom.
"""

import math
from collections.abc import Sequence

import numpy as np

from mapctl.errors import ImageError
from mapctl.estimate.psf import shapes
from mapctl.estimate.psf.candidate import Candidate
from mapctl.estimate.psf.edge import Edges, find_edges, fit_edge
from mapctl.estimate.psf.free import fit_free, is_pattern
from mapctl.estimate.psf.kernels import area, widths
from mapctl.estimate.psf.stars import Stars, fit_stars
from mapctl.estimate.psf.views import GreyPatch, best_tiles
from mapctl.estimate.psf.whittle import Spectrum

_SHAPES = {"motion": shapes.fit_motion, "disk": shapes.fit_disk, "box": shapes.fit_box}
# The charge for a model's freedom, and the evidence that then gives a confidence of 1 − 1/e.
_TERMS = {"motion": (40, 100), "disk": (40, 60), "box": (60, 100), "free": (100, 200)}
_SUSPICION = 250  # the further charge for each sign that the picture is sharp
_SHARP = 0.8  # a PSF of a smaller deviation, in pixels, is no more than any good lens has
_SHARP_EDGES = 0.7  # the width of edges that no round blur worth undoing would leave
_OWN_WIDTH = 0.75  # that the scene's edges lend to a free-form estimate
_PIXEL = 0.4  # the softness of a sharp photograph, which is not counted in a Gaussian
_GUESS = 0.15  # with less confidence than this, `auto` leaves the picture alone
_MANY_EDGES = 20


def choose(views: Sequence[GreyPatch], model: str) -> tuple[Candidate, float]:
    """The best PSF of a model, or of any for `auto`, and the confidence in it, from 0 to 1."""
    if model == "edge":
        return _from_edges(find_edges(best_tiles(views, 512, 3)))
    if model in ("stars", "auto"):
        stars = fit_stars(views)
        if model == "stars" or (stars and stars.is_field):
            return _from_stars(stars)
    is_large = min(min(view.light.shape) for view in views) >= 640
    tiles = best_tiles(views, 512, 3) if is_large else best_tiles(views, 256, 8)
    spectrum = Spectrum(tiles)
    gaussian = shapes.fit_gaussian(spectrum)
    edges = find_edges(tiles)
    soft = _checked(gaussian, edges)
    if model == "gaussian":
        return soft

    rival = spectrum.fit_kernel(gaussian.kernel).cost

    def weigh(candidate: Candidate) -> tuple[Candidate, float]:
        cost = spectrum.fit_kernel(candidate.kernel).cost
        return candidate, rival - cost - _charge(candidate, edges)

    weighed = [weigh(fit(spectrum)) for name, fit in _SHAPES.items() if model in (name, "auto")]
    if model in ("free", "auto"):
        free = fit_free(views, [shape.kernel for shape, evidence in weighed if evidence > 0])
        if not is_pattern(views, free.kernel):
            weighed.append(weigh(free))
        elif model == "free":
            return _sharp_or_soft(soft, edges, model)
    best, evidence = max(weighed, key=lambda pair: _rank(*pair))
    if _is_slight(best):
        return _sharp_or_soft(soft, edges, model)
    confidence = 1 - math.exp(-max(evidence, 0) / _TERMS[best.model][1])
    # A disk as wide as the Gaussian claims no more blur, and needs only to fit a little better.
    is_modest = not _is_slight(soft[0]) and widths(best.kernel)[0] < 1.3 * widths(soft[0].kernel)[0]
    if best.model == "disk" and is_modest and evidence > -0.75 * _TERMS["disk"][0]:
        return best, max(confidence, soft[1])
    if confidence >= _GUESS or model != "auto":
        return best, confidence
    return _sharp_or_soft(soft, edges, model)


def _rank(candidate: Candidate, evidence: float) -> tuple[bool, float]:
    """Against a formula that has evidence too, a free kernel pays for each of its pixels."""
    return evidence > 0, evidence - area(candidate.kernel) * (candidate.model == "free")


def _charge(candidate: Candidate, edges: Edges | None) -> float:
    """More is asked of a PSF that a sharp scene could have suggested.

    A scene's long lines, or a lens's astigmatism, pass for a bright point with faint streaks, or
    for a very short motion.
    """
    kernel = candidate.kernel
    core = widths(kernel * (kernel > 0.25 * kernel.max()))[0]
    is_pointed = core < {"free": 1.2, "motion": 1.6}.get(candidate.model, 0)
    has_sharp_edges = edges is not None and edges.width < _SHARP_EDGES
    return _TERMS[candidate.model][0] + _SUSPICION * (is_pointed + has_sharp_edges)


def _is_slight(candidate: Candidate) -> bool:
    own = _OWN_WIDTH if candidate.model == "free" else 0
    return widths(candidate.kernel)[0] < math.hypot(_SHARP, own)


def _sharp_or_soft(
    soft: tuple[Candidate, float], edges: Edges | None, model: str
) -> tuple[Candidate, float]:
    """For a picture whose spectrum shows no zeros."""
    if edges and edges.width < _SHARP_EDGES:
        return Candidate.shaped("none"), 0.95
    if _is_slight(soft[0]):
        return Candidate.shaped("none"), 0.7 if not edges or edges.width < 1.3 else 0.4
    return soft if model == "auto" and soft[1] >= _GUESS else (Candidate.shaped("none"), 0.0)


def _checked(gaussian: Candidate, edges: Edges | None) -> tuple[Candidate, float]:
    """The spectrum's Gaussian, drawn toward the edges' width, and trusted as far as they agree."""
    if edges is None:
        return gaussian, 0.2
    sigma, plenty = gaussian.parameters["sigma"], min(len(edges.widths) / _MANY_EDGES, 1)
    # The sharper edges include thin lines, which look narrower than the PSF. So edges count for
    # less when they say that it is narrow than when they say that it is wide.
    disagreement = math.log(1.1 * edges.width / sigma)
    sigma *= math.exp((0.4 if disagreement > 0 else 0.2) * plenty * disagreement)
    if plenty == 1:  # no picture holds many edges that are far sharper than its blur
        sigma = min(sigma, 2 * edges.width)
    blended = Candidate.shaped("gaussian", sigma=math.sqrt(max(sigma**2 - _PIXEL**2, 0.3**2)))
    return blended, (0.3 + 0.6 * plenty) * math.exp(-((disagreement / 0.5) ** 2))


def _from_edges(edges: Edges | None) -> tuple[Candidate, float]:
    if edges is None:
        raise ImageError(
            "no clean edge was found. Give a --region around one, with even ground on both "
            "sides, or another --model."
        )
    scatter = float(np.std(np.log(edges.widths)))
    return fit_edge(edges), len(edges.widths) / (len(edges.widths) + 2) / (1 + (scatter / 0.5) ** 2)


def _from_stars(stars: Stars | None) -> tuple[Candidate, float]:
    if stars is None:
        raise ImageError(
            "no isolated, unclipped point source was found. Give a --region around some, or "
            "another --model."
        )
    return stars.candidate, stars.count / (stars.count + 1) * min(2 * stars.share, 1)
