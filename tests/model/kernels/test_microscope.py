from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j1

from mapctl.errors import ImageError, UsageError
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.kernels.optics import microscope_of, parsed
from mapctl.model.kernels.stack import cropped, spot_widths

OIL, VOXEL = Microscope(1.4, 0.52, 1.515, 1.515), (0.15, 0.05, 0.05)


def widths(scope, voxel=VOXEL):
    psf = scope.psf(voxel)
    return spot_widths(psf, np.array(psf.shape) // 2) * voxel


def test_the_plane_in_focus_is_airys_pattern_and_the_widths_are_the_textbooks():
    psf = OIL.psf((0.3, 0.03, 0.03))
    line = psf[len(psf) // 2, psf.shape[1] // 2, psf.shape[2] // 2 :][:25]
    phase = 2 * np.pi * 1.4 / 0.52 * 0.03 * np.arange(25) + 1e-9
    np.testing.assert_allclose(line / line[0], (2 * j1(phase) / phase) ** 2, atol=0.01)
    axial = 0.88 * 0.52 / (1.515 - np.sqrt(1.515**2 - 1.4**2))
    np.testing.assert_allclose(widths(OIL), [axial, *[0.51 * 0.52 / 1.4] * 2], rtol=0.05)


def test_a_widefield_plane_holds_as_much_light_out_of_focus_and_a_confocal_one_does_not():
    wide, confocal = (s.psf(VOXEL).sum((1, 2)) for s in (OIL, replace(OIL, pinhole=1)))
    assert wide[len(wide) // 2 + 5] == pytest.approx(wide.max(), rel=0.02)
    assert confocal[len(confocal) // 2 + 5] < 0.2 * confocal.max()


def test_a_longer_reach_holds_more_haze_round_the_same_spot():
    usual, longer = OIL.psf(VOXEL), replace(OIL, reach=8).psf(VOXEL)
    assert len(longer) // 2 == np.ceil(8 / VOXEL[0]) > len(usual)
    assert longer.max() < 0.6 * usual.max()
    spots = (cropped(psf, [3, 6, 6]) for psf in (usual, longer))
    np.testing.assert_allclose(*spots, atol=1e-5)


def test_a_closed_pinhole_narrows_the_spot_by_the_root_of_two():
    np.testing.assert_allclose(widths(OIL) / widths(replace(OIL, pinhole=0.1)), 1.39, rtol=0.03)


def test_a_sheet_sets_the_axial_width_under_a_weak_objective():
    scope = Microscope(0.3, 0.52, 1.333, 1.333, sheet=3)
    assert widths(scope, (0.5, 0.4, 0.4))[0] == pytest.approx(2.93, rel=0.03)


def test_depth_in_water_under_oil_draws_the_spot_out_to_one_side():
    deep = replace(OIL, na=1.25, sample=1.333, depth=12)
    psf = deep.psf(VOXEL)
    axis, middle = psf[:, psf.shape[1] // 2, psf.shape[2] // 2], len(psf) // 2
    assert axis.argmax() == middle
    assert axis[middle + 1 :].sum() > 1.3 * axis[:middle].sum()
    assert widths(deep)[0] > 1.3 * widths(replace(deep, depth=0))[0]
    np.testing.assert_array_equal(replace(deep, depth=-12).psf(VOXEL), psf[::-1])


def test_what_the_text_leaves_out_comes_from_the_file():
    file = Acquisition(voxel=(0.2, 0.1, 0.1), na=1.0, wavelength=600, immersion=1.333, pinhole=2)
    _, optics, warnings = microscope_of(parsed("confocal:na=1.2"), file)
    assert (optics["na"], optics["wavelength"], optics["pinhole"], warnings) == (1.2, 600, 2, [])
    [warning] = microscope_of(parsed("widefield"), replace(file, voxel=(2, 0.1, 0.1)))[2]
    assert "sampled too coarsely: its planes are 2 µm apart" in warning
    with pytest.raises(ImageError, match="does not declare its wavelength"):
        microscope_of(parsed("widefield"), replace(file, wavelength=None))
    with pytest.raises(ImageError, match="--voxel"):
        microscope_of(parsed("widefield"), Acquisition(na=1.0, wavelength=600))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("widefield:wavelength=0.52", "nanometres"),
        ("widefield:na=1.4,immersion=water", "below the index"),
        ("widefield:immersion=honey", "one of air, water"),
        ("widefield:depth=10", "sample="),
        ("widefield:pinhole=1", "unknown parameter"),
        ("lightsheet:na=0.8", "sheet is missing"),
        ("gaussian:sigma=200,axial=200", "too large"),
    ],
)
def test_impossible_optics_are_refused(text, message):
    with pytest.raises(UsageError, match=message):
        parsed(text)
