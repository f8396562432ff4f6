import numpy as np
import pytest

from mapctl.bench import davarian
from mapctl.bench.davarian_matrices import Line


def test_the_claims_hold_but_for_the_fast_filter_under_heavy_blur():
    claims = [claim for experiment in davarian.experiments() for claim in experiment.claims]
    assert [claim.holds for claim in claims] == ["σ = 2" not in claim.statement for claim in claims]


def test_the_covariance_formula_agrees_with_simulation():
    line = Line(17, np.array([1, 4, 3, 2]) / 10, 0.9, 20)
    for matrix in (line.wiener(), line.fast_wiener("first"), line.pseudoinverse()):
        assert line.simulated_error(matrix, 20_000) == pytest.approx(line.error(matrix), rel=0.05)


def test_without_blur_or_correlation_both_filters_leave_one_over_one_plus_the_snr():
    line = Line(17, np.ones(1), 0, 10)
    for matrix in (line.wiener(), line.fast_wiener()):
        assert line.error(matrix) == pytest.approx(1 / 11)
