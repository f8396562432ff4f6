"""Restore one picture: estimate, plan the method, and solve it tile by tile."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Sink, Window
from mapctl.engine import tiles, windows
from mapctl.engine.diagnose import Sums, residual_of
from mapctl.engine.estimating.estimates import estimate
from mapctl.engine.estimating.noise import describe_measured_noise
from mapctl.engine.inputs import Output, Picture, Resources
from mapctl.engine.outcome import Outcome
from mapctl.engine.quality import quality_of
from mapctl.engine.reading import read_tile
from mapctl.engine.recording import Recording, copy, put
from mapctl.engine.residual import sampled_sums, write_residual
from mapctl.engine.setup import Setup
from mapctl.engine.warnings import clipping_warnings, fit_warnings
from mapctl.errors import ImageError
from mapctl.methods.problem import Estimates, Plan, Solution
from mapctl.methods.table import plan_for


@dataclass(frozen=True)
class Extras:
    """What else a restoration may be asked for."""

    residual: Output | None = None
    iteration_map: Sink | None = None  # (rows, columns): how many each pixel took
    reference: Picture | None = None  # a sharp picture to score against; the output is read back


@dataclass(frozen=True)
class _Done:
    solution: Solution  # without its arrays
    sums: Sums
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
    recording = Recording(picture, setup)
    if extras.reference:
        recording.check_matches(extras.reference, "--reference")
    area = windows.region_window(recording.shape, setup.settings.region)
    outcome = Outcome(np.ones((1, 1, 1)))
    if setup.psf is None:
        from mapctl.engine.blind import with_estimated_psf

        recording = Recording(picture, with_estimated_psf(picture, setup, outcome, resources))
    outcome.psf = psf = recording.setup.psf_for(picture)
    drop = setup.settings.uses("restore", "keep_outliers") and not setup.settings.keep_outliers
    estimates = estimate(recording, psf, drop_outliers=drop)
    plan = _constant() if estimates.is_constant else plan_for(estimates)
    planned = time.perf_counter()

    if area != windows.whole(recording.shape):
        _copy_all(recording, output, extras)
    places, tile_bytes = _placements(recording, area, plan, max(psf.shape[1:]), resources)
    done = tiles.work_on(
        places,
        lambda place: _solve(place, plan, recording, estimates, output, extras),
        tile_bytes,
        resources,
    )

    noise = describe_measured_noise(estimates, recording)
    noise["effective"] = float(np.sqrt(np.mean(estimates.sigma**2))) * abs(estimates.units.user)
    outcome.estimated |= {
        "psf": setup.describe_psf(psf) | outcome.estimated.get("psf", {}),
        "response": recording.response_name,
        "noise": noise,
        "outliers": sum(tile.outliers for tile in done) / math.prod(recording.shape),
        "method": dict(plan.parameters),
    }
    _gather(outcome, done, estimates.units.user)
    outcome.clipped = sum(d.clipped for d in done) / math.prod(recording.shape)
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
    settings, shape = recording.setup.settings, recording.shape
    per_pixel, reach = plan.bytes_per_sample * shape[0], plan.reach
    if reach is None:
        edges = ((str(settings.boundary), str(settings.boundary)),) * 2
        places = [tiles.Placement(windows.whole(shape), area, edges)]
    else:
        side = tiles.fitting_side(reach, padding, per_pixel, resources.tile_memory)
        if settings.tile is not None:
            side = settings.tile + 2 * reach if settings.tile else max(shape) + 2 * reach
        places = tiles.cut(shape, area, side, reach, str(settings.boundary), plan.grid)
    needed = per_pixel * max(math.prod(n + padding for n in place.shape) for place in places)
    return places, needed


def _solve(
    place: tiles.Placement,
    plan: Plan,
    recording: Recording,
    estimates: Estimates,
    output: Output,
    extras: Extras,
) -> _Done:
    tile, outliers = read_tile(recording, estimates, place, plan.slack)
    solution = plan.solve(tile)
    scene = solution.scene[place.kept]
    if not np.isfinite(scene).all():
        raise ImageError(
            "the result is not finite. Check --psf and --response, or raise --noise or --strength."
        )
    if recording.setup.settings.scene == "intensity":
        clipped = recording.write_light(output, place.core, scene, estimates.units.light)
    elif solution.stop == "constant" and tile.missing is None:
        clipped = copy(recording.picture, output, place.core)
    else:
        clipped = recording.write(
            output, place.core, estimates.response(scene), estimates.units.recorded
        )
    if extras.residual:
        values, _ = residual_of(tile.model, tile.recorded, solution.scene)
        write_residual(extras.residual, place, values, tile, estimates)
    if extras.iteration_map is not None:
        counts = solution.iterations
        counts = np.full(place.shape, len(solution.history)) if counts is None else counts
        extras.iteration_map[place.core] = counts[place.kept[1:]].astype(extras.iteration_map.dtype)
    sums = sampled_sums(tile, solution.scene, place, estimates)
    dropped = 0 if outliers is None else np.count_nonzero(outliers[place.kept])
    return _Done(replace(solution, scene=np.empty(0), iterations=None), sums, clipped, int(dropped))


def _copy_all(recording: Recording, output: Output, extras: Extras) -> None:
    """What lies outside `--region`: the picture as it was, with no residual and no iteration."""
    for strip in windows.strips(windows.whole(recording.shape)):
        if recording.setup.settings.scene == "intensity":
            light = recording.response.inverse(recording.read(strip, dtype=np.float64)[0])
            recording.write_light(output, strip, light)
        else:
            copy(recording.picture, output, strip)
        blank = np.zeros((recording.shape[0], *windows.size_of(strip)))
        if extras.residual:
            samples = extras.residual.samples
            put(
                extras.residual,
                strip,
                blank + (samples.high / 2 if samples.is_integer else 0),
                samples,
            )
        if extras.iteration_map is not None:
            extras.iteration_map[strip] = blank[0].astype(extras.iteration_map.dtype)


def _gather(outcome: Outcome, done: Sequence[_Done], unit: float) -> None:
    """Tiles' histories are averaged, a tile that stopped early counting as it was at its end."""
    solutions = [tile.solution for tile in done]
    histories = [solution.history for solution in solutions if solution.history]
    for index in range(max(map(len, histories), default=0)):
        steps = [history[min(index, len(history) - 1)] for history in histories]
        entry = {key: float(np.mean([s[key] for s in steps if key in s])) for key in steps[0]}
        if "residual" in entry:
            entry["residual"] *= abs(unit)
        finite = {key: value for key, value in entry.items() if math.isfinite(value)}
        outcome.history.append(finite | {"iteration": index + 1})
    outcome.stop = Counter(solution.stop for solution in solutions).most_common(1)[0][0]
    outcome.tiles = len(done)
    outcome.residual = sum((tile.sums for tile in done), Sums()).statistics(unit)
    outcome.warnings += dict.fromkeys(text for solution in solutions for text in solution.warnings)
