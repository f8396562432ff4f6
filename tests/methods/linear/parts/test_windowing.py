import numpy as np
import pytest

import mapctl
from mapctl.bench.davarian_matrices import Line
from mapctl.errors import UsageError
from mapctl.methods.linear.parts.windowing import windowed
from tests.methods.filtering import SHAKE, gain, photograph, shot, watched

SPREAD = np.array([1, 5, 3, 2]) / 11


@pytest.mark.parametrize(("order", "slope"), [("zero", 0), ("first", 0.7)])
def test_the_window_removes_a_background_of_its_order(order, slope):
    scene = 5 + slope * np.arange(30)
    scene[8:-8] = np.random.default_rng(0).random(14)
    alone = np.pad(scene[3:-3], 3)
    observed, expected = (np.convolve(line, SPREAD, "valid") for line in (scene, alone))
    assert windowed(observed, SPREAD, order) == pytest.approx(expected)


def test_the_windowed_filter_is_the_thesis_matrix_along_a_line(monkeypatch):
    line = photograph()[60, 60:80]
    options = {"window": "first", "noise": 2, "correlation": 0}
    run = watched(monkeypatch, line[None], SPREAD[None], method="fastwiener", **options)
    matrix = Line(17, SPREAD, 0, run.plan.parameters["snr"][0]).fast_wiener("first")
    assert run.restored[0, 2:-1] == pytest.approx(
        line.mean() + matrix @ (line - line.mean()), abs=0.01
    )


@pytest.mark.parametrize("method", ["pinv", "fastwiener", "geomean"])
def test_it_restores_the_middle_and_copies_the_rim(method):
    observed, sharp = shot()
    restored = mapctl.restore(observed, SHAKE, method=method, window="zero")
    assert gain(restored, observed, sharp) > 2
    assert restored[:, 0] == pytest.approx(observed[:, 0], abs=1e-3)


@pytest.mark.parametrize("other", [{"boundary": "dark"}, {"prototype": photograph()}])
def test_what_it_cannot_use_is_refused(other):
    with pytest.raises(UsageError, match="--window"):
        mapctl.restore(shot()[0], SHAKE, method="geomean", window="zero", **other)
