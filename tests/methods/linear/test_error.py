"""A linear filter's error, against dense matrices."""

import numpy as np
import pytest
from scipy import signal

from mapctl.methods.linear.parts.error import Filter, error_parts
from mapctl.model import fourier
from mapctl.model.operators.blur import Blur

NOISE = 0.02


def circulant(gain, shape):
    points = np.eye(np.prod(shape)).reshape(-1, *shape)
    return fourier.inverse(fourier.forward(points, shape) * gain, shape).reshape(len(points), -1).T


def both(psf, frame, edges, filter_of):
    """The variance by the formula, and diag((TH − I)C(TH − I)ᵀ + σ²TTᵀ)."""
    blur = Blur(psf[None] / psf.sum(), frame, edges, dtype=np.float64)
    shape = blur.canvas_shape
    power = 1 / (0.1 + fourier.roughness(shape).astype(float)[None]) ** 1.5
    filter_ = filter_of(blur, NOISE / power)
    lost, passed, more = error_parts(blur, filter_, power, np.array([NOISE]))

    seen = np.zeros(shape, bool)
    seen[blur.frame] = True
    seen = seen.ravel()
    precision = circulant(filter_.ratio / (blur.gain + filter_.ratio), shape)
    filling = np.eye(len(seen))[:, seen]
    filling[~seen] = -np.linalg.solve(precision[~seen][:, ~seen], precision[~seen][:, seen])
    dense = (circulant(blur.conjugate * filter_.weight, shape) @ filling)[seen]
    missed = dense @ circulant(blur.transfer, shape)[seen] - np.eye(len(seen))[seen]
    exact = np.diag(missed @ circulant(power, shape) @ missed.T + NOISE * dense @ dense.T)
    return (lost + NOISE * passed + sum(more))[0], exact.reshape(frame)


def unlike_wiener(blur, ratio):
    return Filter(1 / np.sqrt((blur.gain + 1e-3) * (blur.gain + ratio)), 3 * ratio)


@pytest.mark.parametrize("filter_of", [Filter.of_least_squares, unlike_wiener])
@pytest.mark.parametrize(
    ("taps", "frame", "axis"),
    [((5, 4), (15, 14), 0), ((3, 5), (9, 12), 1), ((3, 3, 3), (6, 4, 6), 0)],
)
def test_it_is_exact_up_to_an_edge(taps, frame, axis, filter_of):
    psf = np.random.default_rng(0).random(taps)
    edges = tuple(("unknown" if n == axis else "periodic",) * 2 for n in range(len(frame)))
    formula, exact = both(psf, frame, edges, filter_of)
    assert np.ptp(exact) > 0.03 * exact.mean()
    np.testing.assert_allclose(np.broadcast_to(formula, frame), exact, rtol=1e-6)


def test_with_four_edges_only_the_corners_are_a_little_off():
    line = signal.windows.gaussian(5, 1)
    formula, exact = both(np.outer(line, line), (20, 20), "unknown", Filter.of_least_squares)
    np.testing.assert_allclose(formula[6:-6], exact[6:-6], rtol=0.005)
    np.testing.assert_allclose(np.sqrt(formula), np.sqrt(exact), rtol=0.1)
