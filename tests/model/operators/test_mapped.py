import numpy as np
import pytest
from scipy import ndimage, signal

from mapctl.model.operators.covariances import Covariances
from mapctl.model.operators.mapped import Mapped, MappedBlur
from mapctl.model.psf import analytic_psf
from tests.scenes import photograph, rms


def random_map(blocks=(6, 7)):
    roots = np.random.default_rng(0).normal(0, 1.5, (2, 2, *blocks))
    full = np.einsum("ik...,jk...->ij...", roots, roots)
    return Covariances(np.stack([full[0, 0], full[0, 1], full[1, 1]]))


@pytest.mark.parametrize("boundary", ["unknown", "reflect", "dark"])
def test_the_adjoint_is_the_transpose_and_a_local_filter_is_symmetric(boundary):
    blur = MappedBlur(random_map(), (5, 3), (37, 50), boundary, dtype=np.float64)
    rng = np.random.default_rng(1)
    (scene, other), frame = rng.random((2, 2, *blur.scene_shape)), rng.random((2, 37, 50))
    assert np.vdot(blur(scene), frame) == pytest.approx(np.vdot(scene, blur.adjoint(frame)))
    filtered = blur.local_filter(lambda gain, _: 1 / (gain + 0.1))
    assert np.vdot(filtered(scene), other) == pytest.approx(np.vdot(scene, filtered(other)))


def test_an_even_ground_stays_even_whatever_the_map():
    blur = Mapped(random_map()).on((48, 56), "reflect")
    np.testing.assert_allclose(blur(np.ones((1, 48, 56), np.float32)), 1, atol=0.01)


@pytest.mark.parametrize("text", ["disk:radius=4", "motion:length=13,angle=30"])
def test_an_even_map_blurs_as_the_kernel_with_its_covariance_does(text):
    kernel, scene = analytic_psf(text), photograph(64)
    offsets = np.indices(kernel.shape).reshape(2, -1)
    covariance = np.cov(offsets, aweights=kernel.ravel(), bias=True)[[0, 0, 1], [0, 1, 1]]
    blur = Mapped(Covariances(np.tile(covariance[:, None, None], (8, 8)))).on((64, 64), "dark")
    expected = signal.fftconvolve(scene, kernel, "same")
    assert rms(blur(scene[None].astype(np.float32)), expected) < 0.15 * rms(scene, expected)


def test_a_sharp_part_takes_no_light_from_a_blurred_one():
    values = np.zeros((3, 8, 12))
    values[::2, :, 6:] = 9
    scene = photograph(96)[None, :64].astype(np.float32)
    blurred = Mapped(Covariances(values)).on((64, 96), "reflect")(scene)
    np.testing.assert_allclose(blurred[..., :40], scene[..., :40], atol=1e-3)
    soft = ndimage.gaussian_filter(scene, (0, 3, 3))[..., 56:]
    assert rms(blurred[..., 56:], soft) < 0.3 * rms(scene[..., 56:], soft)


def test_a_tile_is_blurred_as_that_part_of_the_whole_image_is():
    mapped, scene = Mapped(random_map((12, 12))), photograph(96)[None].astype(np.float32)
    everything = mapped.on((96, 96), "dark")(scene)
    tile = mapped.on((75, 69), "dark", origin=(21, 27))(scene[:, 21:, 27:])
    np.testing.assert_allclose(tile[:, 20:, 20:], everything[:, 41:, 47:], atol=1)
