import numpy as np
import pytest

from mapctl.inputs.frames.coadd import coadd
from mapctl.inputs.frames.exposure import Exposure, Model
from mapctl.inputs.frames.psfs import Grid, coadd_psf
from mapctl.inputs.frames.rejection import median
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.psf import analytic_psf
from mapctl.model.warps import Warp
from mapctl.settings.merge import settings_for
from tests.frames import INNER, frame
from tests.scenes import photograph, rms

SETUP = Setup.of(settings_for("restore", {"psf": "auto", "combine": True}))
SCENE, WHOLE = photograph(96), np.s_[0:64, 0:64]
PSFS = [analytic_psf(f"gaussian:sigma={sigma}") for sigma in (0.8, 1.2, 2, 1.5)]


def exposures(frames):
    models = [Model(4, 0, 4, kernel=psf[None]) for psf in PSFS]
    pairs = zip(frames, models, strict=True)
    return [Exposure(Recording(Picture.of(f), SETUP), 1, model) for f, model in pairs]


def test_the_median_is_numpys_where_the_count_is_odd_and_the_first_frame_breaks_a_tie():
    rng = np.random.default_rng(0)
    values, known = rng.normal(size=(6, 1, 20, 20)), rng.random((6, 20, 20)) < 0.7
    known[1] = True
    found, is_odd = median(list(values), list(known)), known.sum(0) % 2 == 1
    expected = np.nanmedian(np.where(known[:, None], values, np.nan), 0)
    np.testing.assert_array_equal(found[:, is_odd], expected[:, is_odd])
    np.testing.assert_array_equal(median(list(values[:2]), [known[1]] * 2), values[0])


def test_a_warp_is_undone_by_its_inverse_at_any_scale():
    flow = np.random.default_rng(0).normal(0, 0.3, (2, 8, 8))
    warp = Warp(np.array([[1, 0.1, 3], [-0.1, 1, 2], [1e-4, 0, 1]]), flow, 8)
    points = np.mgrid[0:64:7, 0:64:7].astype(float)
    np.testing.assert_allclose(warp.inverse(warp(points)), points, atol=0.02)
    np.testing.assert_allclose(warp.enlarged(3)(3 * points + 1), 3 * warp(points) + 1, atol=1e-9)


@pytest.mark.parametrize("keys", [[0, 1, 2, 3], [0, 2, 3]])
def test_the_coadd_is_the_scene_under_its_psf_with_the_noise_of_a_mean(keys):
    frames = [frame(SCENE, psf=psf, seed=n) for n, psf in enumerate(PSFS)]
    frames[1][20:23, 30] += 300
    frames[2][40] += 80
    frames[3][5:20, 5:20] = np.nan
    given = exposures(frames)
    psf = coadd_psf([one.model for one in given])
    found = coadd(given, keys, WHOLE, psf, Grid())
    expected = frame(SCENE, psf=psf[0], sigma=0)
    assert rms(found.light[0], expected) == pytest.approx(2 / np.sqrt(4), rel=0.15)
    assert np.abs(found.light[0] - expected).max() < 6
    assert rms(expected, SCENE[INNER]) < rms(np.mean(frames[:3], 0), SCENE[INNER])
    assert found.rejected[1] >= 3 and found.rejected[2] >= 64 and found.rejected[0] == 0
