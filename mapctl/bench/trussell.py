"""Trussell's experiments (1976, ch. 3 to 5)."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from mapctl.arrays import Image
from mapctl.bench.claims import Claim, Experiment, Plot, Series, listed
from mapctl.bench.film import Film, Result
from mapctl.settings.solvers import MEANS

_SETUP = "128×128 densities of variance 0.05, a 3×3 box, and noise of 0.02"
_NOISE_COUNTS = {0.0004: 21, 0.0016: 9, 0.0064: 4, 0.0256: 2}  # by the noise's variance
_BOX_COUNTS = {3: 6, 5: 21, 7: 43}
_PICARD: dict[str, Any] = {"solver": "picard", "step": 1}  # θ of eq. 4-14
_PSF_SIDES = (3, 5, 7, 9, 11)
_MULTIPLICATIONS = {  # Table 2, by the section's side
    32: (11_664, 40_000, 94_864, 186_624, 327_184),
    16: (3_600, 14_400, 38_416, 82_944, 156_816),
    8: (1_296, 6_400, 19_600, 46_656, 94_864),
}

_film = cache(Film.trussells)


def experiments() -> Iterator[Experiment]:
    yield _speed()
    yield _degradation()
    yield _prior()
    yield _sections()


def multiplications(section: int, psf_side: int) -> int:
    """(n + 2(m − 1))²·m²: one direct convolution of a section with its overlap. §5.2."""
    return (section + 2 * (psf_side - 1)) ** 2 * psf_side**2


def _solved(box: int = 3, sigma: float = 0.02, **options: Any) -> Result:
    return _film().solved(f"box:size={box}", sigma, **({"solver": "trussell"} | options))


def _speed() -> Experiment:
    runs = {
        "hunt": _solved(solver="hunt", stop="noise", iterations=1000),
        "trussell": _solved(),
        "trussell, flat start": _solved(start="average"),
        "picard, eq. 4-14": _solved(**_PICARD),
        "picard, near-optimal θ": _solved(solver="picard"),
    }
    hunt, new, flat, *_ = (run.iterations for run in runs.values())
    heuristic, ordered, optimal = (
        [_solved(box, **options).iterations for box in _BOX_COUNTS]
        for options in ({}, _PICARD, {"solver": "picard"})
    )
    claims = [
        Claim(
            "The new iteration reaches the noise level in under a third of Hunt's iterations",
            "6 against 60",
            f"{new} against {hunt}",
            3 * new < hunt,
        ),
        Claim(
            "It converges from a flat start too, but later",
            "9 against 6",
            f"{flat} against {new}",
            flat > new and runs["trussell, flat start"].outcome.stop == "noise level",
        ),
        Claim(
            "Picard's order of products converges sooner (boxes of 3, 5, 7)",
            "6 against 8, for 3",
            f"{listed(ordered)} against {listed(heuristic)}",
            _is_sooner(ordered, heuristic),
        ),
        Claim(
            "The near-optimal θ converges sooner still",
            "sooner, in one dimension",
            f"{listed(optimal)} against {listed(ordered)}",
            _is_sooner(optimal, ordered),
        ),
    ]
    series = [
        Series(name, range(1, run.iterations + 1), [h["residual"] for h in run.outcome.history])
        for name, run in runs.items()
    ]
    plot = Plot(
        "trussell-solvers", "Trussell, §3.5", "Iterations", "Residual, in density", series, True
    )
    return Experiment("Trussell", "§3.5, §3.8.3 and §4.5", f"{_SETUP}.", claims, [plot])


def _is_sooner(counts: Sequence[int], others: Sequence[int]) -> bool:
    """Never later, and sooner at least once."""
    return counts != others and all(a <= b for a, b in zip(counts, others, strict=True))


def _degradation() -> Experiment:
    by_noise = [_solved(box=5, sigma=math.sqrt(v)).iterations for v in _NOISE_COUNTS]
    by_box = [_solved(box=side).iterations for side in _BOX_COUNTS]
    claims = [
        Claim(
            "More noise takes fewer iterations (variance 0.0004, 0.0016, 0.0064, 0.0256)",
            listed(_NOISE_COUNTS.values()),
            listed(by_noise),
            by_noise == sorted(by_noise, reverse=True) and by_noise[0] > by_noise[-1],
        ),
        Claim(
            "A wider PSF takes more iterations (boxes of 3, 5, 7)",
            listed(_BOX_COUNTS.values()),
            listed(by_box),
            all(a < b for a, b in pairwise(by_box)),
        ),
    ]
    plots = [
        _beside("trussell-noise", "Noise variance", _NOISE_COUNTS, by_noise),
        _beside("trussell-psf", "Side of the PSF", _BOX_COUNTS, by_box),
    ]
    # The thesis does not name the PSF of its noise series, but 21 is its count for a box of 5.
    setup = f"{_SETUP}, each varied in turn. The noise series uses a 5×5 box."
    return Experiment("Trussell", "§3.9", setup, claims, plots)


def _beside(name: str, label: str, paper: dict[Any, int], ours: Sequence[int]) -> Plot:
    series = [Series("paper", [*paper], [*paper.values()]), Series("mapctl", [*paper], ours)]
    return Plot(name, "Trussell, §3.9", label, "Iterations", series)


def _prior() -> Experiment:
    def alike(statement: str, option: str, values: Sequence[str | float]) -> Claim:
        runs = [_solved(3, 0.02, **{option: value}) for value in values]
        counts = [run.iterations for run in runs]
        apart = max(float(np.std(np.log10(run.light / runs[0].light))) for run in runs)
        return Claim(
            f"{statement}: the same count, and pictures within a quarter of the noise",
            "no difference",
            f"{listed(counts)} iterations; {apart:.4f} apart in density",
            len(set(counts)) == 1 and apart < 0.02 / 4,
        )

    tight = _solved(prior_variance=0.0005).outcome.stop
    claims = [
        alike("The three prior means agree", "prior_mean", MEANS),
        alike(
            "Fixed, updated and Poisson variances agree",
            "prior_variance",
            ("image", "updated", "mean"),
        ),
        alike("Variances of 0.01, 1 and 100 agree", "prior_variance", (0.01, 1.0, 100.0)),
        Claim(
            "With a variance under 0.001 the residual never reaches the noise level",
            "fails to converge",
            f"at 0.0005, the stop is '{tight}'",
            tight != "noise level",
        ),
    ]
    return Experiment("Trussell", "§3.8", f"{_SETUP}.", claims)


def _unevenness(residual: Image) -> float:
    """The deviation of the mean squares of 8×8 blocks, over their mean. They straddle sections."""
    squares = residual[4:-4, 4:-4] ** 2
    blocks = squares.reshape(len(squares) // 8, 8, -1, 8).mean((1, 3))
    return float(blocks.std() / blocks.mean())


def _sections() -> Experiment:
    runs = [_solved(section=side, **_PICARD) for side in (None, 32, 8)]
    whiteness = [run.outcome.residual.whiteness for run in runs if run.outcome.residual]
    errors = [run.density_error for run in runs]
    unevenness = [_unevenness(run.residual) for run in runs]
    ours = {n: tuple(multiplications(n, m) for m in _PSF_SIDES) for n in _MULTIPLICATIONS}
    equal = np.equal([*ours.values()], [*_MULTIPLICATIONS.values()])
    claims = [
        Claim(
            "Sections of 8 leave a whiter residual than none or 32",
            "by eye",
            f"whiteness {listed(whiteness, '.3f')} for none, 32, 8",
            whiteness[2] > max(whiteness[:2]),
        ),
        Claim(
            "They leave a more even one: its local variance varies less over the picture",
            "by eye",
            f"by {listed(unevenness, '.0%')} for none, 32, 8",
            unevenness[2] < min(unevenness[:2]),
        ),
        Claim(
            "The three mean square errors in density are within 0.0001 of one another",
            "within 0.0001",
            listed(errors, ".5f"),
            max(errors) - min(errors) < 1e-4,
        ),
        Claim(
            "A section's convolution takes (n + 2(m − 1))²·m² multiplications (Tables 2 and 3)",
            f"{listed(_MULTIPLICATIONS[8])} for n = 8",
            f"{listed(ours[8])}; {equal.sum()} of {equal.size} entries agree",
            bool(equal.all()),
        ),
    ]
    series = [Series(f"sections of {n}", _PSF_SIDES, counts) for n, counts in ours.items()]
    plot = Plot(
        "trussell-cost", "Trussell, Table 2", "Side of the PSF", "Multiplications", series, True
    )
    return Experiment("Trussell", "§5.4 and §5.5", f"{_SETUP}, in Picard's order.", claims, [plot])
