"""--uncertainty and --variance."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from mapctl import api
from mapctl.engine.restore import Extras, restore
from mapctl.inputs.picture import Output
from mapctl.model.samples import Samples
from tests import volumes
from tests.cli.harness import mapctl  # noqa: F401
from tests.scenes import DISK, as_bytes, blurred, case, photograph, quietly, rms, with_outcome


def with_errors(image, psf=DISK, **options):
    sigma = np.full(image.shape, np.nan, np.float32)
    extras = Extras({"uncertainty": Output(sigma, Samples.of(np.float32))})
    return with_outcome(image, psf, extras=extras, **options)[0], sigma


@pytest.mark.parametrize(
    "options", [{}, {"tile": 48}, {"method": "rl"}, {"method": "wiener"}, {"method": "fastwiener"}]
)
def test_twice_the_uncertainty_covers_most_errors(options):
    observed, truth = case(DISK, side=102)
    restored, sigma = with_errors(observed, **options)
    assert 0.89 < np.mean(np.abs(restored - truth) < 2 * sigma) < 0.998


def test_it_is_large_where_the_error_is_and_changes_no_pixel():
    observed, truth = case(DISK, side=102)
    restored, sigma = with_errors(observed)
    low, high = (sigma < np.quantile(sigma, 0.25)), (sigma > np.quantile(sigma, 0.75))
    assert rms(restored[high], truth[high]) > 2 * rms(restored[low], truth[low])
    np.testing.assert_array_equal(restored, with_outcome(observed, DISK)[0])


def test_a_filter_is_less_sure_at_the_edges_and_in_a_hole():
    observed = case(DISK, side=102)[0].copy()
    observed[40:52, 40:52] = np.nan
    sigma = with_errors(observed, method="wiener")[1]
    assert min(sigma[0, 20], sigma[46, 46]) > 1.05 * sigma[20, 20]


def test_it_has_the_units_of_the_output_and_a_folder_of_its_own(mapctl, tmp_path):  # noqa: F811
    (tmp_path / "in").mkdir()
    Image.fromarray(as_bytes(case(DISK, side=70)[0])).save(tmp_path / "in" / "a.png")
    for dtype in ("float32", "uint16"):
        flags = f"--psf disk:radius=3 --method wiener --format tiff --dtype {dtype}"
        line = f"restore {tmp_path}/in -o {tmp_path}/out {flags} --uncertainty {tmp_path}/{dtype}"
        assert mapctl(*line.split()).status == 0
    small, large = (tifffile.imread(tmp_path / name / "a.tif") for name in ("float32", "uint16"))
    assert large.dtype == np.float32
    np.testing.assert_allclose(large, 257 * small, rtol=1e-3)


def test_a_format_without_floats_is_refused(mapctl, tmp_path):  # noqa: F811
    Image.new("L", (32, 32)).save(source := tmp_path / "a.png")
    flags = "--psf", "none", "--uncertainty", str(tmp_path / "sigma.png")
    result = mapctl("restore", str(source), "-o", str(tmp_path / "b.png"), *flags)
    assert result.status == 2
    assert "sigma.png: the uncertainty is float32" in result.err


def test_a_stack_has_error_bars():
    observed, truth = volumes.case()
    setup = api._setup("restore", {"psf": volumes.WIDEFIELD, "noise": volumes.CAMERA})
    restored, sigma = np.empty((2, *observed.shape), np.float32)
    [picture] = api._Given.of(observed, setup, True).pictures
    extras = Extras({"uncertainty": Output(sigma, picture.samples)})
    restore(picture, setup, Output(restored, picture.samples), extras)
    assert 0.88 < np.mean(np.abs(restored - truth) < 2 * sigma) < 0.995


@pytest.mark.parametrize("method", ["map", "rl"])
def test_a_stated_variance_keeps_noisy_rows_and_flagged_pixels_out_of_the_fit(method):
    frame, truth = blurred(photograph(86), DISK)
    variance = np.full(frame.shape, 4.0)
    variance[::7] = 900
    observed = np.random.default_rng(0).normal(frame, np.sqrt(variance)).astype(np.float32)
    observed[30:33, 30:33], variance[30:33, 30:33] = 255, np.inf
    plain, weighted = (
        quietly(observed, DISK, method=method, variance=given) for given in ("none", variance)
    )
    assert rms(weighted, truth) < 0.8 * rms(plain, truth)
    assert rms(weighted[30:33, 30:33], truth[30:33, 30:33]) < 25
