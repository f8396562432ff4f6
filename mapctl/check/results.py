"""Check each finished tile against its input, and say what was found of the whole image."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.check.blend import blended
from mapctl.check.critic import criticised
from mapctl.check.faults import CELL, Faults, Tolerance, find_faults, roughness_gain, spread
from mapctl.check.residuals import Sample, fitted_to, residual_of, stated_excess
from mapctl.check.verdict import Verdict
from mapctl.identify.noise.floor import quantisation_noise
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.model.holes import either
from mapctl.model.local import binned, highest_within, smoothed
from mapctl.model.operators.mapped import MappedBlur
from mapctl.model.spectra import GRID
from mapctl.model.windows import Placement, size_of, whole

# Real noise is stronger in some parts than in the plainest, where it is measured. A smaller margin
# would take it for structure there.
_MARGIN = 1.6
_UNSEEN = 0.008  # of the picture's span, or of 8 bits' full scale: fainter marks are not missed
# The shares of a picture that may have faults. They are mended either way, so lower limits would
# only warn of more pictures.
_MOST_ERASED, _MOST_RINGS = 0.02, 0.2
# Of the detail. With the right model, a filter loses less of a picture's and of a stack's.
_FILTERED_AWAY = {2: 0.2, 3: 0.1}
_NOTABLE_MISFIT = (
    0.0075  # of the picture's span. Less would suspect more PSFs that are good enough.
)
_NOTABLE_IN_A_JPEG = 0.03  # the same, where compression has left an error of its own


@dataclass(frozen=True)
class Findings:
    """Counts of cells."""

    cells: int = 0
    erased: int = 0
    rings: int = 0
    kept: float = 0.0

    @classmethod
    def of(cls, faults: Faults, core: Sequence[slice], kept: Image | None) -> "Findings":
        rows, columns = (slice(part.start // CELL, -(-part.stop // CELL)) for part in core[-2:])
        cells = np.s_[..., rows, columns]
        erased, rings = faults.erased[cells] > 0.5, faults.rings[cells] > 0.5
        share = erased.size if kept is None else float(kept[cells].sum())
        return cls(erased.size, int(erased.sum()), int(rings.sum()), share)


def has_notable_misfit(estimates: Estimates, *, is_jpeg: bool = False) -> bool:
    """Whether the spectrum holds much more, where H is near zero, than any real file does."""
    least = _NOTABLE_IN_A_JPEG if estimates.is_too_clean or is_jpeg else _NOTABLE_MISFIT
    return estimates.misfit_sigma > max(1.7 * estimates.measured_sigma, least)


def tolerance_for(tile: Tile, estimates: Estimates, recording: Recording) -> Tolerance:
    variance, spectrum = estimates.measured_noise.variance(tile.recorded), estimates.noise_spectrum
    variance = variance * max(estimates.noise_shortfall, 1) ** 2
    variance = variance + stated_excess(tile, estimates)
    scale = 1 / abs(estimates.units.recorded) if recording.unit == 255 else 1
    unseen = 0 if estimates.is_peaky else (_UNSEEN * scale) ** 2
    smoothing = max(estimates.settings.strength, 1) ** 2  # the user asked for it
    gain = roughness_gain(*GRID)
    residual = smoothing * _MARGIN * variance * spectrum.mean() * estimates.edge_noise + unseen
    residual += quantisation_noise(recording.picture, estimates.units)
    roughness = gain.mean() * (variance * spectrum.mean(gain) + 0.05 * unseen)
    residual, roughness = residual.astype(np.float32), roughness.astype(np.float32)
    is_toned = recording.picture.quantisation > 0
    return Tolerance(residual, roughness, not estimates.is_processed, is_toned=is_toned)


def faults_in(
    tile: Tile,
    restored: Image,
    fitted: Image,
    unseen: Mask | None,
    estimates: Estimates,
    tolerance: Tolerance,
) -> Faults:
    """s(f) and s(Hf) are taken as the sensor would have clipped them.

    No result fits a saturated region or its surroundings, so it is enough that it is white nearby.
    """
    ignored, recorded = either(tile.missing, unseen), tile.recorded
    if (level := estimates.pixel_rule.clip_level) is not None:
        restored, fitted = np.minimum(restored, level), np.minimum(fitted, level)
        if tile.saturated is not None and not estimates.pixel_rule.is_on_white(recorded):
            side = estimates.convolution.extent + 4
            is_white = highest_within(restored >= level, 2 * side + 1)
            ignored = either(ignored, highest_within(tile.saturated, side) & is_white)
    return find_faults(tile.recorded, restored, fitted, ignored, tolerance)


def checked(
    tile: Tile,
    solution: Solution,
    place: Placement,
    recording: Recording,
    estimates: Estimates,
    shares: Array | None,
) -> tuple[Solution, Findings]:
    """The solution, made gentler where it has faults, and all over by `shares` of its scales."""
    if solution.is_input:
        return solution, Findings(cells := _cells_in(place), kept=cells)
    is_fitted = recording.setup.is_psf_fitted
    has_critic = recording.setup.is_psf_estimated and not estimates.is_peaky
    has_critic &= estimates.convolution.extent > 1
    tolerance = tolerance_for(tile, estimates, recording)
    roughness = None if has_critic else tolerance.roughness
    tolerance = replace(tolerance, roughness=roughness, is_lenient=is_fitted or shares is not None)
    recorded, restored = tile.recorded, tile.model.response(solution.scene)
    fitted, unseen = fitted_to(tile, solution)
    if isinstance(blur := tile.model.blur, MappedBlur):
        # Both the critic and the test for rings know only the faults of deconvolution.
        residual, has_critic = tolerance.residual + _misfit_of_input(tile, blur), False
        tolerance = replace(tolerance, residual=residual, roughness=None)
    faults = faults_in(tile, restored, fitted, unseen, estimates, tolerance)
    lost, frame = faults.given_up, recorded.shape[1:]
    kept = (1 - lost) * (1 if shares is None else shares.mean())
    if has_critic:
        criticism = criticised(recorded, restored, estimates.pixel_rule.clip_level)
        restored, kept = criticism.restored, kept * binned(criticism.kept, CELL)
        faults = replace(faults, rings=binned(criticism.spoilt.astype(np.float32), CELL))
    elif faults.rings.any():  # a plain area holds only noise, so it is best a little smoothed
        ringing = spread(smoothed(faults.rings), frame)
        restored = restored + ringing * (smoothed(recorded) - restored)
    is_kept = estimates.settings.no_fallback
    findings = Findings.of(faults, place.kept[1:], None if is_kept else kept)
    solution = replace(solution, fitted=None)  # the output's residual is that of its own pixels
    if is_kept or (kept.min() == 1 and not faults.rings.any()):
        return solution, findings
    if shares is not None:
        restored = blended(recorded, restored, shares)
    undone = spread(lost, frame)
    if tile.with_outliers is not None:  # where the model fails, so does its idea of an outlier
        is_doubted = undone > 0.5
        recorded = np.where(is_doubted, tile.with_outliers, recorded)
        restored = np.where(is_doubted, recorded + restored - tile.recorded, restored)
    gentler = tile.model.response.inverse(restored + undone * (recorded - restored))
    return replace(solution, scene=gentler, undone=undone), findings


def _misfit_of_input(tile: Tile, blur: MappedBlur) -> Image:
    """A map is too rough for any scene to fit to within the noise, most of all at the outline of a
    subject. So a result may misfit as much as the input does under the widest blur nearby."""
    widest = MappedBlur(blur.covariances.widened(), blur.origin, blur.frame_shape, blur.edges)
    model = replace(tile.model, blur=widest)
    misfit, _ = residual_of(model, tile.recorded, model.response.inverse(tile.recorded))
    return _MARGIN * np.square(misfit)


def given_up(tile: Tile, place: Placement, erased: float) -> tuple[Solution, Findings]:
    """The input itself. `erased` is the share of a trial in which solving erased detail."""
    recorded = tile.recorded if tile.with_outliers is None else tile.with_outliers
    cells = _cells_in(place)
    solution = Solution(tile.model.response.inverse(recorded), "check", undone=1)
    return solution, Findings(cells, erased=round(erased * cells))


def _cells_in(place: Placement) -> int:
    return math.ceil(math.prod(size_of(place.core)) / CELL**2)


def inspected(
    sample: Sample, solution: Solution, recording: Recording, estimates: Estimates
) -> Findings:
    """For the methods whose results are not changed. Rings and some loss of detail are in their
    nature, so only the loss of much of it counts. And an iteration that was cut short has not yet
    put back what it seems to have erased."""
    tile, residual, counted = sample
    is_cut_short = solution.stop == "iterations" and not solution.is_settled
    noise = _MARGIN * estimates.measured_sigma**2
    if is_cut_short or np.mean(np.square(residual) * counted) < 2 * noise:
        return Findings(cells := math.ceil(counted[0].size / CELL**2), kept=cells)
    tolerance = replace(tolerance_for(tile, estimates, recording), roughness=None)
    recorded = tile.recorded
    faults = faults_in(tile, recorded, recorded - residual, ~counted, estimates, tolerance)
    found = Findings.of(faults, whole(recorded.shape), None)
    return found if faults.loss > _FILTERED_AWAY[recorded.ndim - 1] else replace(found, erased=0)


def verdict_of(
    findings: Sequence[Findings], better: Mapping[str, str], *, is_given_up: bool = False
) -> Verdict:
    cells = max(sum(found.cells for found in findings), 1)
    erased = sum(found.erased for found in findings) / cells
    rings = sum(found.rings for found in findings) / cells
    kept = 1 - sum(found.cells - found.kept for found in findings) / cells
    passed = not (better or is_given_up) and erased <= _MOST_ERASED and rings <= _MOST_RINGS
    return Verdict(passed, round(erased, 4), round(rings, 4), round(kept, 4), dict(better))
