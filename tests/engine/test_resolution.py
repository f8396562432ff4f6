import numpy as np
import pytest
from scipy import fft, ndimage

from mapctl.engine.resolution import periods
from mapctl.model.fourier import frequencies

across = np.hypot(*frequencies((128, 128)))


def noise(shape=(128, 128), seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def filtered(values, gains):
    return fft.irfftn(fft.rfftn(values) * gains)


def points(shape=(128, 128)):
    return 300.0 * (noise(shape, seed=0) > 2)


def blurred(period):
    """Under the transfer function of a round pupil, which ends at this period."""
    share = np.minimum(across * period, 1)
    gains = 2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))
    return filtered(points(), gains) + 0.3 * noise(), gains


@pytest.mark.parametrize("period", [2.5, 4, 8])
def test_a_band_limit_is_found(period):
    picture = filtered(points(), across <= 1 / period) + noise()
    found, axial = periods(picture, picture)
    assert found.before == found.after == pytest.approx(period, rel=0.07) and axial is None


def test_a_stack_has_a_lateral_and_an_axial_limit():
    along, *sideways = frequencies((48, 64, 64))
    passed = (np.hypot(*sideways) <= 1 / 3) & (np.abs(along) <= 1 / 6)
    stack = filtered(points((48, 64, 64)), passed) + noise((48, 64, 64))
    lateral, axial = periods(stack, stack)
    assert lateral.before == pytest.approx(3, rel=0.07)
    assert 48 / axial.before == pytest.approx(48 / 6, abs=2.01)  # the window is two rings wide


def test_a_deconvolution_gains_up_to_the_band_limit():
    picture, gains = blurred(5)
    found, _ = periods(picture, filtered(picture, gains / (gains**2 + 1e-4)))
    assert found.before > 1.1 * found.after and found.after == pytest.approx(5, rel=0.07)


def test_contrast_and_added_or_smoothed_noise_gain_nothing():
    picture, _ = blurred(6)
    for changed in (1e-20 * picture, 9 * picture + 500, ndimage.gaussian_filter(picture, 0.8)):
        found, _ = periods(picture, changed)
        assert found.after >= found.before
    found, _ = periods(picture, picture + noise(seed=2))
    assert found.after == pytest.approx(found.before, rel=0.06)


def test_amplified_noise_beyond_the_signal_is_not_detail():
    picture, _ = blurred(8)
    grainy = filtered(picture, 1 + 100 * ((across > 1 / 6) & (across < 1 / 3)))
    assert periods(grainy, grainy)[0].before < 3.3  # as the plain method reads it
    assert periods(picture, grainy)[0].after > 7.5


def test_smoothed_noise_is_not_detail_once_its_level_is_given():
    picture = filtered(points(), across <= 1 / 8) + filtered(5 * noise(), across < 1 / 3)
    assert periods(picture, picture, sigma=5)[0].after == pytest.approx(8, rel=0.07)


def test_noise_alone_and_a_flat_picture_have_no_resolution():
    for picture in (noise(), np.ones((64, 64))):
        assert periods(picture, ndimage.gaussian_filter(picture, 1)) == (None, None)
