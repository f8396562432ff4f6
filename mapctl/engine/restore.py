"""Restore one picture: survey it, plan the method, and solve it tile by tile."""

import math
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Sink, Window
from mapctl.engine import tiles
from mapctl.engine.diagnose import Sums, residual_of
from mapctl.engine.inputs import Output, Picture, Resources
from mapctl.engine.noise import describe_noise
from mapctl.engine.outcome import Outcome
from mapctl.engine.quality import quality_of
from mapctl.engine.recording import Recording, copy, put
from mapctl.engine.residual import sampled_sums, write_residual
from mapctl.engine.sample import take_sample
from mapctl.engine.setup import Setup
from mapctl.engine.survey import Surveyed
from mapctl.engine.warnings import clipping_warnings, fit_warnings
from mapctl.errors import ImageError
from mapctl.methods.problem import Plan, Solution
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
    area = tiles.region_window(recording.shape, setup.settings.region)
    outcome = Outcome(np.ones((1, 1, 1)))
    if setup.psf is None:
        from mapctl.engine.blind import with_estimated_psf

        recording = Recording(picture, with_estimated_psf(picture, setup, outcome, resources))
    outcome.psf = psf = recording.setup.psf_for(picture)
    sample = take_sample(recording, tiles.whole(recording.shape), max(psf.shape[1:]))
    drop = setup.settings.uses("restore", "keep_outliers") and not setup.settings.keep_outliers
    surveyed = Surveyed(recording, sample, psf, drop_outliers=drop)
    survey = surveyed.survey()
    plan = plan_for(survey) if sample.levels.low < sample.levels.high else _constant()
    planned = time.perf_counter()

    if area != tiles.whole(recording.shape):
        _copy_all(recording, output, extras)
    cuts, tile_bytes = _cuts(recording, area, plan, max(psf.shape[1:]), resources)
    done = tiles.work_on(
        cuts, lambda part: _solve(part, plan, surveyed, output, extras), tile_bytes, resources
    )

    noise = describe_noise(surveyed.measured_noise, recording, sample)
    noise["effective"] = float(np.sqrt(np.mean(survey.sigma**2))) * survey.unit
    outcome.estimated |= {
        "psf": setup.describe_psf(psf) | outcome.estimated.get("psf", {}),
        "response": recording.response_name,
        "noise": noise,
        "outliers": sum(tile.outliers for tile in done) / math.prod(recording.shape),
        "method": dict(plan.parameters),
    }
    _gather(outcome, done, surveyed.user_unit)
    outcome.clipped = sum(d.clipped for d in done) / math.prod(recording.shape)
    outcome.warnings += fit_warnings(outcome, surveyed)
    outcome.warnings += clipping_warnings(outcome, picture, output, sample.clipped_share)
    if extras.reference:
        outcome.quality = quality_of(Picture(*output), picture, extras.reference)
    outcome.timings = {"estimate": planned - started, "solve": time.perf_counter() - planned}
    return outcome


def _constant() -> Plan:
    return Plan(
        lambda tile: Solution(tile.model.response.inverse(tile.recorded), "constant"), 0, 16
    )


def _cuts(
    recording: Recording, area: Window, plan: Plan, padding: int, resources: Resources
) -> tuple[list[tiles.Cut], int]:
    """The tiles, and the memory that the largest needs."""
    settings, shape = recording.setup.settings, recording.shape
    per_pixel, reach = plan.bytes_per_sample * shape[0], plan.reach
    if reach is None:
        edges = ((str(settings.boundary), str(settings.boundary)),) * 2
        cuts = [tiles.Cut(tiles.whole(shape), area, edges)]
    else:
        side = tiles.fitting_side(reach, padding, per_pixel, resources.tile_memory)
        if settings.tile is not None:
            side = settings.tile + 2 * reach if settings.tile else max(shape) + 2 * reach
        cuts = tiles.cut(shape, area, side, reach, str(settings.boundary), plan.grid)
    needed = per_pixel * max(math.prod(n + padding for n in part.shape) for part in cuts)
    return cuts, needed


def _solve(
    part: tiles.Cut, plan: Plan, surveyed: Surveyed, output: Output, extras: Extras
) -> _Done:
    recording, (tile, outliers) = surveyed.recording, surveyed.tile(part, plan.slack)
    solution = plan.solve(tile)
    scene = solution.scene[part.kept]
    if not np.isfinite(scene).all():
        raise ImageError(
            "the result is not finite. Check --psf and --response, or raise --noise or --strength."
        )
    if recording.setup.settings.scene == "intensity":
        clipped = recording.write_light(output, part.core, scene, surveyed.light_unit)
    elif solution.stop == "constant" and tile.missing is None:
        clipped = copy(recording.picture, output, part.core)
    else:
        clipped = recording.write(output, part.core, surveyed.response(scene), surveyed.unit)
    if extras.residual:
        values, _ = residual_of(tile.model, tile.recorded, solution.scene)
        write_residual(extras.residual, part, values, tile, surveyed)
    if extras.iteration_map is not None:
        counts = solution.iterations
        counts = np.full(part.shape, len(solution.history)) if counts is None else counts
        extras.iteration_map[part.core] = counts[part.kept[1:]].astype(extras.iteration_map.dtype)
    sums = sampled_sums(tile, solution.scene, part, surveyed)
    dropped = 0 if outliers is None else np.count_nonzero(outliers[part.kept])
    return _Done(replace(solution, scene=np.empty(0), iterations=None), sums, clipped, int(dropped))


def _copy_all(recording: Recording, output: Output, extras: Extras) -> None:
    """What lies outside `--region`: the picture as it was, with no residual and no iteration."""
    for strip in tiles.strips(tiles.whole(recording.shape)):
        if recording.setup.settings.scene == "intensity":
            light = recording.response.inverse(recording.read(strip, dtype=np.float64)[0])
            recording.write_light(output, strip, light)
        else:
            copy(recording.picture, output, strip)
        blank = np.zeros((recording.shape[0], *tiles.size_of(strip)))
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
