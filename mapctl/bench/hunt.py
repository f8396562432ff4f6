"""Hunt's example (1977, §VII), and what he found of the step and of Picard's iteration (§VI)."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from mapctl.bench.claims import Claim, Experiment, Plot, Series, listed
from mapctl.bench.film import Film

_PSF = "motion:length=5"
_SNR = 23  # dB
_COUNTS = (4, 10, 20, 40, 60, 200)
_SPANS = (0, 10, 40, 60, 200)
_SHARES = (0.25, 0.5, 1.0)  # of the step that is found automatically


def experiments() -> Iterator[Experiment]:
    film = Film.hunts()
    sigma = float(film.recorded(_PSF, 0).std()) * 10 ** (-_SNR / 20)
    solved = partial(film.solved, _PSF, sigma, solver="hunt", stop="iterations")
    step = solved(iterations=1).outcome.estimated["method"]["step"]
    first = solved(iterations=1, step=step * 1e-9).error
    curves = {
        share: [first, *(solved(step=share * step, iterations=n).error for n in _COUNTS)]
        for share in _SHARES
    }
    errors = {share: dict(zip((0, *_COUNTS), c, strict=True)) for share, c in curves.items()}
    error, at_60 = errors[1.0], [errors[share][60] for share in _SHARES]
    rates = [(error[a] - error[b]) / (b - a) for a, b in pairwise(_SPANS)]
    done = (first - error[60]) / (first - min(curves[1.0]))
    too_long = solved(step=4 * step, iterations=60).has_diverged
    # f̄ + R_f HᵀS R_n⁻¹r is f + R_f∇ψ: steepest ascent, with α = R_f.
    variance = float(np.var(film.exposure))
    picard = solved(step=variance, prior_variance=variance, iterations=60).has_diverged
    steps = listed(np.multiply(_SHARES, step), ".2f")
    claims = [
        Claim(
            "The error falls fast at first, and then ever more slowly",
            "fig. 10",
            f"by {listed(rates, '.2f')} an iteration, up to {listed(_SPANS[1:])}",
            all(a > b for a, b in pairwise([*rates, 0])),
        ),
        Claim(
            "The error is flat by 60 iterations, with nine tenths of the fall that 200 give",
            "40 to 60 suffice",
            f"{done:.0%}",
            done >= 0.9,
        ),
        Claim(
            "A longer step is better, up to the longest that is stable",
            "best at α = 5",
            f"MSE {listed(at_60, '.0f')} after 60, at α = {steps}",
            at_60 == sorted(at_60, reverse=True),
        ),
        Claim(
            "Too long a step diverges",
            "diverges above α = 5",
            f"{_fate(too_long)} at α = {4 * step:.2f}",
            too_long,
        ),
        Claim("Plain Picard iteration diverges", "diverges", _fate(picard), picard),
    ]
    series = [Series(f"α = {share * step:.2f}", (0, *_COUNTS), c) for share, c in curves.items()]
    yield Experiment(
        "Hunt",
        "§VI and §VII",
        "128×128, exposure 11 to 200, motion of 5 pixels, a logarithmic film, 23 dB.",
        claims,
        [Plot("hunt-error", "Hunt, fig. 10", "Iterations", "Mean square error", series)],
    )


def _fate(has_diverged: bool) -> str:
    return "diverges" if has_diverged else "converges"
