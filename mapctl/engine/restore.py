"""Restore a picture or a stack: identify, estimate, plan, and solve, check and write each tile."""

import copy
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from mapctl import progress
from mapctl.arrays import Window
from mapctl.check.hypotheses import is_worth_a_search
from mapctl.check.residuals import sample_of, sums_in
from mapctl.check.results import checked, given_up, inspected, verdict_of
from mapctl.check.rivals import Rival, find_rival
from mapctl.check.stacks import checked_stack
from mapctl.engine import tiles, writing
from mapctl.engine.outcome import Outcome
from mapctl.engine.quality import quality_of
from mapctl.engine.resolution import resolution_of
from mapctl.engine.summary import TileReport, summarise
from mapctl.engine.warnings import check_warning, clipping_warnings, fit_warnings
from mapctl.errors import ImageError
from mapctl.identify.estimates import estimate
from mapctl.identify.opening import identify
from mapctl.inputs.picture import Output, Picture, Resources
from mapctl.inputs.problem import Problem
from mapctl.inputs.reading import read_tile
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.methods.interface import Estimates, Plan
from mapctl.methods.table import plan_for
from mapctl.model.windows import Placement, region_window, whole

_NOT_FINITE = (
    "the result is not finite. Check --psf and --response, or raise --noise or --strength."
)


@dataclass(frozen=True)
class Extras:
    """What else a restoration may be asked for."""

    maps: Mapping[str, Output] = field(default_factory=dict)  # by their names in `maps.MAPS`
    reference: Picture | None = None  # a sharp picture to score against; the output is read back


@dataclass(frozen=True)
class Prepared:
    """A problem that is estimated and planned."""

    problem: Problem
    estimates: Estimates
    plan: Plan
    rival: Rival | None
    may_search: bool  # whether a search for a better PSF is still to be made
    outcome: Outcome  # so far

    @property
    def recording(self) -> Recording:
        """That of the frame on whose pixels the output lies."""
        return self.problem.frames[0].recording

    def replanned(self, **options: Any) -> "Prepared":
        """The same estimates under other options of the method, such as `strength`."""
        problem = self.problem.with_options(**options)
        estimates = replace(self.estimates, settings=problem.seen.recording.setup.settings)
        return replace(self, problem=problem, estimates=estimates, plan=plan_for(estimates))


def restore(
    picture: Picture,
    setup: Setup,
    output: Output,
    extras: Extras | None = None,
    resources: Resources | None = None,
) -> Outcome:
    """Fill `output` with the restored picture or stack. An ImageError does not name the file."""
    extras, resources = extras or Extras(), resources or Resources()
    if extras.reference:
        Recording(picture, setup).check_matches(extras.reference, "--reference")
    return solve(prepare(picture, setup, resources.threads), output, extras, resources)


def prepare(picture: Picture, setup: Setup, threads: int = 1) -> Prepared:
    started = time.perf_counter()
    with fft.set_workers(threads):
        problem = identify([picture], setup)
    prepared = planned(problem)
    prepared.outcome.timings["estimate"] = time.perf_counter() - started
    return prepared


def planned(problem: Problem) -> Prepared:
    seen, first = problem.seen, problem.frames[0].recording
    with progress.stage("estimating", 0.1):
        estimates = estimate(seen)
        plan = plan_for(estimates)
    has_rivals = not estimates.is_constant
    is_stated = has_rivals and seen.operator.is_invariant and not first.setup.is_psf_fitted
    is_stated &= not estimates.has_depth or first.setup.microscope is not None
    searches = is_stated and not estimates.has_depth and is_worth_a_search(estimates)
    with progress.stage("testing the PSF", 0.15 * has_rivals):
        rival = find_rival(seen.recording, estimates, plan, searches) if has_rivals else None
    psf = first.setup.psf_for(first.picture)
    outcome = Outcome(psf, {"psf": first.setup.describe_psf(psf)})
    outcome.warnings += first.setup.psf_warnings
    return Prepared(problem, estimates, plan, rival, is_stated and not searches, outcome)


def solve(prepared: Prepared, output: Output, extras: Extras, resources: Resources) -> Outcome:
    recording, estimates, plan = prepared.problem.seen.recording, prepared.estimates, prepared.plan
    outcome, rival, started = copy.deepcopy(prepared.outcome), prepared.rival, time.perf_counter()
    settings, picture = estimates.settings, prepared.recording.picture
    area = region_window(recording.shape, settings.region)
    stated = region_window(picture.shape, prepared.recording.setup.settings.region)
    if stated != whole(picture.shape):
        writing.copy_input(prepared.recording, output, extras.maps)
    places, tile_bytes = _placements(estimates, area, plan, resources.tile_memory)
    writer = writing.Writer(prepared.problem, estimates, output, extras.maps)
    work = partial(_restore_tile, prepared, writer, resources)
    with progress.stage("restoring", 0.95):
        reports = tiles.work_on(places, work, tile_bytes, resources)

    findings = [report.findings for report in reports]
    if prepared.may_search and not (rival or verdict_of(findings, {}).passed):
        with progress.stage("checking", 0.9):
            rival = find_rival(recording, estimates, plan, True)  # only to say what to type
    outcome.check = verdict_of(findings, rival.options if rival else {}, is_given_up=bool(rival))
    if not outcome.check.passed and settings.strict:
        raise ImageError(check_warning(outcome.check, recording, estimates, is_written=False))
    summarise(outcome, reports, recording, estimates, plan)
    outcome.warnings += fit_warnings(outcome, prepared.recording, estimates)
    outcome.warnings += clipping_warnings(outcome, picture, output)
    restored = Picture(*output, is_volume=picture.is_volume)
    outcome.resolution = resolution_of(prepared.recording, restored, stated, estimates)
    if extras.reference:
        outcome.quality = quality_of(restored, picture, extras.reference)
    outcome.timings["solve"] = time.perf_counter() - started
    return outcome


def _placements(
    estimates: Estimates, area: Window, plan: Plan, memory: int | None
) -> tuple[list[Placement], int]:
    """The tiles, and the memory that the largest needs."""
    settings, convolution = estimates.settings, estimates.convolution
    return tiles.cheapest_cut(
        estimates.shape,
        area,
        max(estimates.shape) if plan.reach is None else plan.reach,
        [taps - 1 + plan.slack for taps in convolution.support],
        str(settings.boundary),
        plan.bytes_per_sample + convolution.bytes_per_sample,
        memory,
        width=0 if plan.reach is None else settings.tile,
        grid=plan.grid,
    )


def _restore_tile(
    prepared: Prepared, writer: writing.Writer, resources: Resources, place: Placement
) -> TileReport:
    recording, estimates = prepared.problem.seen.recording, prepared.estimates
    plan, rival = prepared.plan, prepared.rival
    tile = read_tile(recording, estimates, place, plan.slack)
    falls_back = recording.setup.method.falls_back
    is_gentle = falls_back and not estimates.settings.no_fallback
    solved, has_errors = partial(resources.run, plan.solve), "uncertainty" in writer.maps
    # Solving it would only take time, unless that is to show how far the input is from sharp.
    is_given_up = is_gentle and rival and not rival.shares.any()
    if has_errors or not is_given_up:
        with progress.part(1 / (1 + has_errors)):
            solution = first = solved(tile)
    if rival and is_given_up:
        solution, findings = given_up(tile, place, rival.erased)
    else:
        if not np.isfinite(solution.scene[place.kept]).all():
            raise ImageError(_NOT_FINITE)
        shares = rival.shares if rival else None
        if estimates.has_depth:
            solution, findings = checked_stack(tile, solution, place, recording, estimates, shares)
        elif falls_back:
            solution, findings = checked(tile, solution, place, recording, estimates, shares)
    sample = sample_of(tile, solution, place, estimates)
    if not (falls_back or estimates.has_depth):
        findings = inspected(sample, solution, recording, estimates)
    if has_errors:
        from mapctl.engine import uncertainty

        with progress.part(1 / 2):
            variance = uncertainty.variance_of(tile, first, solution, solved, plan, estimates)
        sigma = uncertainty.as_written(
            variance, solution, estimates, prepared.recording, writer.output.samples
        )
        solution = replace(solution, maps={**solution.maps, "uncertainty": sigma})
    return TileReport(
        replace(solution, scene=np.empty(0), fitted=None, maps={}, undone=0),
        sums_in(sample, estimates),
        findings,
        writer.write(place, tile, solution),
        0 if tile.outliers is None else int(np.count_nonzero(tile.outliers[place.kept])),
    )
