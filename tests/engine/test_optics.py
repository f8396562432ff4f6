"""Stacks as real microscopes record them: haze, aberration, depth, and a detector's faults."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage, signal

import mapctl
from mapctl import api
from mapctl.engine.restore import prepare, restore
from mapctl.errors import UsageError
from mapctl.identify.noise.stacks import with_shared_cameras
from mapctl.identify.opening import frame_of
from mapctl.inputs.picture import Output
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.operators.layers import Layers
from tests.volumes import CAMERA, WIDEFIELD, case, gain, recorded

SCOPE, VOXEL = Microscope(1.2, 0.52, 1.333, 1.333), (0.35, 0.18, 0.18)
STATED = "widefield:na=1.2,wavelength=520,immersion=water"


def given(stack, psf, **options):
    setup = api._setup("restore", {"psf": psf, "voxel": VOXEL, **options})
    return *api._Given.of(stack, setup, True).pictures, setup


def restored(picture, setup):
    pixels = np.empty(picture.pixels.shape, np.float32)
    return pixels, restore(picture, setup, Output(pixels, picture.samples))


@cache
def beads(scope):
    rng = np.random.default_rng(0)
    points = ndimage.gaussian_filter(1.0 * (rng.random((24, 48, 48)) < 1e-3), 0.5)
    light = signal.fftconvolve(points, scope.psf(VOXEL), "same")
    return recorded(2000 * light / light.max() + 10)


def test_the_haze_and_the_kernel_put_all_of_a_point_in_every_plane():
    near = SCOPE.psf(VOXEL)
    far = SCOPE.haze(VOXEL, (1, 4, 4), (20, 30, 30)).sum((1, 2))
    planes = np.pad(near.sum((1, 2)), 20 - len(near) // 2) / near.sum((1, 2)).max()
    np.testing.assert_allclose(planes + far, 1, atol=0.05)


def test_haze_from_beyond_the_kernel_is_taken_off():
    z, y, x = np.ogrid[-18:18, -20:20, -20:20]
    body = 1.0 * (np.hypot(z / 3, np.hypot(y, x) / 12) < 1)
    whole = replace(SCOPE, reach=9.0).psf(VOXEL)
    stack = recorded(8000 * signal.fftconvolve(body, whole, "same") + 2)

    def within(psf):
        pixels, outcome = restored(*given(stack, psf, method="rl", iterations=20, noise=CAMERA))
        light = (pixels - 100).sum((1, 2))
        return light[13:24].sum() / light.sum(), outcome.estimated["haze"]

    (through, haze), (near, none) = within(STATED), within(f"{STATED},reach=4")
    assert through > max(0.7, near + 0.15)
    assert haze > 0.15
    assert none == 0


@pytest.mark.parametrize("waves", [-1.3, 0, 1.3])
def test_refine_finds_the_spherical_aberration(waves):
    picture, setup = given(
        beads(replace(SCOPE, spherical=waves, reach=4)), f"{STATED},reach=4", refine=True
    )
    found = frame_of(picture, setup).recording.setup.psf_found["parameters"]
    assert found == {"spherical": pytest.approx(waves, abs=0.3), "na": pytest.approx(1.2, abs=0.1)}


def test_the_check_names_better_optics_and_is_gentler():
    stack, wrong = beads(replace(SCOPE, reach=3)), "widefield:na=0.6,wavelength=520,reach=3"
    outcome = restored(*given(stack, wrong, preset="fast"))[1]
    assert not outcome.check.passed
    assert outcome.check.kept < 0.95
    picture, setup = given(stack, outcome.check.better["psf"])
    assert setup.on(picture).microscope.na == pytest.approx(1.2, abs=0.2)


def test_refine_is_refused_for_a_psf_without_optics():
    with pytest.raises(UsageError, match="widefield, confocal or lightsheet"):
        mapctl.restore(case()[0], WIDEFIELD, refine=True)


def test_layers_blur_each_plane_by_its_own_kernel_and_have_an_adjoint():
    rng = np.random.default_rng(0)
    kernels = rng.random((3, 3, 5, 5))
    blur = Layers(kernels, 13).on((8, 10, 10), "dark", 0, (4, 0, 0)).remade(dtype=np.float64)
    point = signal.unit_impulse((1, 8, 10, 10), (0, 5, 5, 5))  # halfway between the last two
    np.testing.assert_allclose(blur(point)[0, 4:7, 3:8, 3:8], kernels[1:].mean(0), atol=1e-9)
    scene, frame = rng.random((2, 1, 8, 10, 10))
    assert np.vdot(blur(scene), frame) == pytest.approx(np.vdot(scene, blur.adjoint(frame)))


@pytest.mark.filterwarnings("ignore:the stack is sampled too coarsely")
def test_a_point_is_blurred_more_the_deeper_it_lies():
    points = np.zeros((48, 24, 24), np.float32)
    points[[6, 41], 12, 12] = 1
    psf = "confocal:na=1.3,wavelength=520,immersion=oil,sample=water,pinhole=1,depth=8"
    stack = mapctl.degrade(points, psf, voxel=VOXEL, boundary="dark")
    assert stack[6, 12, 12] > 1.5 * stack[41, 12, 12]


def test_a_pinhole_asks_for_finer_sampling():
    confocal = replace(SCOPE, pinhole=0.5, excitation=0.52)
    np.testing.assert_allclose(confocal.nyquist, np.divide(SCOPE.nyquist, 2))


def test_faint_spots_on_a_bright_ground_stay_with_their_flux():
    points, places = np.zeros((16, 48, 48)), np.s_[8, 8::16, 8::16]
    points[places] = 6 * 20 / WIDEFIELD.max()  # 6σ over 400 photons
    ground = recorded(np.full(points.shape, 400.0))
    spots = 2 * signal.fftconvolve(points, WIDEFIELD, "same").astype(np.float32)
    after, before = (mapctl.restore(ground + more, WIDEFIELD, noise=CAMERA) for more in (spots, 0))
    assert (ndimage.maximum_filter(after - before, 3)[places] > spots[places]).mean() > 0.75
    flux = ndimage.uniform_filter(after - before, (5, 7, 7))[places] * 245
    assert np.median(flux / (2 * points[places])) > 0.6


def test_black_that_was_clipped_is_only_an_upper_bound():
    observed, truth = case(photons=2000)
    level = np.quantile(observed, 0.7)
    picture, setup = given((observed - level).clip(0), WIDEFIELD, preset="fast")
    pixels, outcome = restored(picture, setup)
    assert outcome.check.passed
    assert pixels.min() == 0
    assert gain(pixels, picture.pixels, (truth - level).clip(0)) > 3


def test_a_photon_counters_zeros_are_true_counts():
    counts = np.random.default_rng(0).poisson((case()[0] - 100).clip(0) / 200).astype(np.uint8)
    assert prepare(*given(counts, WIDEFIELD, method="fastwiener")).estimates.black is None


def test_transmitted_light_is_copied_and_named():
    picture, setup = given(case()[0], "widefield")
    known = replace(picture.acquisition, is_transmitted=True, channel_name="BF")
    pixels, outcome = restored(replace(picture, acquisition=known), setup)
    np.testing.assert_array_equal(pixels, picture.pixels)
    assert outcome.warnings[0].startswith("its channel 'BF' is of transmitted light")


def test_dark_objects_on_a_bright_ground_do_not_raise_the_offset():
    stack = recorded(5000 - 8 * (case()[1] - 100).clip(0, 500))
    assert prepare(*given(stack, WIDEFIELD, method="fastwiener")).estimates.dark <= 0


def test_the_stacks_of_a_channel_share_a_camera():
    *pictures, setup = given(np.stack([case(seed=n)[0] for n in (0, 1)]), WIDEFIELD, axes="TZYX")
    first, second = (
        prepare(picture, setup).estimates for picture in with_shared_cameras(pictures, setup)
    )
    gains = [one.measured_noise.gain.item() * one.units.user for one in (first, second)]
    assert gains[0] == pytest.approx(gains[1]) == pytest.approx(2, rel=0.3)
