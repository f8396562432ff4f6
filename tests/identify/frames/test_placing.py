import numpy as np
import pytest
from scipy import ndimage

from mapctl.identify.frames.kernel_fitting import KernelFitter
from mapctl.identify.frames.placing import OTHER_SCENE, placed
from mapctl.identify.frames.starlight import with_wings
from mapctl.inputs.frames.exposure import Given
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.psf import analytic_psf
from mapctl.model.warps import Warp
from mapctl.settings.merge import settings_for
from tests.frames import BELL, INNER, frame
from tests.scenes import SHAKE, noisy, photograph, star_field

SCENE = photograph(160)
POINTS = np.mgrid[16:113:16, 16:113:16].astype(float)


def placing(*frames, guess=None):
    setup = Setup.of(settings_for("restore", {"psf": "auto", "combine": True}))
    given = [Given(str(n), Picture.of(one), guess) for n, one in enumerate(frames)]
    return placed(given, Recording(given[0].picture, setup), map)


def error(found, warp):
    return np.sqrt(np.square(found.exposure.model.warp(POINTS) - warp(POINTS)).sum(0).mean())


@pytest.mark.parametrize(("degrees", "motion"), [(0, "shift"), (1.5, "turn"), (178, "turn")])
def test_a_frame_is_placed_to_a_tenth_of_a_pixel_with_its_gain_and_ground(degrees, motion):
    shift = np.array([5.3, -7.6])
    other = 0.8 * frame(SCENE, shift, analytic_psf("gaussian:sigma=1.4"), degrees, seed=1) + 30
    found = placing(frame(SCENE), other)
    _, second = found.frames
    model = second.exposure.model
    assert error(second, Warp.rigid(degrees, np.full(2, 63.5), shift)) < 0.1
    assert second.motion == motion
    assert model.gain.item() == pytest.approx(0.8, rel=0.02)
    assert model.ground[0, 0] * found.sensor.unit == pytest.approx(30, abs=3)


def test_a_camera_that_tilts_is_followed_by_a_homography():
    warp = Warp(np.array([[1.01, 0.02, -2], [0, 0.98, 3], [2e-4, -2e-4, 1]]))
    places = warp.inverse(np.indices((128, 128), float)) + 16
    tilted = ndimage.map_coordinates(ndimage.convolve(SCENE, BELL), places)
    _, second = placing(frame(SCENE), noisy(tilted, 2, 1)).frames
    assert second.motion == "homography"
    assert error(second, warp) < 0.15


def test_ripples_of_the_air_are_followed_by_a_flow():
    rows, columns = np.indices((128, 128), float)
    ripples = np.stack([np.sin(columns / 18), np.cos(rows / 18)])
    warp = Warp(flow=ripples)
    places = warp.inverse(np.stack([rows, columns])) + 16
    craters = ndimage.gaussian_filter(noisy(np.zeros((160, 160)), 200, 2), 2)
    seething = ndimage.map_coordinates(craters, places)
    _, second = placing(noisy(craters[INNER], 2), noisy(seething, 2, 1)).frames
    assert second.motion == "local"
    assert error(second, warp) < 0.25  # the ripples themselves are 1


def test_hot_pixels_do_not_hold_drifting_stars_in_place():
    sky, hot = star_field(160, 40), np.random.default_rng(1).random((128, 128)) < 0.01
    bell = analytic_psf("gaussian:sigma=1.5")
    frames = [frame(sky, (n * 3.5, 0), bell, sigma=10, seed=n) + 4000 * hot for n in (0, 1)]
    assert error(placing(*frames).frames[1], Warp.rigid(0, np.zeros(2), np.array([3.5, 0]))) < 0.2


def test_frames_of_another_scene_or_size_and_blank_ones_are_told_apart():
    first = frame(SCENE)
    found = placing(first, frame(photograph(160, 5)), first[:100], 0 * first)
    sizes = "it is 128×100 in grey, and the first frame is 128×128 in grey"
    assert found.faults == {1: OTHER_SCENE, 2: sizes, 3: "it is blank"}


def test_a_shake_is_recovered_from_the_sharp_scene():
    fitter, known = KernelFitter(SCENE[INNER].astype("f4")), np.pad(np.ones((112, 112), bool), 8)
    filtered = fitter.filtered(frame(SCENE, psf=SHAKE, sigma=1))
    kernel = fitter.fitted(filtered, known, np.zeros(SHAKE.shape, np.float32), 5)
    assert np.linalg.norm(kernel - SHAKE) < 0.1 * np.linalg.norm(SHAKE)


def test_a_star_whose_wings_were_lost_in_the_noise_gets_them_back():
    radius = np.hypot(*np.mgrid[-30:31, -30:31])
    star = (1 + (radius / 4) ** 2) ** -3.0
    psf = with_wings(np.where(radius < 8, star, 0)[22:39, 22:39])
    beyond = np.abs(np.hypot(*np.indices(psf.shape) - len(psf) // 2) - 12) <= 4
    lost = star[np.abs(radius - 12) <= 4].sum() / star.sum()
    assert psf[beyond].sum() == pytest.approx(lost, rel=0.25)
