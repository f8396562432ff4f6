"""What the readers of files and the engine must do together."""

import json
from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from scipy.ndimage import gaussian_filter

from tests.cli.harness import FAST, picture
from tests.files.images.formats.test_photos import dng
from tests.scenes import gain, noisy, photograph, rms

WIENER = ("--method", "fastwiener")


def spot(sigma, shift=0):
    rows, columns = np.ogrid[-10:11, -10:11]
    return np.exp(-0.5 * ((rows - shift) ** 2 + columns**2) / sigma**2).astype("f4")


def test_a_mosaic_keeps_its_colours_and_is_restored(mapctl):
    truth = gaussian_filter(photograph(), 1.2) * (colours := np.tile([[2, 1], [1, 0.5]], (64, 64)))
    observed = noisy(gaussian_filter(truth / colours, 2) * colours, 0.1)
    fits.writeto("a.fits", observed, fits.Header([("BAYERPAT", "RGGB")]))
    assert (
        mapctl("restore", "a.fits", "-o", "b.fits", "--psf", "gaussian:sigma=2", *WIENER).status
        == 0
    )
    assert gain(fits.getdata("b.fits"), observed, truth) > 8


def test_a_psf_on_other_pixels_is_resampled_to_the_images(mapctl):
    for name, values, dots in (("a", picture(), 10), ("same", spot(1), 10), ("fine", spot(2), 20)):
        tifffile.imwrite(
            f"{name}.tif", values, imagej=True, resolution=(dots, dots), metadata={"unit": "um"}
        )
    for name in ("same", "fine"):
        mapctl("restore", "a.tif", "-o", f"{name}.npy", "--psf", f"{name}.tif", *WIENER)
    assert rms(np.load("fine.npy"), np.load("same.npy")) < 0.15 * rms(
        np.load("same.npy"), picture()
    )


def test_a_psf_that_moves_the_picture_is_warned_of(mapctl):
    np.save("a.npy", picture())
    np.save("psf.npy", spot(2, shift=3))
    command = ("restore", "a.npy", "-o", "b.npy", "--psf", "psf.npy", *WIENER, "-f")
    assert "moves by +0 px in x and -3 px in y" in mapctl(*command).err
    assert "moves" not in mapctl(*command, "--recentre", "always").err


def test_blank_pages_pass_through_when_the_psf_is_estimated(mapctl):
    pages = np.stack([np.full((64, 64), 250), noisy(np.full((64, 64), 240), 2)]).astype("u1")
    tifffile.imwrite("a.tif", pages)
    ran = mapctl("restore", "a.tif", "-o", "b.tif", "--psf", "auto")
    assert ran.status == 0 and "blank" in ran.err
    assert np.array_equal(tifffile.imread("b.tif"), pages)


def test_a_map_of_four_bands_takes_four_psfs(mapctl):
    bands = np.dstack([picture(seed) for seed in range(4)])
    scale = [(33550, "d", 3, (2, 2, 0))]
    tifffile.imwrite("a.tif", bands, photometric="rgb", extrasamples=[0], extratags=scale)
    psfs = [word for psf in ("none", "none", "none", FAST[1]) for word in ("--psf", psf)]
    assert mapctl("degrade", "a.tif", "-o", "b.tif", *psfs).status == 0
    assert (tifffile.imread("b.tif") != bands).any((0, 1)).tolist() == [False, False, False, True]


def test_a_region_of_a_mosaic_is_in_the_mosaics_own_pixels(mapctl):
    fits.writeto("a.fits", picture(), fits.Header([("BAYERPAT", "RGGB")]))
    mapctl("restore", "a.fits", "-o", "b.fits", *FAST, "--region", "11,8,20,15")
    changed = np.argwhere(fits.getdata("b.fits") != picture())
    assert (changed.min(0).tolist(), changed.max(0).tolist()) == ([8, 11], [22, 30])


def test_a_raw_file_is_restored_with_photon_noise(mapctl):
    Path("a.dng").write_bytes(dng(picture(shape=(32, 48)) / 65535))
    assert mapctl("restore", "a.dng", "-o", "b.tif", *FAST).status == 0
    [plane] = json.loads(Path("b.tif.json").read_text())["planes"]
    assert plane["estimated"]["noise"]["kind"] == "poisson"
