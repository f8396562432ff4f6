"""From what each tile reports to the outcome of the whole picture."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.check.residuals import Sums
from mapctl.check.results import Findings
from mapctl.engine.clipping import Clipping
from mapctl.engine.outcome import Outcome
from mapctl.identify.noise.survey import describe_measured_noise
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Plan, Solution


@dataclass(frozen=True)
class TileReport:
    solution: Solution  # without its arrays
    sums: Sums
    findings: Findings
    clipped: Clipping
    outliers: int


def summarise(
    outcome: Outcome,
    reports: Sequence[TileReport],
    recording: Recording,
    estimates: Estimates,
    plan: Plan,
) -> None:
    unit, size = estimates.units.user, math.prod(recording.shape)
    scale = recording.picture.scale
    effective = float(np.sqrt(np.mean(estimates.sigma**2))) * abs(unit) * scale
    outcome.estimated |= {
        "response": recording.response_name,
        "noise": describe_measured_noise(estimates, recording) | {"effective": effective},
        "outliers": sum(report.outliers for report in reports) / size,
        "method": dict(plan.parameters),
        "working_scale": scale,
    }
    if estimates.has_depth:
        outcome.estimated["haze"] = round(estimates.haze.share, 3) if estimates.haze else 0
    solutions = [report.solution for report in reports]
    outcome.history = _mean_history(solutions, abs(unit))
    outcome.stop = Counter(solution.stop for solution in solutions).most_common(1)[0][0]
    outcome.tiles = len(reports)
    outcome.residual = sum((report.sums for report in reports), Sums()).statistics(unit)
    clipping = sum((report.clipped for report in reports), Clipping())
    outcome.clipped, outcome.light_lost = clipping.samples / size / scale**2, clipping.share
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
