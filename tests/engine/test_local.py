"""--psf local, from the map to the written files."""

from functools import cache

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import mapctl as api
from mapctl.errors import UsageError
from mapctl.identify.scale import mapping_scale
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.psf import analytic_psf
from mapctl.priors import local
from mapctl.settings.merge import settings_for
from tests.cli.harness import mapctl, strict_json  # noqa: F401
from tests.scenes import as_bytes, gain, page, rms

SOFT, SHARP = np.s_[:, 104:], np.s_[:, :56]


@cache
def half_soft():
    """A photograph that the network has not seen, with its right half out of focus."""
    truth = data.astronaut()[::2, ::2][130:226, 20:196].astype(float)
    light = ndimage.convolve((truth / 255) ** 2.2, analytic_psf("disk:radius=3")[..., None])
    observed = np.where(np.arange(176)[:, None] < 88, truth, 255 * light ** (1 / 2.2))
    return as_bytes(np.random.default_rng(0).normal(observed, 0.7)), truth


@cache
def restored(**options):
    return api.restore(half_soft()[0], "local", preset="fast", **options)


def test_the_soft_part_gains_and_the_sharp_part_keeps_its_pixels():
    observed, truth = half_soft()
    assert gain(restored()[SOFT], observed[SOFT], truth[SOFT]) > 2
    assert np.mean(restored()[SHARP] == observed[SHARP]) > 0.95


def test_strength_sets_the_size_of_the_change():
    observed = half_soft()[0]
    assert rms(restored(strength=3), observed) == pytest.approx(rms(restored(), observed) / 2, 0.15)


def test_tiles_leave_no_seam():
    observed = np.hstack([half_soft()[0][:16]] * 3)
    whole, tiled = (api.restore(observed, "local", preset="fast", tile=n) for n in (0, 128))
    assert rms(tiled, whole) < 0.1 * rms(observed, whole)


def test_the_result_explains_the_input_through_the_map():
    observed = half_soft()[0]
    before, after = (api.residual(observed, one, "local") for one in (observed, restored()))
    assert rms(after[SOFT], 0) < 0.7 * rms(before[SOFT], 0)
    assert rms(after[SHARP], 0) < 0.5 * rms(before[SOFT], 0)


def test_the_check_takes_back_a_result_that_erases_the_picture(monkeypatch):
    observed = half_soft()[0]
    monkeypatch.setattr(local, "change_to", lambda shown, _: shown.mean() - shown)
    with pytest.warns(UserWarning, match="erased detail"):
        result = api.restore(observed, "local", preset="fast")
    assert rms(result[SOFT], observed[SOFT]) < 0.2 * observed[SOFT].std()


def test_auto_names_local_for_a_picture_that_is_soft_in_part():
    sharp = data.gravel()[:96, :192]
    observed = np.hstack([sharp, ndimage.gaussian_filter(data.camera()[100:196, 200:296], 3)])
    with pytest.warns(UserWarning, match="soft in part.*--psf local"):
        api.restore(observed, "auto", method="fastwiener")


def test_linear_floats_in_any_units_are_restored():
    observed, truth = (4000 * (one.mean(2) / 255) ** 2.2 for one in half_soft())
    result = api.restore(observed, "local", preset="fast")
    assert gain(result[SOFT], observed[SOFT], truth[SOFT]) > 0.8


@pytest.mark.parametrize("scale", [1, 2])
def test_the_map_is_in_the_pixels_of_the_file_at_any_scale(scale, mapctl, tmp_path):  # noqa: F811
    size = 176 * scale, 96 * scale
    observed, truth = (
        np.asarray(Image.fromarray(as_bytes(one)).resize(size, Image.NEAREST))
        for one in half_soft()
    )
    Image.fromarray(observed).save(tmp_path / "in.png")
    options = "--psf", "local", "--preset", "fast", "--working-scale", scale
    ran = mapctl("restore", "in.png", "-o", "out.png", "--blur-map", "map.tif", *options)
    assert ran.status == 0, ran.err
    sigma, result = tifffile.imread(tmp_path / "map.tif"), np.asarray(Image.open("out.png"))
    soft, sharp = np.s_[:, 104 * scale :], np.s_[:, : 56 * scale]
    assert (sigma.dtype, sigma.shape) == (np.float32, observed.shape[:2]) and sigma.min() >= 0
    assert np.median(sigma[soft]) == pytest.approx(1.5 * scale, rel=0.25)
    assert np.median(sigma[sharp]) < 0.5 * scale
    assert gain(result[soft], observed[soft], truth[soft]) > 1
    assert np.mean(result[sharp] == observed[sharp]) > 0.95
    [plane] = strict_json((tmp_path / "out.png.json").read_text())["planes"]
    found = plane["estimated"]["psf"]
    assert (found["verdict"], plane["check"]["passed"]) == ("blurred", True)
    assert found["soft_share"] == pytest.approx(0.5, abs=0.15)
    middles = np.s_[found["map"]["cell"] // 2 :: found["map"]["cell"]]
    assert rms(found["map"]["sigma"], sigma[middles, middles]) < 0.15 * scale


@pytest.mark.parametrize("shape", [(96, 64), (5, 7), (1, 1)])
def test_a_sharp_or_tiny_picture_is_left_as_it_is(shape):
    sharp = half_soft()[0][: shape[0], : shape[1]]
    np.testing.assert_array_equal(api.restore(sharp, "local"), sharp)


@pytest.mark.parametrize(("face", "scale"), [(9, 2), (1.6, 1)])
def test_a_wide_blur_is_mapped_at_a_coarser_scale_unless_part_is_only_a_little_soft(face, scale):
    pixels = ndimage.gaussian_filter(data.camera(), 9)
    pixels[:, 150:350] = ndimage.gaussian_filter(data.camera(), face)[:, 150:350]
    setup = Setup.of(settings_for("restore", {"psf": "local"}))
    assert mapping_scale(Recording(Picture.of(pixels), setup)) == scale


def test_sharp_print_on_paper_with_no_grain_is_not_smudged():
    sheet = np.pad(as_bytes(page(96)), ((0, 0), (0, 64)), constant_values=235)
    assert rms(api.restore(sheet, "local", preset="fast"), sheet) < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "wiener"}, "Remove --method wiener"),
        ({"prior": "tv"}, "Remove --prior tv"),
        ({"refine": True}, "--refine does not apply"),
        ({"grid": "auto"}, "--grid does not apply"),
        ({"boundary": "periodic"}, "no --boundary periodic"),
        ({"psf": ["local", "none"]}, "no other --psf"),
        ({"psf": "local:radius=3"}, "takes no parameters"),
    ],
)
def test_what_cannot_use_a_map_is_refused(options, cause):
    with pytest.raises(UsageError, match=cause):
        api.restore(np.zeros((8, 8)), **{"psf": "local"} | options)


def test_degrade_has_no_map_and_nor_has_another_psf(mapctl):  # noqa: F811
    with pytest.raises(UsageError, match="Give degrade a file or a shape"):
        api.degrade(np.zeros((8, 8)), "local")
    ran = mapctl("restore", "in.png", "-o", "out.png", "--psf", "auto", "--blur-map", "map.tif")
    assert ran.status == 2 and "--blur-map needs --psf local" in ran.err
