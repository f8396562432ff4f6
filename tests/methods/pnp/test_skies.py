"""What an astronomer would measure: fluxes, sizes, and whether a star is single."""

import numpy as np
import pytest
from scipy import ndimage, signal

import mapctl
from mapctl.methods.pnp.beads import without_beads
from mapctl.model.operators.blur import Blur
from mapctl.model.psf import analytic_psf
from tests.scenes import quietly

SEEING = analytic_psf("moffat:fwhm=3.7,beta=3.5,size=21")


def exposed(scene, psf=SEEING):
    light = 1000 + signal.fftconvolve(scene, psf, "same")
    return np.random.default_rng(0).poisson(light).astype(np.float32)


def test_faint_stars_keep_the_flux_in_their_apertures():
    scene, places = np.zeros((160, 160)), np.s_[12::27, 12::27]
    scene[places] = np.resize([1500, 2500, 1500, 80000], (6, 6))
    frame = exposed(scene)
    aperture = np.hypot(*np.ogrid[-8:9, -8:9]) <= 8
    before, after = (
        ndimage.correlate(image - 1000, 1.0 * aperture)[places]
        for image in (frame, quietly(frame, SEEING, noise="poisson"))
    )
    for flux in (1500, 2500, 80000):
        chosen = scene[places] == flux
        assert after[chosen].sum() == pytest.approx(before[chosen].sum(), rel=0.08)


def test_a_galaxy_stays_smooth_beside_stars():
    y, x = np.ogrid[-48:48, -48:48]
    scene = 900 * np.exp(-np.hypot(y / 2, x / 3.5))
    scene[[15, 15, 80], [15, 80, 50]] = 1e5, 3e4, 6e4
    galaxy = quietly(exposed(scene), SEEING, noise="poisson")[33:64, 33:64] - 1000
    peaks = (galaxy == ndimage.maximum_filter(galaxy, 3)) & (galaxy > 1.5 * 1000**0.5)
    assert peaks.sum() == 1
    assert galaxy.max() == pytest.approx(900, rel=0.5)


def test_only_what_the_data_cannot_show_is_spread_and_no_light_is_lost():
    points = np.zeros((1, 64, 64), np.float32)
    points[0, [20, 44], [20, 44]] = 1e5, 300
    spread = without_beads(points, Blur(SEEING, (64, 64)), np.full_like(points, 1000))
    assert spread[0, 20, 20] == 1e5
    assert spread[0, 44, 44] < 30
    assert spread.sum() == pytest.approx(points.sum())


@pytest.mark.filterwarnings("ignore:the estimated PSF is doubtful")
def test_a_crowded_fields_neighbours_stay_out_of_its_psf():
    rng, psf = np.random.default_rng(1), analytic_psf("gaussian:sigma=0.7")
    scene = np.minimum(300 / rng.random((160, 160)) ** 0.9, 1e5) * (rng.random((160, 160)) < 0.3)
    found = mapctl.estimate_psf(exposed(scene, psf), model="stars")
    assert 1 / np.sum(found**2) < 1.6 / np.sum(psf**2)
