import numpy as np
import pytest
import skimage.data
from scipy import optimize, signal

from mapctl.estimate.psf.cartoon import least_positive
from mapctl.estimate.psf.free import fit_free
from mapctl.estimate.psf.kernels import centred, widths
from mapctl.model.psf import analytic_psf, centroid
from tests.estimate.psf.scenes import likeness, photograph, shake, view_of


@pytest.mark.parametrize("scene", [photograph(), skimage.data.page()[:, 130:] / 255])
def test_shake_is_found_the_right_way_round_in_a_photograph_and_in_print(scene):
    view = view_of(scene, shake(), 0.005)
    kernel = fit_free([view]).kernel
    assert likeness(kernel, shake()) > 0.9 > 0.6 > likeness(kernel, shake()[::-1, ::-1])
    assert centroid(kernel) == pytest.approx((0, 0), abs=0.02)


def test_the_kernel_step_agrees_with_dense_non_negative_least_squares():
    rng = np.random.default_rng(0)
    edges, target = rng.normal(size=(12, 12)), rng.normal(size=16 * 16)
    matrix = np.array([signal.convolve2d(edges, k).ravel() for k in np.eye(25).reshape(-1, 5, 5)]).T
    correlation = np.fft.irfft2(np.abs(np.fft.rfft2(edges, (32, 32))) ** 2)
    start = np.full((5, 5), 0.04)
    slope = (matrix.T @ (matrix @ start.ravel() - target)).reshape(5, 5)
    found = least_positive(start, slope, correlation, steps=300)
    np.testing.assert_allclose(found.ravel(), optimize.nnls(matrix, target)[0], atol=1e-6)


def test_centring_moves_a_kernel_by_a_fraction_of_a_pixel_and_keeps_its_width():
    down, across = np.ogrid[:15, :21]
    kernel = centred(np.exp(-0.5 * (((down - 5.4) / 1.2) ** 2 + ((across - 12.7) / 2) ** 2)))
    assert centroid(kernel) == pytest.approx((0, 0), abs=0.01)
    assert likeness(kernel, analytic_psf("gaussian:sigma=2,minor=1.2")) > 0.999
    assert widths(kernel) == pytest.approx((2, 1.2), rel=0.02)
