from importlib import resources

import numpy as np
import onnx
import pytest
from scipy import fft
from skimage.restoration import denoise_tv_chambolle

from mapctl.priors import learned, tv
from mapctl.priors.denoiser import Denoising, Round, denoiser_named
from mapctl.settings.method import DENOISING_PRIORS
from tests.scenes import noisy, photograph, quietly, rms

LAST = Round(2, 3, 0.05, 0.02)


@pytest.mark.parametrize("name", DENOISING_PRIORS)
def test_a_prior_removes_noise_where_there_is_no_blur(name):
    image = noisy(photograph(), 15)
    assert rms(quietly(image, "none", prior=name), photograph()) < 0.6 * 15


@pytest.mark.parametrize("name", DENOISING_PRIORS)
@pytest.mark.parametrize("view", [0, 1, 6])
def test_a_prior_cares_nothing_for_brightness_and_keeps_any_shape(name, view):
    image = noisy(photograph()[None, :37, :22] / 255, 0.05)
    first, second = (
        Denoising(denoiser_named(name), view)(image + level, 0 * image, 0 * image, LAST)
        for level in (0, 3)
    )
    assert first.shape == image.shape
    # The learned prior rounds its features to 8 bits, so the least change rounds them differently.
    assert rms(second - 3, first) < (0.05 * LAST.level if name == "learned" else 1e-3)


def test_total_variation_agrees_with_chambolles_algorithm():
    image = noisy(photograph()[:40, :40] / 255, 0.05).astype(float)
    peer = denoise_tv_chambolle(image, 0.05, eps=1e-9, max_num_iter=2000)
    assert rms(tv.smoothed(image, 0.05, 300), peer) < 3e-4


def test_the_networks_are_under_two_megabytes():
    files = resources.files("mapctl.priors").joinpath("networks").iterdir()
    assert sum(len(file.read_bytes()) for file in files) < 2e6


@pytest.mark.parametrize("role", learned.ROLES)
def test_no_sum_of_two_products_overflows_on_a_processor_without_vnni(role):
    stored = resources.files("mapctl.priors").joinpath(f"networks/{role}.onnx").read_bytes()
    arrays = map(onnx.numpy_helper.to_array, onnx.load_from_string(stored).graph.initializer)
    largest = max(np.abs(values.astype(int)).max() for values in arrays if values.dtype == np.int8)
    assert 0 < 2 * 255 * largest < 2**15


def test_the_learned_prior_gives_the_same_on_any_number_of_threads():
    image, results = noisy(photograph()[None, :64, :64] / 255, 0.05), []
    for threads in (1, 2):
        with fft.set_workers(threads):
            results.append(Denoising(learned)(image, 0 * image, 0 * image, LAST))
    np.testing.assert_array_equal(*results)


def test_smooth_colour_passes_through_a_round_at_half_size():
    rows, columns = np.mgrid[:45, :63].astype(np.float32)
    change = np.array([1, 0, -1], np.float32)[:, None, None] * np.sin(rows / 5 + columns / 7)
    early = Round(0, 3, 1e-6, 1e-6, is_processed=True)
    result = Denoising(tv)(change, change, 0 * change, early)
    np.testing.assert_allclose(result[:, 3:-3, 3:-3], change[:, 3:-3, 3:-3], atol=0.01)
