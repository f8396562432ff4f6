import numpy as np
import pytest
from scipy import ndimage

import mapctl
from mapctl.errors import UsageError
from mapctl.identify.psf.refine import with_refined_psf
from mapctl.inputs.picture import Picture
from mapctl.inputs.setup import Setup
from mapctl.model.psf import analytic_psf
from mapctl.settings.merge import settings_for
from tests.scenes import SHAKE, blurred, case, gain, noisy, photograph, quietly, star_field


@pytest.mark.parametrize(
    ("true", "typed"),
    [
        ("disk:radius=4", "disk:radius=5"),
        ("motion:length=13,angle=30", "motion:length=10,angle=38"),
        ("disk:radius=3", "gaussian:sigma=2"),
    ],
)
def test_a_guess_is_refined_to_nearly_the_true_psf(true, typed):
    observed, truth = case(analytic_psf(true), side=200)
    refined = quietly(observed, typed, refine=True, preset="fast")
    assert gain(refined, quietly(observed, true, preset="fast"), truth) > -0.5


def test_the_pixels_of_a_kernel_are_refined():
    observed, truth = case(side=200)
    rough = ndimage.rotate(SHAKE, 20, order=1)
    stated, refined = (quietly(observed, rough, refine=refine) for refine in (False, True))
    assert gain(refined, stated, truth) > 1


def test_each_channel_has_its_own_psf_refined():
    channels = [blurred(photograph(160), analytic_psf(f"disk:radius={r}")) for r in (2.6, 3, 3.4)]
    observed, truth = (np.dstack(planes) for planes in zip(*channels, strict=True))
    observed = noisy(observed, 2)
    refined = quietly(observed, ["disk:radius=3"] * 3, refine=True, preset="fast")
    assert gain(refined, quietly(observed, "disk:radius=3", preset="fast"), truth) > 1


def test_among_stars_a_shape_is_fitted_to_the_stars():
    frame, truth = blurred(star_field(200), analytic_psf("gaussian:sigma=1.5"))
    observed = np.random.default_rng(0).poisson(frame).astype(np.float32)
    refined = quietly(observed, "gaussian:sigma=2", refine=True, noise="poisson")
    assert gain(refined, observed, truth) > 5


def test_three_stars_on_an_empty_sky_are_enough_to_fit_a_shape_to():
    sky = np.full((240, 240), 100.0)
    sky[[50, 120, 190], [60, 180, 90]] += 4e3, 7e3, 1e4
    observed = noisy(blurred(sky, analytic_psf("moffat:fwhm=4"))[0], 5)
    setup = Setup.of(settings_for("restore", {"psf": "moffat:fwhm=5", "refine": True}))
    found = with_refined_psf(Picture.of(observed), setup).psf_found
    assert found["model"] == "moffat"
    assert found["parameters"]["fwhm"] == pytest.approx(4, rel=0.1)


def test_a_blank_picture_keeps_the_stated_psf():
    with pytest.warns(UserWarning, match="too little detail for --refine"):
        assert (mapctl.restore(np.full((64, 64), 9.0), "disk:radius=2", refine=True) == 9).all()


@pytest.mark.parametrize("psf", ["auto", "none"])
def test_there_must_be_a_guess_to_refine(psf):
    with pytest.raises(UsageError, match="--refine improves a guess"):
        mapctl.restore(case()[0], psf, refine=True)
