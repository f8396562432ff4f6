import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from mapctl.errors import UsageError
from mapctl.model.kernels.quadrature import sard_weights
from mapctl.model.psf import analytic_psf


@pytest.mark.parametrize("count", [5, 12, 41, 301])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_an_order_is_exact_for_lower_degrees(count, order):
    nodes = (np.arange(count) + 0.5) / count
    integrals = [sard_weights(count, order) @ nodes**degree / count for degree in range(order)]
    assert integrals == pytest.approx(1 / np.arange(1, order + 1), rel=1e-5)


def test_the_second_order_integrates_the_natural_cubic_spline():
    splines = CubicSpline(np.arange(9), np.eye(9), bc_type="natural")
    straight_ends = (splines(0) + splines(8)) / 2 + (splines(8, 1) - splines(0, 1)) / 8
    assert sard_weights(9, 2) == pytest.approx(splines.integrate(0, 8) + straight_ends)


def test_the_pulse_approximation_changes_nothing():
    plain = analytic_psf("gaussian:sigma=1")
    assert analytic_psf("gaussian:sigma=1,quadrature=pulse") == pytest.approx(plain)


def test_newton_cotes_on_five_midpoints_is_maclaurins_rule():
    kernel = analytic_psf("motion:length=5,quadrature=newton-cotes")
    assert kernel == pytest.approx(np.array([[275, 100, 402, 100, 275]]) / 1152)


@pytest.mark.parametrize(
    ("psf", "cause"),
    [
        ("box:size=7,quadrature=newton-cotes", "negative weights"),
        ("box:size=900,quadrature=newton-cotes", "negative weights"),
        ("gaussian:sigma=2,quadrature=sard6", "negative weights"),
        ("box:size=3,quadrature=4", "that many pixels wide"),
        ("box:size=3,quadrature=simpson", "must be pulse"),
        ("box:size=3,quadrature=", "must be pulse"),
        ("motion:length=9,angle=30,quadrature=sard2", "along a row or a column"),
    ],
)
def test_senseless_weights_are_refused(psf, cause):
    with pytest.raises(UsageError, match=cause):
        analytic_psf(psf)
