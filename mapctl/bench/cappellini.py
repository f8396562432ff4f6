"""Tables 1 and 2 of Cappellini, Del Re, Francolini and Taiuti: per cent improvement in MSE."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

import mapctl
from mapctl.bench import pictures
from mapctl.bench.claims import Claim, Experiment, Plot, Series, listed
from mapctl.bench.running import restored
from mapctl.methods.gaussian.lowpass import low_pass_kernel

_SHIFT, _GAUSSIAN = "motion:length=3", "gaussian:sigma=1,size=3"
_RATIOS, _FILTER_RATIOS = (10, 20, 40, 60, 80), (10, 20, 80)
_TABLE_1 = {
    "shifting": (_SHIFT, (25.77, 39.25, 52.59, 62.25, 68.44)),
    "Gaussian": (_GAUSSIAN, (19.79, 30.13, 37.64, 43.46, 46.18)),
}
_TABLE_2 = {
    "filter": (15.35, 10.45, 6.28),
    "restoration": (19.79, 30.13, 46.18),
    "both": (34.10, 36.94, 47.30),
}
_CUTOFF = 0.35  # cycles a pixel. The paper gives none.
_STROKE = 3  # pixels: thin, as a printed letter is, so that the blur matters beside the noise
_SEEDS = range(3)
_METHOD = {"solver": "picard", "step": 1, "section": 8, "stop": "cappellini"}
_SETUP = "A 64×64 letter C, noise whose variance follows the density (χ = 1), sections of 8"


def experiments() -> Iterator[Experiment]:
    yield _table_1()
    yield _table_2()


def _improvement(psf: str, ratio: float, *, filter_only: bool = False, **options: Any) -> float:
    """100·(1 − MSE after / MSE before), over several draws of the noise. Eq. 9 and 10."""
    letter = 0.5 + pictures.letter_c(stroke=_STROKE / 64)
    letter /= letter.mean()
    noise = f"grain:k={math.sqrt(letter.var() / ratio)},p=0.5"
    before = after = 0.0
    for seed in _SEEDS:
        observed = mapctl.degrade(letter, psf, noise=noise, seed=seed)
        if filter_only:
            from scipy.ndimage import convolve

            result = convolve(observed, low_pass_kernel(_CUTOFF))
        else:
            result, _ = restored(observed, psf=psf, noise=noise, **_METHOD, **options)
        before += float(np.sum((observed - letter) ** 2))
        after += float(np.sum((result - letter) ** 2))
    return 100 * (1 - after / before)


def _table_1() -> Experiment:
    ours = {name: [_improvement(psf, r) for r in _RATIOS] for name, (psf, _) in _TABLE_1.items()}
    claims, series = [], []
    for name, (_, paper) in _TABLE_1.items():
        claims.append(
            Claim(
                f"With the {name} PSF there is a gain, which rises with S/N ({listed(_RATIOS)})",
                listed(paper, ".0f"),
                listed(ours[name], ".0f"),
                all(a < b for a, b in pairwise([0, *ours[name]])),
            )
        )
        series += [
            Series(f"{name}, paper", _RATIOS, paper),
            Series(f"{name}, mapctl", _RATIOS, ours[name]),
        ]
    lead = np.subtract(ours["shifting"], ours["Gaussian"])
    paper_lead = np.subtract(_TABLE_1["shifting"][1], _TABLE_1["Gaussian"][1])
    claims.append(
        Claim(
            "The shifting PSF gains more than the Gaussian at every S/N",
            f"by {listed(paper_lead, '.0f')}",
            f"by {listed(lead, '.0f')}",
            bool((lead > 0).all()),
        )
    )
    short = np.concatenate([np.subtract(_TABLE_1[name][1], ours[name]) for name in ours])
    claims.append(
        Claim(
            "The gains are as large as the paper's, to within 10 points",
            "20 to 68",
            f"{short.min():.0f} to {short.max():.0f} points less",
            bool(short.max() < 10),
        )
    )
    plot = Plot("cappellini-1", "Cappellini, Table 1", "S/N", "Improvement, %", series)
    return Experiment("Cappellini", "Table 1", f"{_SETUP}, a PSF of 3 pixels.", claims, [plot])


def _table_2() -> Experiment:
    def column(**options: Any) -> list[float]:
        return [_improvement(_GAUSSIAN, ratio, **options) for ratio in _FILTER_RATIOS]

    alone, plain = column(filter_only=True), column()
    both, after = column(prefilter=_CUTOFF), column(postfilter=_CUTOFF)
    gain, paper_gain = (
        np.subtract(both, plain),
        np.subtract(_TABLE_2["both"], _TABLE_2["restoration"]),
    )
    claims = [
        Claim(
            f"The filter alone helps, and most at low S/N ({listed(_FILTER_RATIOS)})",
            listed(_TABLE_2["filter"], ".0f"),
            listed(alone, ".0f"),
            all(a > b for a, b in pairwise([*alone, 0])),
        ),
        Claim(
            "Filtering and then restoring beats either alone, at every S/N",
            listed(_TABLE_2["both"], ".0f"),
            listed(both, ".0f"),
            bool((both > np.maximum(alone, plain)).all()),
        ),
        Claim(
            "The filter adds most to the restoration at low S/N",
            f"adds {listed(paper_gain, '.0f')}",
            f"adds {listed(gain, '.0f')}",
            gain[0] > 0 and all(a > b for a, b in pairwise(gain)),
        ),
        Claim(
            "Filtering afterwards also helps at S/N 10",
            "analogous",
            f"{after[0]:.0f} against {plain[0]:.0f}",
            after[0] > plain[0],
        ),
    ]
    series = [
        Series(f"{name}, {whose}", _FILTER_RATIOS, values)
        for (name, paper), ours in zip(_TABLE_2.items(), (alone, plain, both), strict=True)
        for whose, values in (("paper", paper), ("mapctl", ours))
    ]
    plot = Plot("cappellini-2", "Cappellini, Table 2", "S/N", "Improvement, %", series)
    setup = f"{_SETUP}, a Gaussian PSF, a cut-off of {_CUTOFF} cycles a pixel."
    return Experiment("Cappellini", "Table 2", setup, claims, [plot])
