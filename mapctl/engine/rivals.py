"""Rivals to the stated model: another PSF, another response, or the noise as it is measured.

Each is tried on the most detailed part of the picture. If a rival's result is sound and differs
much from the stated model's, it shows how much of the stated model's result can be trusted. The
stated model is still the one that restores the picture.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.check.blend import SCALES, best_shares
from mapctl.check.trial import Trial
from mapctl.engine import tiles
from mapctl.engine.checking import faults_in, has_notable_misfit, tolerance_for
from mapctl.engine.diagnose import fitted_to
from mapctl.engine.estimating.estimates import estimate
from mapctl.engine.estimating.response import shows_srgb
from mapctl.engine.reading import read_tile
from mapctl.engine.recording import Recording
from mapctl.estimate.psf.views import GreyPatch, best_corners, best_tiles, detail
from mapctl.estimate.response import has_zeros
from mapctl.methods.problem import Estimates, Plan
from mapctl.methods.table import method_of, plan_for
from mapctl.model.holes import either, grown
from mapctl.model.noise import NoiseRequest
from mapctl.model.psf import as_text
from mapctl.model.response import Linear, Srgb

_TRIAL_SIDE = 256  # larger trials are surer, and slower
# A typed shape is searched on from this error of the model, in deviations of the noise. A measured
# PSF always leaves that much, and no shape would do better.
_MISFIT = 0.75
_SMALLEST = 32  # pixels each way. A smaller picture cannot tell one model from another.
_RIM = 5  # pixels round a saturated region or a hole, whose sharp edge would pass for the scene's
_EVIDENCE = 25  # the log likelihood ratio from which a rival PSF is tried
# A rival matters if the stated model's result lies this far from its result, against the input's
# distance, both squared. A lower limit warns of smaller errors.
_FAR = 0.2
_GROSS = 5  # from this distance on, nothing of the stated model's result is kept
_RUINED = 0.2  # nor is it if it erases this much of the detail, and no rival is found


@dataclass(frozen=True)
class Rival:
    options: dict[str, str]  # what to type for it, by the option's name
    shares: Array  # of the stated model's change to the picture, at each scale, that it bears out
    erased: float  # the share of the trial's area in which the stated model erased detail


def is_worth_a_search(recording: Recording, estimates: Estimates) -> bool:
    """The cheap signs that the stated PSF is wrong."""
    if has_notable_misfit(recording, estimates):
        return True
    if method_of(estimates.settings).is_hurried or not (patches := _grey_patches(estimates, 2)):
        return False
    from mapctl.estimate.better_psf import is_suspect, parameters_of
    from mapctl.estimate.psf.whittle import Spectrum

    is_typed = bool(parameters_of(estimates.settings.psf[0]))
    if is_typed and estimates.misfit_sigma > _MISFIT * estimates.measured_sigma:
        return True
    return is_suspect(Spectrum(patches), estimates.convolution.kernels.mean(0), is_typed=is_typed)


def find_rival(
    recording: Recording, estimates: Estimates, plan: Plan, search: bool
) -> Rival | None:
    """The better rival from which the stated model is furthest. If there is none, and the stated
    model erases much, the input itself is the rival. `search` includes the slow hypotheses."""
    if min(estimates.shape[1:]) < _SMALLEST:
        return None
    hypotheses = list(_hypotheses(recording, estimates, search))
    if not (hypotheses or search):
        return None
    place = _trial_place(estimates)
    stated, rivals = _tried(recording, estimates, plan, place), []
    for options, other, psf, evidence in hypotheses:
        its = estimate(other, psf)
        trial = _tried(other, its, plan_for(its), place)
        distance = trial.distance_of(stated.restored) / (trial.distance_of(stated.recorded) + 1e-30)
        is_bell = not (has_zeros(estimates.convolution) and has_zeros(its.convolution))
        is_better = trial.beats(stated, evidence, is_bell=is_bell and "psf" in options)
        # Fine texture passes for noise, so a stated level is only doubted if it does harm.
        if is_better and distance > (1 if "noise" in options else _FAR):
            shares = best_shares(stated.recorded, stated.restored, trial.restored)
            # Beside a gross error, the rival's own is enough to make the shares harmful.
            shares *= distance < _GROSS and stated.loss < _RUINED
            rivals.append((distance, Rival(options, shares, stated.erased)))
    if rivals:
        return max(rivals, key=lambda pair: pair[0])[1]
    return Rival({}, np.zeros(SCALES), stated.erased) if stated.loss > _RUINED else None


def _hypotheses(
    recording: Recording, estimates: Estimates, search: bool
) -> Iterator[tuple[dict[str, str], Recording, Image, float]]:
    """What to type for each, its recording and its PSF, and the log likelihood ratio for it."""
    setup, psf = recording.setup, estimates.convolution.kernels
    measuring = replace(setup, noise=NoiseRequest("auto"))
    if estimates.noise_shortfall > 1.5:
        yield {"noise": "auto"}, Recording(recording.picture, measuring), psf, math.inf
    if setup.is_psf_fitted or (method_of(setup.settings).is_hurried and not search):
        return
    if not (patches := _grey_patches(estimates, 6 if search else 2)):
        return
    from mapctl.estimate import better_psf

    if better_psf.is_upside_down(patches, psf.mean(0)):
        yield {"psf": as_text(psf.mean(0)[::-1, ::-1])}, recording, psf[:, ::-1, ::-1], 0
    if not search:
        return
    from mapctl.estimate.psf.whittle import Spectrum

    shape, evidence = better_psf.best_shape(Spectrum(patches), setup.settings.psf[0], psf.mean(0))
    has_second_witness = estimates.misfit_sigma > _MISFIT * estimates.measured_sigma
    if evidence > _EVIDENCE / (1 + 1.5 * has_second_witness) and max(shape.kernel.shape) <= min(
        recording.shape[1:]
    ):
        yield (
            {"psf": shape.psf},
            Recording(recording.picture, measuring),
            shape.kernel[None],
            evidence,
        )
    elif recording.picture.samples.is_integer and not recording.scan:
        name, response = ("srgb", Srgb()) if shows_srgb(recording, psf) else ("linear", Linear())
        if response != recording.response and recording.picture.response is None:
            other = replace(setup, response=response)
            yield {"response": name}, Recording(recording.picture, other), psf, 0


def _grey_patches(estimates: Estimates, count: int) -> list[GreyPatch]:
    """None for stars, whose spectrum is not a photograph's, or if the picture is too small."""
    sides = (min(tile.recorded.shape[1:]) for tile in estimates.samples)
    if estimates.is_peaky or min(sides) < max(64, 2 * estimates.convolution.extent):
        return []
    sigma, patches = float(estimates.light_sigma.mean()), []
    sigma *= estimates.measured_sigma / float(estimates.sigma.mean() + 1e-30)
    for tile in estimates.samples:
        rule, light = estimates.pixel_rule, estimates.response.inverse(tile.recorded).mean(0)
        gaps = None if rule.is_on_white(tile.recorded) else rule.gaps(tile.recorded, tile.missing)
        usable = np.ones(light.shape, bool) if gaps is None else ~grown(gaps[0], _RIM)
        patches.append(GreyPatch(light, usable, max(sigma / math.sqrt(len(tile.recorded)), 1e-5)))
    side = max(_TRIAL_SIDE, 3 * estimates.convolution.extent)
    return best_tiles(patches, side, count if len(patches) > 1 else (count + 1) // 2)


def _trial_place(estimates: Estimates) -> tiles.Placement:
    cell, samples = 4, estimates.samples
    worth = [detail(t.recorded.mean(0), np.ones(t.recorded.shape[1:], bool), cell) for t in samples]
    side = max(_TRIAL_SIDE, 3 * max(estimates.convolution.support))
    rows, columns = (min(side // cell, length) for length in worth[0].shape)
    [(index, *corner)] = best_corners(worth, (rows, columns), 1)
    window = []
    for origin, first, count, length in zip(
        samples[index].origin, corner, (rows, columns), estimates.shape[1:], strict=True
    ):
        size = min(side, length)
        start = min(max(origin + cell * first + (cell * count - size) // 2, 0), length - size)
        window.append(slice(start, start + size))
    return tiles.Placement(tuple(window), tuple(window), (("unknown", "unknown"),) * len(window))


def _tried(recording: Recording, estimates: Estimates, plan: Plan, place: tiles.Placement) -> Trial:
    tile = read_tile(recording, estimates, place, plan.slack)
    solution = plan.solve(tile)
    restored = estimates.response(solution.scene)
    fitted, unseen = fitted_to(tile, solution)
    tolerance = replace(tolerance_for(tile, estimates, recording), roughness=None)
    faults = faults_in(tile, restored, fitted, unseen, estimates, tolerance)
    ignored = either(either(tile.missing, tile.saturated), unseen)
    if (level := estimates.pixel_rule.clip_level) is not None:
        restored = np.minimum(restored, level)
    residual = np.where(False if ignored is None else ignored, 0, tile.recorded - fitted)
    unit = np.float64(estimates.units.recorded)
    mean_square, erased = (
        float(np.mean((residual * unit) ** 2)),
        float(np.mean(faults.erased > 0.5)),
    )
    return Trial(tile.recorded * unit, restored * unit, mean_square, faults.loss, erased)
