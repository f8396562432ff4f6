import numpy as np
import pytest

from mapctl.model.samples import Samples
from mapctl.view.tones import Tones

RAMP = np.linspace(0, 1, 10_000).reshape(100, 100)


def shown(values):
    return Tones.fitted(Samples.of(values.dtype), values)(values).astype(int)


def test_an_ordinary_picture_is_shown_as_it_is():
    picture = (40 + 150 * RAMP).astype(np.uint8)
    assert (shown(picture) == picture).all()
    assert (shown(picture.astype(np.uint16) * 257) == picture).all()


@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        ("uint16", 0, 4095),
        ("uint8", 100, 120),
        ("int16", -1000, 2000),
        ("float32", 0.2, 2.4),
        ("float32", 1e-20, 3e-20),
        ("float64", 1e9, 1e9 + 1),
    ],
)
def test_any_other_range_fills_the_screen_evenly(dtype, low, high):
    result = shown((low + (high - low) * RAMP).astype(dtype))
    assert result.min() < 25 and result.max() > 230
    assert abs(np.median(result) - 128) < 15


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_star_field_shows_faint_stars_without_burning_bright_ones(dtype):
    sky = np.random.default_rng(0).normal(200, 5, (100, 100))
    sky[10:13, 10:13], sky[50:52, 50:52], sky[80:82, 80:82] = 40_000, 4000, 300
    result = shown(sky.astype(dtype))
    assert 10 < np.median(result) < result[80, 80] - 30
    assert result[80, 80] < result[50, 50] < result[10, 10] == 255


@pytest.mark.parametrize("value", [0, 7.5, np.nan, np.inf])
def test_a_blank_picture_has_one_tone(value):
    assert np.ptp(shown(np.full((4, 4), value))) == 0
