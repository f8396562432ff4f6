import numpy as np
import pytest
import tifffile
from astropy.io import fits

from mapctl.errors import ImageError, UsageError
from mapctl.files.assets import load_assets, pictures_to_restore
from mapctl.files.images.inputs import open_image
from mapctl.files.images.outputs import create_image
from mapctl.inputs.setup import Setup
from mapctl.model.windows import whole
from mapctl.settings.table import Settings

SKY = np.random.default_rng(0).normal(100, 2, (10, 12)).astype("f4")
SIGMA = np.linspace(1, 3, 120, dtype="f4").reshape(10, 12)


def unit(name, values, ver=1, **cards):
    return fits.ImageHDU(values, fits.Header(cards.items()), name, ver=ver)


@pytest.fixture
def saved(tmp_path):
    def save(*units, name="a.fits", **cards):
        primary = fits.PrimaryHDU(header=fits.Header(cards.items()))
        fits.HDUList([primary, *units]).writeto(tmp_path / name)
        return tmp_path / name

    return save


def read(path, axes=None, psf="gaussian:sigma=1", variance="auto"):
    """The variance of each picture, and the warnings."""
    settings = Settings(psf=(psf,), variance=str(variance))
    with open_image(path, axes=axes) as image:
        pictures, warnings = pictures_to_restore(image, Setup.of(settings, load_assets(settings)))
        found = [None if p.variance is None else p.variance[whole(p.shape)] for p in pictures]
    return found, warnings


def rewritten(path, sigma, axes=None, **options):
    target = path.with_name("out.fits")
    with (
        open_image(path, axes=axes) as image,
        create_image(target, image, renews_errors=True, **options) as output,
    ):
        for number, plane in enumerate(output.planes):
            plane.uncertainty[whole(plane.pixels.shape[:2])] = sigma * (number + 1)
    with fits.open(target, memmap=False) as units:
        units.verify("exception")
        return {hdu.name: hdu.data for hdu in units}, output.warnings


CONVENTIONS = [
    ("ERR", 1, {}),
    ("VARIANCE", 2, {}),
    ("STAT", 2, {}),
    ("IVAR", -2, {}),
    ("WHT", -2, {}),
    ("SCI_ERR", 1, {}),
    ("UNCERT", 1, {"UTYPE": "StdDevUncertainty"}),
    ("UNCERT", 2, {"UTYPE": "VarianceUncertainty"}),
    ("UNCERT", -2, {"UTYPE": "InverseVariance"}),
    ("ERROR", -1, {"HDUCLAS2": "ERROR", "HDUCLAS3": "INVRMSE"}),
]


@pytest.mark.parametrize("name, power, cards", CONVENTIONS)
def test_each_kind_of_error_plane_is_read_as_variance_and_written_as_itself(
    saved, name, power, cards
):
    path = saved(unit(name, SIGMA**power, **cards), unit("SCI", SKY))
    [variance], warnings = read(path)
    assert np.allclose(variance, SIGMA**2) and warnings == []
    units, warnings = rewritten(path, 5 * SIGMA)
    assert np.allclose(units[name], (5 * SIGMA) ** power, atol=0) and warnings == []
    assert read(path, variance="none") == ([None], [])


def test_errors_go_to_the_image_of_their_version_or_name(saved):
    units = [unit(n, SKY * 0 + v, v) for n, v in [("SCI", 1), ("SCI", 2), ("ERR", 2), ("ERR", 1)]]
    assert [v[0, 0] for v in read(saved(*units))[0]] == [1, 4]
    names = {"CCD1": 9, "CCD2": 9, "CCD3": 9, "CCD2.VAR": 2, "CCD1.VAR": 1}
    one, two, three = read(saved(*(unit(n, SKY * 0 + v) for n, v in names.items()), name="b"))[0]
    assert (one[0, 0], two[0, 0], three) == (1, 2, None)


@pytest.mark.parametrize(
    "primary, cards, bad",
    [
        ({}, {}, [1, 4, 32]),
        ({"TELESCOP": "JWST"}, {}, [1]),
        ({}, {"MP_BAD": 0, "MP_CR": 2, "HIERARCH MP_DETECTED": 5}, [1, 4]),
        ({}, {"QUALMASK": 32}, [32]),
    ],
)
def test_flags_mark_bad_pixels_by_their_own_convention(saved, primary, cards, bad):
    flags = np.zeros(SKY.shape, "u4")
    flags[0, :3] = 1, 4, 32
    [variance], _ = read(saved(unit("SCI", SKY), unit("DQ", flags, **cards), **primary))
    assert np.array_equal(variance, np.where(np.isin(flags, bad), np.inf, 0))


def test_many_flags_are_warned_of_and_flags_on_most_pixels_are_not_believed(saved):
    [variance], [warning] = read(saved(unit("SCI", SKY), unit("MASK", 1 * (SIGMA > 2.6))))
    assert np.isinf(variance).mean() == 0.2 and warning.startswith("20% of its pixels")
    [variance], [warning] = read(saved(unit("SCI", SKY), unit("MASK", 1 * (SIGMA > 1.2)), name="b"))
    assert variance is None and "not used" in warning
    outside = SIGMA > 1.2  # of a mosaic's footprint, where there is neither data nor weight
    path = saved(unit("SCI", SKY * ~outside), unit("WHT", 1.0 * ~outside), name="c")
    [variance], warnings = read(path)
    assert np.array_equal(np.isinf(variance), outside) and warnings == []


def test_flags_and_zero_weights_stay_and_so_do_errors_where_nothing_was_restored(saved):
    weights, flags = SIGMA**-2, np.eye(10, 12, dtype="i2")
    weights[5, 0], sigma = 0, np.where(np.arange(12) < 6, 10, 0)
    units, _ = rewritten(saved(unit("SCI", SKY), unit("WHT", weights), unit("DQ", flags)), sigma)
    assert np.allclose(units["WHT"], np.where((sigma > 0) & (weights > 0), 0.01, weights))
    assert np.array_equal(units["DQ"], flags)


def test_partial_variances_and_an_exposure_map_are_copied_and_named(saved):
    others = [unit(name, SIGMA) for name in ("VAR_POISSON", "WHT", "ERR")]
    units, warnings = rewritten(saved(unit("SCI", SKY), *others), 7)
    assert warnings == ["only the FITS images SCI are restored, and not VAR_POISSON, WHT"]
    assert (units["ERR"] == 7).all() and np.array_equal(units["WHT"], SIGMA)


def test_a_compressed_cube_has_its_errors_as_bands_as_colours_and_as_a_volume(saved):
    cube = (np.arange(360).reshape(3, 10, 12) + 1).astype("i2")
    path = saved(*(fits.CompImageHDU(cube, name=name) for name in ("SCI", "VAR")))
    assert np.array_equal(read(path)[0], cube)
    assert np.array_equal(read(path, "CYX")[0][0], np.moveaxis(cube, 0, -1))
    assert np.array_equal(read(path, "ZYX", "gaussian:sigma=1,axial=1")[0][0], cube)
    for axes, sigma in ((None, 1), ("CYX", np.arange(1, 4))):
        assert rewritten(path, sigma, axes)[0]["VAR"][:, 4, 4].tolist() == [1, 4, 9]


def test_each_site_of_a_mosaic_has_its_own_errors(saved, tmp_path):
    path = saved(unit("SCI", SKY, BAYERPAT="RGGB"), unit("VAR", SIGMA))
    tifffile.imwrite(tmp_path / "v.tif", SIGMA)
    for variance in ("auto", tmp_path / "v.tif"):
        assert np.array_equal(read(path, variance=variance)[0][2], SIGMA[1::2, ::2])
    assert rewritten(path, 1)[0]["VAR"][:2, :2].tolist() == [[1, 4], [9, 16]]


def test_a_named_file_serves_all_planes_or_each_and_is_converted_by_its_name(saved):
    path = saved(unit("SCI", np.stack([SKY, SKY])), unit("VAR", np.ones((2, 10, 12))))
    weights = saved(unit("WEIGHT", SIGMA**-2), name="weights.fits")
    assert np.allclose(read(path, variance=weights)[0], [SIGMA**2] * 2)
    cube = saved(unit("", np.stack([SIGMA, 2 * SIGMA])), name="cube.fits")
    assert np.allclose(read(path, variance=cube)[0], [SIGMA, 2 * SIGMA])
    assert np.allclose(read(path, "ZYX", "gaussian:sigma=1,axial=1", cube)[0][0][1], 2 * SIGMA)


@pytest.mark.parametrize(
    "values, error, words",
    [
        (SIGMA[:5], ImageError, "--variance is 12×5 and the image is 12×10"),
        (np.stack([SIGMA] * 2), ImageError, "2 planes and the image has 1"),
        (-SIGMA, UsageError, "holds no variance"),
    ],
)
def test_a_named_file_that_does_not_fit_is_refused(saved, values, error, words):
    with pytest.raises(error, match=words):
        read(saved(unit("SCI", SKY)), variance=saved(unit("", values), name="v.fits"))
