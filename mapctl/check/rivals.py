"""Rivals to the stated model: another PSF, another response, or the noise as it is measured.

Each is tried on the most detailed part of the picture. If a rival's result is sound and differs
much from the stated model's, it shows how much of the stated model's result can be trusted. The
stated model is still the one that restores the picture.
"""

from dataclasses import dataclass, replace

import numpy as np

from mapctl import progress
from mapctl.arrays import Array
from mapctl.check.blend import SCALES, best_shares
from mapctl.check.hypotheses import hypotheses
from mapctl.check.residuals import fitted_to
from mapctl.check.results import faults_in, tolerance_for
from mapctl.check.trial import Trial
from mapctl.identify.estimates import estimate
from mapctl.identify.sampling import busiest, detail
from mapctl.identify.srgb import has_zeros
from mapctl.inputs.reading import read_tile
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Plan
from mapctl.methods.table import plan_for
from mapctl.model.holes import either
from mapctl.model.windows import Placement, moved, whole, widened

_TRIAL_SIDE = 256  # larger trials are surer, and slower
_SMALLEST = 32  # pixels each way. A smaller picture cannot tell one model from another.
# A rival matters if the stated model's result lies this far from its result, against the input's
# distance, both squared. A lower limit warns of smaller errors.
_FAR = 0.15
_GROSS = 5  # from this distance on, nothing of the stated model's result is kept
_RUINED = 0.2  # nor is it if it erases this much of the detail, and no rival is found


@dataclass(frozen=True)
class Rival:
    options: dict[str, str]  # what to type for it, by the option's name
    shares: Array  # of the stated model's change to the picture, at each scale, that it bears out
    erased: float  # the share of the trial's area in which the stated model erased detail


def find_rival(
    recording: Recording, estimates: Estimates, plan: Plan, search: bool
) -> Rival | None:
    """The better rival from which the stated model is furthest. If there is none, and the stated
    model erases much, the input itself is the rival. `search` includes the slow hypotheses."""
    if min(estimates.shape[-2:]) < _SMALLEST:
        return None
    others = list(hypotheses(recording, estimates, search))
    if not (others or search):
        return None
    place = _trial_place(estimates)
    stated, rivals = _tried(recording, estimates, plan, place), []
    for other in others:
        options, its = other.options, estimate(other.frame)
        trial = _tried(other.frame.recording, its, plan_for(its), place)
        distance = trial.distance_of(stated.restored) / (trial.distance_of(stated.recorded) + 1e-30)
        is_better = True  # other optics are proposed only if the stack speaks plainly for them
        if not its.has_depth:
            is_bell = not (has_zeros(estimates.convolution) and has_zeros(its.convolution))
            is_better = trial.beats(stated, other.evidence, is_bell=is_bell and "psf" in options)
        # Fine texture passes for noise, so a stated level is only doubted if it does harm.
        if is_better and distance > (1 if "noise" in options else _FAR):
            shares = best_shares(stated.recorded, stated.restored, trial.restored)
            # Beside a gross error, the rival's own is enough to make the shares harmful.
            shares *= distance < _GROSS and stated.loss < _RUINED
            rivals.append((distance, Rival(options, shares, stated.erased)))
    if rivals:
        return max(rivals, key=lambda pair: pair[0])[1]
    return Rival({}, np.zeros(SCALES), stated.erased) if stated.loss > _RUINED else None


def _trial_place(estimates: Estimates) -> Placement:
    samples, area = estimates.samples, whole(estimates.shape)
    if estimates.has_depth:
        [box] = samples
        window = moved(whole(box.recorded.shape), box.origin)
        return Placement(window, window, (("unknown", "unknown"),) * len(window))
    greys = [tile.recorded.mean(0) for tile in samples]
    side = max(_TRIAL_SIDE, 3 * max(estimates.convolution.support))
    if estimates.settings.region:  # what lies round it may be blurred in another way
        side = min(side, *greys[0].shape)
    [(index, part)] = busiest([detail(grey) for grey in greys], [g.shape for g in greys], side)
    window = widened(moved(part, samples[index].origin), side, area)
    return Placement(window, window, (("unknown", "unknown"),) * len(window))


def _tried(recording: Recording, estimates: Estimates, plan: Plan, place: Placement) -> Trial:
    tile = read_tile(recording, estimates, place, plan.slack)
    with progress.stage("testing the PSF", 0.4):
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
    mean_square = float(np.mean((residual * unit) ** 2))
    erased = float(np.mean(faults.erased > 0.5))
    return Trial(tile.recorded * unit, restored * unit, mean_square, faults.loss, erased)
