from importlib import resources

import pytest
from skimage.restoration import denoise_tv_chambolle

from mapctl.priors import tv
from mapctl.priors.denoiser import Round, denoised, denoiser_named
from mapctl.settings.method import DENOISING_PRIORS
from tests.scenes import noisy, photograph, quietly, rms


@pytest.mark.parametrize("name", DENOISING_PRIORS)
def test_a_prior_removes_noise_where_there_is_no_blur(name):
    image = noisy(photograph(), 15)
    assert rms(quietly(image, "none", prior=name), photograph()) < 0.6 * 15


@pytest.mark.parametrize("name", DENOISING_PRIORS)
@pytest.mark.parametrize("view", [0, 1, 6])
def test_a_prior_cares_nothing_for_brightness_and_keeps_any_shape(name, view):
    image = noisy(photograph()[None, :37, :22] / 255, 0.05)
    first, second = (
        denoised(denoiser_named(name), image + level, 0 * image, Round(2, 3, 0.05, 0.02), view)
        for level in (0, 3)
    )
    assert first.shape == image.shape
    assert rms(second - 3, first) < 1e-3


def test_total_variation_agrees_with_chambolles_algorithm():
    image = noisy(photograph()[:40, :40] / 255, 0.05).astype(float)
    peer = denoise_tv_chambolle(image, 0.05, eps=1e-9, max_num_iter=2000)
    assert rms(tv.smoothed(image, 0.05, 300), peer) < 3e-4


def test_the_network_is_under_two_megabytes():
    assert len(resources.files("mapctl.priors").joinpath("learned.onnx").read_bytes()) < 2e6
