import numpy as np
import pytest

from mapctl.errors import UsageError
from mapctl.model.kernels.stack import measured_stacks
from tests.volumes import WIDEFIELD, recorded

BEAD = np.pad(WIDEFIELD, ((1, 3), (12, 4), (5, 11))) * 2e5


def test_a_clean_psf_is_only_scaled():
    [kernel], notes = measured_stacks("psf", 7 * WIDEFIELD)
    np.testing.assert_allclose(kernel, WIDEFIELD)
    assert notes == []


@pytest.mark.parametrize("raw", [recorded(BEAD), np.fft.ifftshift(WIDEFIELD), BEAD + 100])
def test_a_pedestal_noise_and_a_wrong_centre_are_taken_away_and_the_haze_is_kept(raw):
    [kernel], notes = measured_stacks("psf", raw)
    assert notes
    margins = [(n // 2, n // 2) for n in np.subtract(kernel.shape, WIDEFIELD.shape)]
    assert np.abs(kernel - np.pad(WIDEFIELD, margins)).sum() < 0.15


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (0 * BEAD, "no positive value"),
        (BEAD * np.nan, "NaN"),
        (recorded(0 * BEAD), "noise"),
        (recorded(BEAD + BEAD[:, ::-1, ::-1] * 0.9), "several beads"),
    ],
)
def test_what_is_no_psf_is_refused(raw, message):
    with pytest.raises(UsageError, match=message):
        measured_stacks("psf", raw)
