"""A FITS file's errors and flags, from the input to the output."""

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

from mapctl.identify.psf.kernels import widths
from tests.cli.harness import FAST, picture

SKY = picture(shape=(48, 48)).astype("f4")
FLAGS = np.zeros(SKY.shape, "i2")
FLAGS[20:23, 20:23] = 4


@pytest.fixture
def survey(mapctl):
    planes = {"SCI": SKY + 1e5 * FLAGS, "IVAR": np.full_like(SKY, 300.0**-2), "DQ": FLAGS}
    units = [fits.ImageHDU(values, name=name) for name, values in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")


def test_a_flagged_cosmic_ray_goes_and_the_error_plane_is_the_uncertainty(mapctl, survey):
    ran = mapctl("restore", "a.fits", "-o", "b.fits", *FAST, "--uncertainty", "u.npy")
    assert ran.status == 0 and "errors" not in ran.err
    assert fits.getdata("b.fits", "SCI")[FLAGS > 0].max() < 1.2 * SKY.max()
    assert np.allclose(fits.getdata("b.fits", "IVAR") ** -0.5, np.load("u.npy"), rtol=1e-5)
    assert np.array_equal(fits.getdata("b.fits", "DQ"), FLAGS)


def test_outside_a_region_the_errors_stay_and_none_ignores_the_flags(mapctl, survey):
    flags = ("--region", "0,0,32,32", "--variance", "none", "--keep-outliers")
    assert mapctl("restore", "a.fits", "-o", "b.fits", *FAST, *flags).status == 0
    is_kept = np.isclose(fits.getdata("b.fits", "IVAR"), 300.0**-2, atol=0)
    assert is_kept[32:].all() and not is_kept[:32, :32].any()
    assert fits.getdata("b.fits", "SCI")[21, 21] > 1e5


def test_the_estimators_leave_out_flagged_pixels(mapctl):
    stars = np.zeros((96, 160))
    stars[16::32, 16::32] = 1e4
    flags = np.zeros(stars.shape, "i2")
    flags[:, :64] = 1  # a part that was smoothed over, and has cosmic rays
    light = np.where(
        flags, ndimage.gaussian_filter(stars, 0.8), ndimage.gaussian_filter(stars, 1.5)
    )
    sky = np.random.default_rng(0).normal(100 + light, np.where(flags, 0.5, 2)).astype("f4")
    units = fits.ImageHDU(sky, name="SCI"), fits.ImageHDU(flags, name="DQ")
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto("a.fits")
    assert mapctl("estimate-psf", "a.fits", "--model", "stars", "-o", "psf.npy").status == 0
    assert widths(np.load("psf.npy")) == pytest.approx((1.5, 1.5), abs=0.1)
    [noise] = mapctl("estimate-noise", "a.fits", "--json").objects
    assert noise["sigma"] == pytest.approx(2, rel=0.1)
