"""Restore one picture: open it, estimate, plan, solve its tiles, check them, and write them."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Sink, Window
from mapctl.engine import tiles, writing
from mapctl.engine.checking import Findings, checked, given_up, inspected, verdict_of
from mapctl.engine.diagnose import Sums, middle_of, residual_of, sums_in
from mapctl.engine.estimating.estimates import estimate
from mapctl.engine.estimating.noise import describe_measured_noise
from mapctl.engine.inputs import Output, Picture, Resources
from mapctl.engine.opening import opened
from mapctl.engine.outcome import Outcome
from mapctl.engine.quality import quality_of
from mapctl.engine.reading import read_tile
from mapctl.engine.recording import Recording
from mapctl.engine.residual import write_residual
from mapctl.engine.rivals import Rival, find_rival, is_worth_a_search
from mapctl.engine.setup import Setup
from mapctl.engine.warnings import check_warning, clipping_warnings, fit_warnings
from mapctl.engine.windows import region_window, whole
from mapctl.errors import ImageError
from mapctl.methods.problem import Estimates, Plan, Solution
from mapctl.methods.table import method_of, plan_for

_NOT_FINITE = (
    "the result is not finite. Check --psf and --response, or raise --noise or --strength."
)


@dataclass(frozen=True)
class Extras:
    """What else a restoration may be asked for."""

    residual: Output | None = None
    iteration_map: Sink | None = None  # (rows, columns): how many each pixel took
    reference: Picture | None = None  # a sharp picture to score against; the output is read back


@dataclass(frozen=True)
class _TileReport:
    solution: Solution  # without its arrays
    sums: Sums
    findings: Findings
    clipped: int
    outliers: int


def restore(
    picture: Picture,
    setup: Setup,
    output: Output,
    extras: Extras | None = None,
    resources: Resources | None = None,
) -> Outcome:
    """Fill `output` with the restored picture. An ImageError does not name the file."""
    extras, resources, started = extras or Extras(), resources or Resources(), time.perf_counter()
    if extras.reference:
        Recording(picture, setup).check_matches(extras.reference, "--reference")
    area = region_window(picture.pixels.shape[:2], setup.settings.region)
    outcome = Outcome(np.ones((1, 1, 1)))
    recording = opened(picture, setup, outcome, resources)
    outcome.psf = psf = recording.setup.psf_for(picture)

    estimates = estimate(recording, psf, drop_outliers=not setup.settings.keep_outliers)
    plan = _constant() if estimates.is_constant else plan_for(estimates)
    is_stated = not (recording.setup.is_psf_fitted or estimates.is_constant)
    searched = is_stated and is_worth_a_search(recording, estimates)
    rival = None if estimates.is_constant else find_rival(recording, estimates, plan, searched)
    planned = time.perf_counter()

    if area != whole(recording.shape):
        writing.copy_input(recording, output, extras.residual, extras.iteration_map)
    places, tile_bytes = _placements(recording, area, plan, max(psf.shape[1:]), resources)
    reports = tiles.work_on(
        places,
        lambda place: _restore_tile(place, recording, estimates, plan, rival, output, extras),
        tile_bytes,
        resources,
    )

    findings = [report.findings for report in reports]
    if is_stated and not (searched or rival or verdict_of(findings, {}).passed):
        rival = find_rival(recording, estimates, plan, True)  # only to say what to type
    outcome.check = verdict_of(findings, rival.options if rival else {}, is_given_up=bool(rival))
    if not outcome.check.passed and setup.settings.strict:
        raise ImageError(check_warning(outcome.check, recording, estimates, is_written=False))
    _describe(outcome, reports, recording, estimates, plan)
    outcome.warnings += fit_warnings(outcome, recording, estimates)
    outcome.warnings += clipping_warnings(outcome, picture, output, estimates.clipped)
    if extras.reference:
        outcome.quality = quality_of(Picture(*output), picture, extras.reference)
    outcome.timings = {"estimate": planned - started, "solve": time.perf_counter() - planned}
    return outcome


def _constant() -> Plan:
    return Plan(
        lambda tile: Solution(tile.model.response.inverse(tile.recorded), "constant"), 0, 16
    )


def _placements(
    recording: Recording, area: Window, plan: Plan, padding: int, resources: Resources
) -> tuple[list[tiles.Placement], int]:
    """The tiles, and the memory that the largest needs."""
    settings, shape, axes = recording.setup.settings, recording.shape, len(area)
    per_pixel, reach, boundary = plan.bytes_per_sample * shape[0], plan.reach, settings.boundary
    if reach is None:
        places = [tiles.Placement(whole(shape, axes), area, ((str(boundary),) * 2,) * axes)]
    else:
        side = tiles.fitting_side(reach, padding, per_pixel, resources.tile_memory, axes)
        if settings.tile is not None:
            side = settings.tile + 2 * reach if settings.tile else max(shape) + 2 * reach
        places = tiles.cut(shape, area, side, reach, str(boundary), plan.grid)
    needed = per_pixel * max(math.prod(n + padding for n in place.shape) for place in places)
    return places, needed


def _restore_tile(
    place: tiles.Placement,
    recording: Recording,
    estimates: Estimates,
    plan: Plan,
    rival: Rival | None,
    output: Output,
    extras: Extras,
) -> _TileReport:
    tile = read_tile(recording, estimates, place, plan.slack)
    falls_back = method_of(estimates.settings).falls_back
    if falls_back and rival and not rival.shares.any():  # solving it would only take time
        solution, findings = given_up(tile, place, rival.erased)
    else:
        solution = plan.solve(tile)
        if not np.isfinite(solution.scene[place.kept]).all():
            raise ImageError(_NOT_FINITE)
        if falls_back:
            shares = rival.shares if rival else None
            solution, findings = checked(tile, solution, place, recording, estimates, shares)
    middle, scene = middle_of(tile, solution.scene, place, estimates)
    residual, counted = residual_of(middle.model, middle.recorded, scene)
    if not falls_back:
        findings = inspected(middle, residual, counted, solution, recording, estimates)

    clipped = writing.write_tile(recording, estimates.units, output, place, tile, solution)
    if extras.residual:
        values, _ = residual_of(tile.model, tile.recorded, solution.scene)
        write_residual(extras.residual, place, values, tile, estimates)
    if extras.iteration_map is not None:
        writing.write_iterations(extras.iteration_map, place, solution)
    return _TileReport(
        replace(solution, scene=np.empty(0), fitted=None, iterations=None),
        sums_in(middle, residual, counted, estimates),
        findings,
        clipped,
        0 if tile.outliers is None else int(np.count_nonzero(tile.outliers[place.kept])),
    )


def _describe(
    outcome: Outcome,
    reports: Sequence[_TileReport],
    recording: Recording,
    estimates: Estimates,
    plan: Plan,
) -> None:
    unit, size = estimates.units.user, math.prod(recording.shape)
    effective = float(np.sqrt(np.mean(estimates.sigma**2))) * abs(unit)
    outcome.estimated |= {
        "psf": recording.setup.describe_psf(outcome.psf) | outcome.estimated.get("psf", {}),
        "response": recording.response_name,
        "noise": describe_measured_noise(estimates, recording) | {"effective": effective},
        "outliers": sum(report.outliers for report in reports) / size,
        "method": dict(plan.parameters),
    }
    solutions = [report.solution for report in reports]
    outcome.history = _mean_history(solutions, abs(unit))
    outcome.stop = Counter(solution.stop for solution in solutions).most_common(1)[0][0]
    outcome.tiles = len(reports)
    outcome.residual = sum((report.sums for report in reports), Sums()).statistics(unit)
    outcome.clipped = sum(report.clipped for report in reports) / size
    outcome.warnings += dict.fromkeys(text for solution in solutions for text in solution.warnings)


def _mean_history(solutions: Sequence[Solution], unit: float) -> list[dict[str, float]]:
    """A tile that stopped early counts as it was at its end."""
    histories, mean = [solution.history for solution in solutions if solution.history], []
    for index in range(max(map(len, histories), default=0)):
        steps = [history[min(index, len(history) - 1)] for history in histories]
        entry = {key: float(np.mean([s[key] for s in steps if key in s])) for key in steps[0]}
        if "residual" in entry:
            entry["residual"] *= unit
        finite = {key: value for key, value in entry.items() if math.isfinite(value)}
        mean.append(finite | {"iteration": index + 1})
    return mean
