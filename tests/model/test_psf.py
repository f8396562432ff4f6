import numpy as np
import pytest
from scipy import ndimage

from mapctl.bench.pictures import shake
from mapctl.errors import UsageError
from mapctl.model.kernels.measured import measured_psf
from mapctl.model.psf import analytic_psf, as_text, centroid, stacked

SYMMETRIC = [
    "gaussian:sigma=1.7",
    "gaussian:sigma=3,minor=1,angle=20",
    "disk:radius=3.3",
    "motion:length=15,angle=30",
    "motion:length=4",
    "box:size=3",
    "box:size=2.5,height=7",
    "sinc2:width=2",
    "airy:radius=3",
    "moffat:fwhm=4",
    "none",
]


def moments(kernel):
    down, across = np.indices(kernel.shape) - np.array(kernel.shape)[:, None, None] // 2
    return (kernel * across**2).sum(), (kernel * down**2).sum(), (kernel * down * across).sum()


@pytest.mark.parametrize("text", SYMMETRIC)
def test_a_shape_sums_to_one_and_is_centred(text):
    kernel = analytic_psf(text)
    assert kernel.sum() == pytest.approx(1)
    assert centroid(kernel) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("text", SYMMETRIC)
def test_a_computed_kernel_in_a_file_is_used_as_it_is(text):
    kernel = analytic_psf(text)
    for stored in (kernel * 7, np.pad(kernel, 6)):
        cleaned, notes = measured_psf("psf", stored)
        np.testing.assert_allclose(stacked([cleaned[0], kernel])[0], kernel, atol=1e-12)
        assert notes == []


def test_shapes_have_the_sizes_that_their_keys_state():
    assert moments(analytic_psf("gaussian:sigma=2"))[0] == pytest.approx(4, rel=2e-3)
    assert analytic_psf("disk:radius=4").max() == pytest.approx(1 / (16 * np.pi), rel=1e-3)
    np.testing.assert_allclose(analytic_psf("motion:length=4"), [np.array([1, 2, 2, 2, 1]) / 8])
    np.testing.assert_allclose(analytic_psf("box:size=4"), np.full((4, 4), 1 / 16))
    for text, offset, share in [
        ("airy:radius=3", 3, 0),
        ("sinc2:width=2", 2, 0),
        ("moffat:fwhm=4", 2, 0.5),
    ]:
        kernel = analytic_psf(text)
        middle = len(kernel) // 2
        assert kernel[middle, middle + offset] / kernel.max() == pytest.approx(share, abs=1e-6)


@pytest.mark.parametrize("text", ["motion:length=31,angle=30", "gaussian:sigma=4,minor=1,angle=30"])
def test_angles_run_anticlockwise_on_the_screen(text):
    across, down, both = moments(analytic_psf(text))
    assert np.degrees(np.arctan2(-2 * both, across - down)) / 2 == pytest.approx(30, abs=0.5)


def test_a_shift_moves_right_and_down():
    assert centroid(analytic_psf("shift:x=2.25,y=-1")) == pytest.approx((-1, 2.25))


def test_a_kernel_survives_being_written_as_a_value():
    kernel = analytic_psf("motion:length=9,angle=70")
    np.testing.assert_allclose(analytic_psf(as_text(kernel)), kernel, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gausian:sigma=2", "Did you mean 'gaussian'"),
        ("gaussian:sgima=2", "Did you mean 'sigma'"),
        ("gaussian:2", "not key=value"),
        ("disk", "radius is missing"),
        ("disk:radius=-1", "at least"),
        ("disk:radius=nan", "must be a number"),
        ("disk:radius=1,radius=2", "twice"),
        ("gaussian:sigma=1e9", "over 2048 pixels"),
        ("matrix:rows=1_2/3", "equal length"),
    ],
)
def test_a_bad_shape_is_explained(text, message):
    with pytest.raises(UsageError, match=message):
        analytic_psf(text)


def test_a_star_off_centre_on_a_noisy_pedestal_becomes_the_psf():
    kernel = analytic_psf("gaussian:sigma=2")
    frame = ndimage.shift(np.pad(kernel, 40), (11, -17), order=0) * 2e5
    cleaned, notes = measured_psf("star", np.random.default_rng(0).normal(frame + 500, 5))
    found, wanted = stacked([cleaned[0], kernel])
    assert np.abs(found - wanted).sum() < 0.01
    assert "pedestal of 500" in notes[0]
    assert any("-17 px in x and +11 px in y" in note for note in notes)


def test_a_noisy_lopsided_shake_keeps_its_place():
    kernel = np.roll(np.pad(shake(15, 1), 8), 2, axis=1)
    cleaned, _ = measured_psf("shake", np.random.default_rng(0).normal(kernel + 0.01, 1e-4))
    assert centroid(cleaned[0]) == pytest.approx(centroid(kernel), abs=0.1)
    moved, _ = measured_psf("shake", kernel, "always")
    assert centroid(moved[0]) == pytest.approx((0, 0), abs=0.5)


def test_a_colour_psf_gives_a_kernel_for_each_channel():
    kernels = stacked([analytic_psf(f"disk:radius={radius}") for radius in (2, 3, 4)])
    cleaned, _ = measured_psf("colour", np.moveaxis(kernels, 0, -1) * [1, 2, 3])
    np.testing.assert_allclose(cleaned, kernels)


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (np.zeros((5, 5)), "all zero"),
        (np.full((3, 3), np.nan), "NaN"),
        (np.array([[1.0, -1.0]]), "negative"),
        (1 - np.pad(np.ones((3, 3)), 6), "Invert it"),
    ],
)
def test_what_cannot_be_a_psf_is_refused(raw, message):
    with pytest.raises(UsageError, match=f"psf.txt: .*{message}"):
        measured_psf("psf.txt", raw)
