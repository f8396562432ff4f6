"""--only, and a moving subject among sharp surroundings."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import mapctl
from mapctl.errors import ImageError
from mapctl.model.psf import analytic_psf
from tests.scenes import DISK, as_bytes, case, gain, noisy, quietly

MOTION = "motion:length=11,angle=20"


def ramp(shape):
    """Black, grey and white, in that order."""
    return np.broadcast_to(np.linspace(-1, 2, shape[1]).clip(0, 1), shape)


@pytest.mark.parametrize("options", [{"method": "wiener"}, {"method": "rl"}])
def test_black_is_copied_and_grey_is_a_blend(options):
    observed = case(DISK, side=70)[0]
    mask = ramp(observed.shape)
    result = quietly(observed, DISK, only=mask, **options)
    white = quietly(observed, DISK, only=mask > 0, **options)
    np.testing.assert_array_equal(result[mask == 0], observed[mask == 0])
    np.testing.assert_allclose(result, observed + mask * (white - observed), atol=1e-3)
    assert gain(white[mask > 0], observed[mask > 0], case(DISK, side=70)[1][mask > 0]) > 1


def test_a_hole_in_a_mask_keeps_its_samples_even_if_they_are_missing():
    observed = case(DISK, side=70)[0]
    mask = np.full((*observed.shape, 3), 255, np.uint8)
    mask[20:30, 20:30], observed[25, 25], observed[5, 5] = 0, np.nan, np.nan
    result = quietly(observed, DISK, only=mask, method="wiener")
    np.testing.assert_array_equal(result[20:30, 20:30], observed[20:30, 20:30])
    assert np.isnan(result).sum() == 1


def test_with_a_region_only_what_both_mark_is_restored():
    observed = case(DISK, side=70)[0]
    mask = ramp(observed.shape) == 1
    changed = quietly(observed, DISK, only=mask, region=(0, 0, 64, 30), method="wiener") != observed
    assert changed[:30][mask[:30]].all() and not (changed[30:].any() or changed[~mask].any())


def test_a_flat_mask_serves_every_plane_of_a_stack():
    stack = noisy(100 + 900 * ndimage.gaussian_filter(case(side=44)[1][None].repeat(8, 0), 1), 20)
    mask = ramp(stack.shape[1:]) == 1
    changed = quietly(stack, "gaussian:sigma=1,axial=1", only=mask, method="wiener") != stack
    assert changed[:, mask].mean() > 0.95 and not changed[:, ~mask].any()


def test_a_black_mask_gives_a_copy_and_a_warning():
    observed = as_bytes(case(DISK, side=70)[0])
    with pytest.warns(UserWarning, match="--only marks nothing"):
        result = mapctl.restore(observed, "auto", only=0 * observed)
    np.testing.assert_array_equal(result, observed)


@pytest.mark.parametrize(
    ("mask", "cause"),
    [(np.ones((9, 8)), "--only is 8×9"), (np.ones((16, 16), np.uint8), "nearly black")],
)
def test_a_mask_of_another_size_or_of_labels_is_refused(mask, cause):
    with pytest.raises(ImageError, match=cause):
        mapctl.restore(np.eye(16), DISK, only=mask)


@cache
def moving_subject():
    subject, ground = data.camera()[::2, ::2][20:180, 50:210], data.gravel()[:160, :160]
    mask = np.hypot(*np.mgrid[-80:80, -80:80]) < 62
    light, cover = (
        signal.fftconvolve(layer, analytic_psf(MOTION), "same") for layer in (mask * subject, mask)
    )
    return noisy(light + (1 - cover) * ground, 1.5), np.where(mask, subject, ground), mask


@pytest.mark.parametrize(("psf", "how"), [(MOTION, "region"), ("auto", "only")])
def test_sharp_surroundings_do_not_ring_into_a_moving_subject(psf, how):
    observed, truth, mask = moving_subject()
    options = {"only": mask} if how == "only" else {"region": (14, 14, 132, 132)}
    options |= {"model": "motion"} if psf == "auto" else {}
    result = quietly(observed, psf, preset="fast", **options)
    assert gain(result[mask], observed[mask], truth[mask]) > 3
    assert gain(result, observed, truth) > 1
    np.testing.assert_array_equal(result[14:22, 14:22], observed[14:22, 14:22])
