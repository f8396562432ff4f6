import numpy as np
import pytest
from scipy import ndimage

from mapctl.model.holes import filled, grown
from mapctl.model.local import binned, highest_within, of_neighbours, smoothed

IMAGE = np.random.default_rng(0).random((2, 11, 14))


@pytest.mark.parametrize("side", [1, 3, 9, 31])
def test_the_highest_in_a_square_is_scipys(side):
    expected = ndimage.maximum_filter(IMAGE, (1, side, side), mode="nearest")
    np.testing.assert_array_equal(highest_within(IMAGE, side), expected)


def test_a_pixel_is_not_its_own_neighbour():
    ring = np.array([[[1, 1, 1], [1, 0, 1], [1, 1, 1]]])
    expected = ndimage.minimum_filter(IMAGE, footprint=ring, mode="mirror")
    np.testing.assert_array_equal(of_neighbours(IMAGE, np.minimum), expected)


def test_smoothing_is_a_binomial_filter():
    kernel = np.outer([1, 2, 1], [1, 2, 1])[None] / 16
    np.testing.assert_allclose(smoothed(IMAGE), ndimage.convolve(IMAGE, kernel, mode="nearest"))


def test_a_mask_grows_into_an_octagon():
    point = np.pad([[True]], 4)
    assert (grown(point, 1).sum(), grown(point, 2).sum()) == (9, 21)


def test_a_large_hole_is_filled_from_its_rim_and_the_rest_is_kept():
    ramp = np.add.outer(np.arange(40.0), np.arange(40.0))[None]
    hole = np.pad(np.ones((1, 20, 20), bool), ((0, 0), (10, 10), (10, 10)))
    guess = filled(np.where(hole, np.nan, ramp), hole)
    np.testing.assert_array_equal(guess[~hole], ramp[~hole])
    rim = ramp[grown(hole, 1) & ~hole]
    assert rim.min() < guess[hole].min() < guess[hole].max() < rim.max()
    assert np.corrcoef(guess[hole], ramp[hole])[0, 1] > 0.9


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (2, 8, 5), (2, 2, 9, 30)])
def test_smoothing_is_a_convolution_with_the_edges_repeated(shape):
    expected = image = np.random.default_rng(0).random(shape)
    for gap in (2, 4):
        taps = np.zeros(2 * gap + 1)
        taps[::gap] = 0.25, 0.5, 0.25
        for axis in (-2, -1):
            expected = ndimage.convolve1d(expected, taps, axis, mode="nearest")
    np.testing.assert_allclose(smoothed(image, 2, first_gap=2), expected)


def test_binning_takes_means_and_repeats_the_far_edges():
    image = np.arange(15.0).reshape(1, 3, 5)
    np.testing.assert_array_equal(binned(image, 2), [[[3, 5, 6.5], [10.5, 12.5, 14]]])
