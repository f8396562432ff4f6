import numpy as np
import pytest
from scipy import ndimage

import mapctl
from mapctl.engine.restore import Extras
from mapctl.inputs.picture import Output, Resources
from mapctl.model.local import binned
from mapctl.model.psf import analytic_psf
from mapctl.model.samples import Samples
from tests.frames import BELL, INNER, SHIFTS, combined, drifting, frame
from tests.scenes import as_bytes, noisy, photograph, quietly, rms

CORE = np.s_[6:-6, 6:-6]


@pytest.mark.parametrize("method", ["map", "wiener", "rl"])
def test_four_frames_beat_one_and_the_uncertainty_knows_it(method):
    frames, truth = drifting(4, sigma=8)
    errors = Output(np.zeros(truth.shape, np.float32), Samples.of(np.float32))
    result, _ = combined(frames, method=method, extras=Extras({"uncertainty": errors}))
    assert rms(result, truth) < 0.9 * rms(quietly(frames[0], BELL, method=method), truth)
    assert 0.5 < rms(errors.pixels, 0) / rms(result, truth) < 2


def test_shakes_that_cross_are_found_with_no_psf_and_fill_in_one_anothers_zeros():
    scene = photograph(128)
    psfs = [analytic_psf(text) for text in ("none", "motion:length=9", "motion:length=9,angle=90")]
    frames = [frame(scene, SHIFTS[n], psf, sigma=3, seed=n) for n, psf in enumerate(psfs)]
    result, outcome = combined(frames, (), model="gaussian")
    _, level, upright = (analytic_psf(f["psf"]["psf"]) for f in outcome.estimated["frames"])
    assert level.sum(1).max() > 0.6 > 0.2 > level.sum(0).max()
    assert upright.sum(0).max() > 0.6 > 0.2 > upright.sum(1).max()
    both, _ = combined(frames[1:], psfs[1:], method="wiener")
    truth = frame(scene, SHIFTS[1], psfs[0], sigma=0)
    assert rms(both, truth) < 0.8 * rms(quietly(frames[1], psfs[1], method="wiener"), truth)
    assert rms(result, scene[INNER]) < 0.6 * rms(frames[1], truth)


def test_a_passer_by_is_left_out_a_spoilt_frame_counts_little_and_threads_change_nothing():
    frames, truth = drifting(8)
    clean, _ = combined(frames)
    frames[0][20:40, 25:35] = 250
    frames[7] = frame(photograph(96), SHIFTS[1], analytic_psf("motion:length=13,angle=40"))
    result, outcome = combined(frames)
    assert rms(result, truth) < 1.1 * rms(clean, truth)
    listed = outcome.estimated["frames"]
    assert listed[7]["weight"] < 0.2 * listed[1]["weight"]
    assert (listed[1]["y"], listed[1]["x"]) == pytest.approx(SHIFTS[1], abs=0.1)
    np.testing.assert_array_equal(combined(frames, resources=Resources(3))[0], result)


def test_a_flare_that_moves_between_frames_leaves_no_speck():
    shakes = [f"motion:length=13,angle={angle}" for angle in (0, 90, 45)]
    psfs = [analytic_psf(text) for text in ("gaussian:sigma=0.8", *shakes)]
    frames = [frame(photograph(128), psf=psf, seed=n) for n, psf in enumerate(psfs)]
    y, x = np.indices(frames[0].shape)
    places = (40, 40), (55, 45), (35, 60), (60, 65)
    flares = [60 * np.exp(-((y - row) ** 2 + (x - column) ** 2) / 128) for row, column in places]
    left = combined(np.add(frames, flares), psfs)[0] - combined(frames, psfs)[0]
    assert np.abs(left - ndimage.gaussian_filter(left, 2)).max() < 20


def test_small_tiles_leave_no_seam():
    frames, _ = drifting(3, side=96)
    tiled, _ = combined(frames, resources=Resources(1, tile_memory=1 << 20), tile=0)
    assert np.abs(tiled - combined(frames)[0]).max() < 1


def test_upsampling_parts_what_each_frame_has_aliased():
    scene, soft = photograph(128), analytic_psf("gaussian:sigma=0.6")
    fine = [frame(scene, shift, soft, sigma=0) for shift in SHIFTS]
    frames = [noisy(binned(one, 2), 1, n) for n, one in enumerate(fine)]
    result, _ = combined(frames, [np.ones((1, 1))], upsample=2, method="wiener")
    spectrum = np.fft.fftshift(np.fft.fft2(scene[INNER]))
    best_on_coarse_pixels = np.fft.ifft2(np.fft.ifftshift(np.pad(spectrum[24:72, 24:72], 24))).real
    assert rms(result[CORE], scene[INNER][CORE]) < rms(
        best_on_coarse_pixels[CORE], scene[INNER][CORE]
    )


def test_python_takes_a_list_or_a_t_axis_of_colour_frames_and_names_one_that_it_leaves_out():
    frames, truth = drifting(3)
    tint = [1, 0.8, 0.6]
    frames = [as_bytes(one[..., None] * tint) for one in frames]
    options = {"combine": True, "method": "fastwiener", "response": "linear"}
    with pytest.warns(UserWarning, match="frame 4 was left out: it is 64×50 in colour"):
        result = mapctl.restore([*frames, frames[0][:50]], BELL, **options)
    assert result.dtype == np.uint8
    assert rms(result, truth[..., None] * tint) < 0.8 * rms(frames[0], truth[..., None] * tint)
    stack = np.moveaxis(np.array(frames), 3, 0)
    np.testing.assert_array_equal(
        quietly(stack, BELL, axes="CTYX", **options), np.moveaxis(result, 2, 0)
    )
    with pytest.raises(mapctl.MapctlError, match="2 PSFs for 4 frames"):
        mapctl.restore([*frames, frames[0]], [BELL, BELL], **options)
