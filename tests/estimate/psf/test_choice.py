import numpy as np
import pytest

from mapctl.errors import ImageError
from mapctl.estimate.psf import choice, shapes
from mapctl.estimate.psf.candidate import Candidate
from mapctl.estimate.psf.choice import choose
from mapctl.estimate.psf.free import is_pattern
from mapctl.estimate.psf.views import GreyPatch, best_tiles
from mapctl.model.psf import analytic_psf, as_text
from tests.estimate.psf.scenes import likeness, photograph, shake, star_field, view_of


@pytest.mark.parametrize(
    ("model", "psf"),
    [
        ("motion", "motion:length=13,angle=60"),
        ("disk", "disk:radius=4"),
        ("gaussian", "gaussian:sigma=1.8"),
        ("free", as_text(shake())),
        ("none", "none"),
    ],
    ids=lambda value: value[:8],
)
def test_auto_picks_the_model_that_made_the_picture(model, psf):
    found, confidence = choose([view_of(photograph(side=180), analytic_psf(psf))], "auto")
    assert found.model == model
    assert confidence > 0.5
    assert likeness(found.kernel, analytic_psf(psf)) > 0.9
    np.testing.assert_array_equal(analytic_psf(found.psf), found.kernel)


def test_auto_takes_a_star_fields_psf_from_its_stars():
    sky = star_field()[0].astype(np.float32)
    assert choose([GreyPatch(sky, np.ones(sky.shape, bool), 0.002)], "auto")[0].model == "stars"


def test_stripes_in_a_sharp_scene_are_not_taken_for_a_blur():
    down, across = np.ogrid[:150, :150]
    stripes = np.sin(1.5 * down + 0.8 * across + 3 * np.sin(across / 30))
    view = view_of(photograph(side=150) * (1 + 0.3 * stripes), np.ones((1, 1)))
    copied = analytic_psf("gaussian:sigma=4") * (1 + stripes[:33, :33])
    assert is_pattern([view], copied / copied.sum())
    assert not is_pattern([view_of(photograph(), shake())], shake())


def test_a_wide_gaussian_that_the_edges_contradict_is_not_used(monkeypatch):
    monkeypatch.setattr(shapes, "fit_gaussian", lambda _: Candidate.shaped("gaussian", sigma=9))
    monkeypatch.setattr(choice, "_charge", lambda *_: np.inf)
    view = view_of(photograph(side=150), analytic_psf("gaussian:sigma=0.9"))
    assert choose([view], "gaussian")[0].parameters["sigma"] < 2.5
    assert choose([view], "auto")[0].model == "none"


def test_the_wrong_model_has_little_confidence():
    assert choose([view_of(photograph(), shake())], "disk")[1] < 0.3


@pytest.mark.parametrize("model", ["edge", "stars"])
def test_a_model_that_finds_nothing_to_measure_says_so(model):
    waves = np.tile(np.sin(np.arange(100) / 1.5), (100, 1))
    with pytest.raises(ImageError, match=r"was found\. Give a --region"):
        choose([view_of(waves, np.ones((1, 1)))], model)


def test_tiles_go_where_the_detail_is():
    light = np.zeros((300, 400), np.float32)
    light[200:264, 40:104] = photograph(side=64) + 1
    [tile] = best_tiles([GreyPatch(light, np.ones(light.shape, bool), 0.01)], 80, 4)
    assert np.count_nonzero(tile.light) == 64 * 64
