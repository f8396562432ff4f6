"""Each kind of field is found from a picture that SciPy blurred, given the best single PSF."""

import numpy as np
import pytest
from scipy import ndimage

from mapctl.identify.blind.choice import Choice
from mapctl.identify.blur_map import read_blur
from mapctl.identify.fields.estimate import with_field
from mapctl.identify.fields.places import Place
from mapctl.identify.psf.candidate import Candidate
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.psf import analytic_psf, centroid
from mapctl.settings.merge import settings_for
from tests.fields import grid_of, soft_corners, spread, tilted, turning
from tests.identify.psf.scenes import likeness
from tests.scenes import noisy, photograph, star_field
from tools.benchmark.cases import all_cases
from tools.benchmark.inputs import make

SCENE = photograph(320)
SHARP = Choice(Candidate.drawn("none", np.ones((1, 1))), 1.0, "sharp")


def field_in(images, one, grid="auto", model="auto"):
    setup, warnings = Setup.of(settings_for("estimate-psf", {"grid": grid, "model": model})), []
    recordings = [Recording(Picture.of(image), setup) for image in images]
    return *with_field(recordings, [*map(read_blur, recordings)], one, warnings), warnings


def single(text, model=None):
    return Choice(Candidate.drawn(model or text.split(":")[0], analytic_psf(text)), 0.9, "blurred")


def least_likeness(cells, text_at):
    truth = grid_of(text_at, *cells.shape[:2])
    return min(likeness(cells[at][0], truth[at]) for at in np.ndindex(cells.shape[:2]))


@pytest.mark.parametrize("text_at", [turning, tilted, soft_corners])
def test_the_kind_of_field_and_every_cell_are_found(text_at):
    one = single(text_at(0, 0))
    choice, cells, _ = field_in([noisy(spread(SCENE, grid_of(text_at, 6, 6)), 1)], one)
    assert choice.candidate.model == one.candidate.model
    assert min(cells.shape[:2]) > 1
    assert least_likeness(cells, text_at) > 0.9


def test_one_psf_is_kept_when_it_explains_the_picture():
    one = single("motion:length=9,angle=30")
    image = noisy(ndimage.convolve(SCENE, one.candidate.kernel), 1)
    assert field_in([image], one, model="motion")[:2] == (one, None)


def test_a_stated_grid_holds_the_one_psf_in_every_cell_and_other_sizes_are_passed_over():
    one, images = single("disk:radius=3"), [noisy(SCENE[:n, :n], 1) for n in (100, 90)]
    _, cells, [warning] = field_in(images, one, "2x3")
    assert cells.shape[:3] == (2, 3, 1) and (cells == one.candidate.kernel).all()
    assert "100×100" in warning


@pytest.mark.parametrize("is_varying", [True, False])
def test_stars_give_a_field_only_if_they_change_shape(is_varying):
    def text_at(y, x):
        return f"gaussian:sigma={1.9 + 0.8 * x * is_varying},minor=1.1,angle=30"

    sky = spread(star_field(480, 350) * 8, grid_of(text_at, 1, 6))
    _, cells, _ = field_in([noisy(sky, 3)], single(text_at(0, 0), "stars"), model="stars")
    assert least_likeness(cells, text_at) > 0.97 if is_varying else cells is None


def test_a_galaxys_knots_are_not_taken_for_stars_that_change_shape():
    [case] = [c for c in all_cases() if c.name == "spiral-a.mild.photon.plain.unknown.288.5"]
    image = make(case).recording.samples
    assert field_in([image], single("moffat:fwhm=3.5", "stars"), model="stars")[1] is None


def test_a_slight_softness_of_the_corners_is_found_from_the_blur_map(monkeypatch):
    def text_at(y, x):
        return f"gaussian:sigma={0.6 + 0.5 * (y * y + x * x)}"

    monkeypatch.setattr("mapctl.identify.fields.choice._best_at", lambda *_: None)
    blocks = np.kron(np.random.default_rng(0).uniform(30, 220, (20, 20)), np.ones((40, 40)))
    scene = ndimage.rotate(blocks, 20, reshape=False, order=1)[140:-140, 140:-140]
    _, cells, _ = field_in([noisy(spread(scene, grid_of(text_at, 5, 5)), 1)], SHARP, "5x5")
    assert cells[2, 2].max() > 0.8
    assert likeness(cells[0, 0, 0], analytic_psf("gaussian:sigma=1.1")) > 0.95


def test_colours_that_are_drawn_at_different_sizes_get_their_own_shifts():
    def enlarged(factor):
        return ndimage.affine_transform(SCENE, [1 / factor] * 2, 159.5 * (1 - 1 / factor), order=3)

    image = noisy(np.dstack([enlarged(1.008), SCENE, enlarged(0.995)]), 1)
    _, cells, _ = field_in([image], SHARP, "2x2", "stars")
    shifts = [centroid(kernel) for kernel in cells[1, 1]]
    np.testing.assert_allclose(shifts, [[0.64] * 2, [0] * 2, [-0.4] * 2], atol=0.1)
    assert field_in([noisy(np.dstack([SCENE] * 3), 1)], SHARP, model="stars")[1] is None


def test_the_corners_are_one_from_the_middle():
    assert Place.of(0, 400, (300, 400)) == (-0.6, 0.8)
