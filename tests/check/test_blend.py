import numpy as np
import pytest

from mapctl.check.blend import SCALES, best_shares, blended
from tests.scenes import noisy

BEFORE, AFTER = (noisy(np.zeros((1, 64, 64)), 1, seed) for seed in (0, 1))


def test_no_share_is_the_input_and_every_share_is_the_result():
    assert blended(BEFORE, AFTER, np.zeros(SCALES)) == pytest.approx(BEFORE)
    assert blended(BEFORE, AFTER, np.ones(SCALES)) == pytest.approx(AFTER, abs=1e-5)


def test_the_shares_of_a_blend_are_found_again():
    shares = np.array([0.2, 1, 0.5, 0, 0.7])
    found = best_shares(BEFORE, AFTER, blended(BEFORE, AFTER, shares))
    assert found == pytest.approx(shares, abs=0.02)
