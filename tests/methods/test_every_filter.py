"""What holds for each linear method and for Richardson-Lucy."""

import numpy as np
import pytest
from scipy import signal

import mapctl
from tests.methods.filtering import LOPSIDED, METHODS, SHAKE, gain, photograph, rms, shot

pytestmark = pytest.mark.parametrize("method", METHODS)


def test_it_improves_a_shaken_photograph_right_up_to_the_frame(method):
    observed, sharp = shot()
    restored = mapctl.restore(observed, SHAKE, method=method)
    rim = np.pad(np.zeros((80, 91), bool), 5, constant_values=True)
    assert gain(restored, observed, sharp) > 2
    assert gain(restored[rim], observed[rim], sharp[rim]) > 0


@pytest.mark.parametrize("boundary", ["dark", "reflect", "periodic"])
def test_the_true_boundary_does_better_than_a_false_one(method, boundary):
    observed, sharp = shot(shape=(41, 47), boundary=boundary)
    true, false = (
        gain(
            mapctl.restore(observed, SHAKE, method=method, boundary=b, noise=2.55), observed, sharp
        )
        for b in (boundary, "reflect" if boundary == "periodic" else "periodic")
    )
    assert true > max(false, 0) + 1


def test_an_even_lopsided_psf_shifts_nothing(method):
    observed, sharp = shot(LOPSIDED, noise=0.5)
    restored = mapctl.restore(observed, LOPSIDED, method=method)
    shifts = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1)]
    assert min(shifts, key=lambda shift: rms(np.roll(restored, shift, (0, 1)) - sharp)) == (0, 0)
    assert restored.mean() == pytest.approx(sharp.mean(), abs=0.3)


@pytest.mark.filterwarnings("ignore:.*did not converge")
@pytest.mark.parametrize(
    ("shape", "psf", "boundary"),
    [
        ((1, 2), "none", "unknown"),
        ((3, 3), "box:size=3", "unknown"),
        ((3, 3), "box:size=3", "periodic"),
        ((2, 5), "box:size=2", "reflect"),
    ],
)
def test_tiny_images_keep_their_shape_with_any_noise(method, boundary, shape, psf):
    image = np.random.default_rng(0).random(shape, np.float32)
    for noise in ("auto", 0):
        restored = mapctl.restore(image, psf, method=method, boundary=boundary, noise=noise)
        assert restored.shape == shape
        assert np.isfinite(restored).all()


def test_more_strength_is_smoother(method):
    observed, _ = shot(shape=(64, 64))
    weak, usual, strong = (
        rms(np.diff(mapctl.restore(observed, SHAKE, method=method, strength=strength)))
        for strength in (0.5, 1, 3)
    )
    assert weak > usual > strong


def test_each_channel_is_restored_with_its_own_psf(method):
    psfs = [SHAKE, SHAKE.T, SHAKE[::-1]]
    shots = [shot(psf, (64, 64)) for psf in psfs]
    restored = mapctl.restore(np.dstack([observed for observed, _ in shots]), psfs, method=method)
    for channel, (observed, sharp) in enumerate(shots):
        assert gain(restored[..., channel], observed, sharp) > 1.5


def test_one_psf_serves_every_channel(method):
    observed, _ = shot(shape=(48, 48))
    grey = mapctl.restore(observed, SHAKE, method=method)
    colour = mapctl.restore(np.dstack([observed] * 3), SHAKE, method=method)
    assert rms(colour - grey[..., None]) < 0.3


def test_missing_pixels_cost_little(method):
    observed, sharp = shot()
    holed = np.where(np.random.default_rng(1).random(observed.shape) < 0.01, np.nan, observed)
    holed[40:43, 20:60] = np.nan
    whole, mended = (mapctl.restore(image, SHAKE, method=method) for image in (observed, holed))
    assert rms(mended - sharp) < 1.1 * rms(whole - sharp)


def test_tiles_agree_with_the_whole(method):
    psf = np.pad(LOPSIDED, ((0, 0), (0, 1)))
    observed, sharp = shot(psf, (150, 150))
    whole, tiled = (mapctl.restore(observed, psf, method=method, tile=tile) for tile in (0, 64))
    assert not np.array_equal(whole, tiled)
    assert abs(gain(tiled, whole, sharp)) < 0.05


def test_the_units_make_no_difference(method):
    observed, _ = shot(shape=(48, 53))
    usual = mapctl.restore(observed, SHAKE, method=method)
    for scale in (1e-9, 1e6):
        scaled = mapctl.restore(observed * np.float32(scale), SHAKE, method=method)
        assert np.abs(scaled / scale - usual).max() < 0.05


def test_it_works_on_light_through_a_curve(method):
    light = 11 + photograph()[25:115, 55:145]
    sharp = np.log10(light[5:-5, 5:-5])
    observed = np.random.default_rng(0).normal(
        np.log10(signal.convolve2d(light, SHAKE, "valid")), 0.002
    )
    restored = mapctl.restore(observed, SHAKE, method=method, response="log:gamma=1")
    assert gain(restored, observed, sharp) > 1.5
