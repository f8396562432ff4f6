"""The experiments of Davarian's thesis."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mapctl import api
from mapctl.arrays import Array
from mapctl.bench.claims import Claim, Experiment, Plot, Series, listed
from mapctl.bench.davarian_matrices import Line, folded_covariance
from mapctl.bench.pictures import scene
from mapctl.methods.linear.parts.markov import circulant_eigenvalues

_SIDE = 128
_EXACT = 0.05  # grey levels
_EIGENVALUES = (5.5623, 0.1901, 0.0048, 0.0476, 0.0048, 0.1901)
_ENDS = 3  # samples
_TRIALS = 40_000


def experiments() -> Iterator[Experiment]:
    yield dark_ground()
    yield window()
    yield predictors()
    yield eigenvalues()
    yield fast_filter()


def dark_ground() -> Experiment:
    bars = np.zeros((_SIDE, _SIDE), np.float32)
    bars[24:-24, 24:-24] = 200 * (np.arange(_SIDE - 48) // 6 % 2 == 0)
    claims = []
    for name, psf in (
        ("a motion of 15 pixels", "motion:length=15"),
        ("a Gaussian of 2.5 pixels along the rows, cut to 15 samples", _gaussian(2.5, 15)[None]),
    ):
        observed = api.degrade(bars, psf, boundary="dark")
        restored = api.restore(observed, psf, method="pinv", boundary="dark", noise=0)
        error = float(np.abs(restored - bars).max())
        statement = f"After {name}, no pixel is {_EXACT} grey levels out"
        claims.append(Claim(statement, "no error", f"at most {error:.2g}", error < _EXACT))
    setup = "Bars on a dark ground, without noise, in float32: pinv --boundary dark --noise 0."
    return Experiment("Davarian", "§4.4", setup, claims)


def window() -> Experiment:
    psf = np.outer(_gaussian(1, 5), _gaussian(1, 5))
    sharp = (255 * scene(_SIDE)).astype(np.float32)
    framed = np.pad(sharp[8:-8, 8:-8], 8, constant_values=100)

    def error(picture: Array, **options: Any) -> tuple[float, float]:
        """In the middle, before and after."""
        observed = api.degrade(picture, psf, boundary="valid")
        restored = api.restore(observed, psf, method="pinv", noise=0, **options)
        before, after = (_rms(x[2:-2, 2:-2] - picture[4:-4, 4:-4]) for x in (observed, restored))
        return before, after

    (blurred, forced), (_, windowed) = (
        error(sharp, boundary="periodic"),
        error(sharp, window="zero"),
    )
    _, level = error(framed, window="zero")
    return Experiment(
        "Davarian",
        "fig. 5-1, 5-5, 5-7",
        "A scene that runs past the frame, a 5×5 Gaussian of 1 pixel, no noise: the circulant "
        "pseudoinverse. Figures are RMS errors in grey levels.",
        [
            Claim(
                "Without the window the result is worse than the blurred image",
                "ruined",
                f"{forced:.1f} against {blurred:.1f}",
                forced > blurred,
            ),
            Claim(
                "With the zero-order window it is better than the blurred image",
                "restored",
                f"{windowed:.1f} against {blurred:.1f}",
                windowed < blurred,
            ),
            Claim(
                f"On a level background the window leaves under {_EXACT} grey levels",
                "restored",
                f"{level:.2g}",
                level < _EXACT,
            ),
        ],
    )


def predictors() -> Experiment:
    correlations = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)
    lines = [Line(17, _gaussian(2, 9), p, np.inf) for p in correlations]
    zero, first = (
        np.array([line.error(line.fast_pseudoinverse(order)).mean() for line in lines])
        for order in ("zero", "first")
    )
    exact = np.array([line.error(line.pseudoinverse()).mean() for line in lines])
    curves = {"zero order": zero, "first order": first, "minimum norm": exact}
    return Experiment(
        "Davarian",
        "fig. 5-2",
        "Eq. 5-35 and 5-41 for N = 17, L = 9, a Gaussian of 2 pixels, and p from 0.5 to 0.999.",
        [
            Claim(
                "The first-order predictor has less error than the zero-order one",
                "less",
                f"{(first / zero).min():.2f} to {(first / zero).max():.2f} of it",
                bool((first < zero).all()),
            ),
            Claim(
                "The window costs error against the minimum-norm estimate, less as p nears 1",
                "more, except near 1",
                f"{zero[0] / exact[0]:.0f} times at 0.5, {zero[-1] / exact[-1]:.1f} at 0.999",
                bool(zero[0] > exact[0] and zero[-1] < 2 * exact[-1]),
            ),
        ],
        [
            Plot(
                "davarian-predictors",
                "The fast pseudoinverse",
                "correlation p",
                "mean square error",
                [Series(name, correlations, errors.tolist()) for name, errors in curves.items()],
                log_y=True,
            )
        ],
    )


def eigenvalues() -> Experiment:
    formula = circulant_eigenvalues(0.95, 6)
    differences = [
        np.abs(
            np.sort(circulant_eigenvalues(p, 2 * n - 2))
            - np.linalg.eigvalsh(folded_covariance(p, n))
        ).max()
        for p in (0, 0.7, 0.95, 0.999)
        for n in (4, 17, 64)
    ]
    return Experiment(
        "Davarian",
        "fig. 6-2, eq. 6-44",
        "The Markov covariance, folded into a circulant of side 2N − 2.",
        [
            Claim(
                "The eigenvalues for N = 4 and p = 0.95 agree to 0.0001",
                listed(_EIGENVALUES, ".4f"),
                listed(formula, ".4f"),
                bool(np.abs(formula - _EIGENVALUES).max() < 1e-4),
            ),
            Claim(
                "Eq. 6-44 gives the dense matrix's eigenvalues, for N to 64 and p to 0.999",
                "equal",
                f"within {max(differences):.0e}",
                bool(max(differences) < 1e-6),
            ),
        ],
    )


def fast_filter() -> Experiment:
    claims, plots = [], []
    for figure, sigma, p, snr in (("6-10", 1, 0.7, 5), ("6-12", 2, 0.95, 100)):
        line = Line(17, _gaussian(sigma, 9), p, snr)
        filters = {"exact": line.wiener(), "fast": line.fast_wiener()}
        case = f"σ = {sigma}, p = {p}, S = {snr}"
        series = []
        for way, errors in (
            ("formula", [line.error(matrix) for matrix in filters.values()]),
            ("simulation", [line.simulated_error(matrix, _TRIALS) for matrix in filters.values()]),
        ):
            excess = errors[1] / errors[0] - 1
            inside = float(np.abs(excess[_ENDS:-_ENDS]).max())
            claims.append(
                Claim(
                    f"By {way}, the fast filter's error is within 5% of the exact one's, but for "
                    f"{_ENDS} samples at each end ({case})",
                    "the same, but for the ends" if figure == "6-10" else "only plotted",
                    f"{inside:.1%} inside, {excess[0]:.0%} at the end",
                    inside < 0.05,
                )
            )
            series += [
                Series(f"{name}, {way}", range(1, line.size + 1), error.tolist())
                for name, error in zip(filters, errors, strict=True)
            ]
        title = f"Wiener's filter and the fast one: {case}"
        plots.append(Plot(f"davarian-{figure}", title, "sample", "error variance", series))
    setup = (
        f"N = 17, L = 9, a Gaussian blur: eq. 6-81 against eq. 6-93, and {_TRIALS:,} random lines."
    )
    return Experiment("Davarian", "fig. 6-10, 6-12", setup, claims, plots)


def _gaussian(sigma: float, length: int) -> Array:
    line = np.exp(-0.5 * ((np.arange(length) - length // 2) / sigma) ** 2)
    return np.asarray(line / line.sum())


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))
