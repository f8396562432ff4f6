"""Choose among the kinds of field, and between a field and one PSF."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.identify.blind.choice import Choice
from mapctl.identify.blind.confidence import support
from mapctl.identify.blind.objections import stand_out
from mapctl.identify.blur_map import BlurMap
from mapctl.identify.fields.families import DEFOCUS, LENS, MOTION, Family, turning
from mapctl.identify.fields.fitting import FieldFit, Spectra
from mapctl.identify.fields.mapped import covariances_of, lens_in
from mapctl.identify.fields.places import FoundField, Place, Sample
from mapctl.identify.fields.stars import star_field
from mapctl.identify.fields.starts import defocus_start, motion_start
from mapctl.identify.psf.kernels import covariance, rescaled
from mapctl.identify.psf.shapes import OWN_SOFTNESS
from mapctl.model.psf import extent

Sampler = Callable[[int, int], Sequence[Sample]]
"""Gives patches of a side, in pixels so many times as wide as the picture's."""

SIDE = 128  # of a patch. A larger one shows the PSF's zeros better, and holds more unlike PSFs.
_WIDEST = 24  # pixels. A wider PSF is measured at a coarser scale.
_USUAL_SIDE = 900  # a larger picture is also searched at this size, in case its blur is wide
_FEWEST = 6  # patches
_STEPS = 6
_SOFT_MODELS = ("auto", "gaussian", "edge")
# A field must lead one PSF by this log likelihood ratio, and by so many standard errors of the
# patches' own leads, so that a few odd patches cannot decide it.
_LEAD, _ERRORS = 100, 3
_SHARP_PART = 200  # the ratio by which a patch that fits no blur better refutes a field
# The blur map's log odds that a field needs if it rests on the map alone, and its lead on one PSF.
_BY_THE_MAP_ALONE, _CLEARLY = 1.0, 0.2
_SOFT = 0.8  # pixels. A lens whose corners add a smaller deviation is as good as any.
_GAUSSIAN = 0.75  # the most confidence in a blur with no zeros, which a soft scene can mimic


@dataclass(frozen=True)
class _Finalist:
    fit: FieldFit
    factor: int
    lead: float  # over the one PSF that was estimated


def choose_field(
    sample: Sampler, shape: tuple[int, ...], one: Choice, blur: BlurMap, model: str
) -> FoundField | None:
    """The field of a model, or of any for `auto`. None if one PSF explains the picture as well."""
    if one.candidate.model == "stars":
        side = int(np.clip(math.sqrt(math.prod(shape) / 30), 96, 512))
        return star_field(sample(side, 1), 2 * side / math.hypot(*shape), one.confidence)
    coarsest = max(min(shape) // (2 * SIDE), 1)
    factors = {min(math.ceil(extent(one.candidate.kernel) / _WIDEST), coarsest)}
    if one.candidate.model in ("none", "gaussian"):
        factors.add(max(round(min(shape) / _USUAL_SIDE), 1))
    finalists = [
        found
        for factor in sorted(factors)
        if (found := _best_at(sample(SIDE, factor), factor, one, model, factor == min(factors)))
    ]

    def supported(field: FoundField) -> float:
        return support(blur, covariances_of(field.kernel_at, blur, shape))

    for finalist in sorted(finalists, key=lambda found: -found.lead):
        if (field := _field_of(finalist, one)) and supported(field) > 0:
            return field
    deviations = lens_in(blur, shape) if model in _SOFT_MODELS else None
    if not deviations or not (field := _lens(deviations, one, _GAUSSIAN)):
        return None
    alone = 0 if one.candidate.model == "none" else support(blur, covariance(one.candidate.kernel))
    return field if supported(field) > max(alone + _CLEARLY, _BY_THE_MAP_ALONE) else None


def _field_of(best: _Finalist, one: Choice) -> FoundField | None:
    fit, confidence = best.fit, 1 / (1 + (3 * _LEAD / best.lead) ** 2)
    if fit.family is LENS:
        return _lens(lambda place: best.factor * fit.parameters(place).clip(0), one, confidence)
    confidence = one.confidence if fit.family.name == "free" else confidence
    return FoundField(fit.family.name, lambda place: fit.kernel(place, best.factor), confidence)


def _best_at(
    samples: Sequence[Sample], factor: int, one: Choice, model: str, is_finest: bool
) -> _Finalist | None:
    if len(samples) < _FEWEST:
        return None
    spectra = Spectra(samples)
    fits = [
        spectra.fit(family, start, _STEPS) for family, start in _starts(spectra, factor, one, model)
    ]
    if not fits:
        return None
    best = min(fits, key=lambda fit: fit.costs.sum())
    lead = float((spectra.costs(rescaled(one.candidate.kernel, 1 / factor)) - best.costs).sum())
    # At a coarse scale a Gaussian is only a rival: the scene's own softness would pass for it.
    if lead < _LEAD or (best.family is LENS and not is_finest):
        return None
    constant = spectra.fit(best.family, best.coefficients, 4, best.scenes, is_constant=True)
    leads = constant.costs - best.costs
    if leads.sum() < max(_LEAD, _ERRORS * leads.std() * math.sqrt(len(leads))):
        return None
    views = [sample.view for sample in samples]
    sharpness = best.costs - spectra.costs(np.ones((1, 1)))
    if (sharpness * stand_out(views, views)).max() > _SHARP_PART:
        return None
    return _Finalist(best, factor, lead)


def _starts(
    spectra: Spectra, factor: int, one: Choice, model: str
) -> Iterator[tuple[Family, Array]]:
    if model in ("auto", "motion", "free"):
        yield MOTION, motion_start(spectra)
    if model in ("auto", "disk"):
        yield DEFOCUS, defocus_start(spectra)
    if model in _SOFT_MODELS:
        yield LENS, np.r_[1.2, np.zeros(len(LENS.spreads) - 1)]
    if one.candidate.model == "free":
        family = turning(one.candidate.kernel, factor)
        yield family, np.zeros(len(family.spreads))


def _lens(measured: Callable[[Place], Array], one: Choice, confidence: float) -> FoundField | None:
    """From a Gaussian's deviations. Where a part of the picture is sharp, the rest is only brought
    level with that."""
    probes = np.array([measured(Place(y, x)) for y in (-0.6, 0, 0.6) for x in (-0.6, 0, 0.6)])
    own = OWN_SOFTNESS if one.verdict == "blurred" else max(probes.mean(1).min(), OWN_SOFTNESS)
    if probes.max() < math.hypot(_SOFT, own):
        return None

    def kernel_at(place: Place) -> Image:
        added = np.sqrt(np.maximum(measured(place) ** 2 - own**2, 0))
        return LENS.kernel(added / (scale := max(added.max(), 1)), place, scale)

    return FoundField(LENS.name, kernel_at, min(confidence, _GAUSSIAN))
