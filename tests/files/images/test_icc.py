import io

import numpy as np
import pytest
from PIL import Image, ImageCms

from mapctl.files.images import icc
from mapctl.model.table import CurveTable


def test_littlecms_srgb_is_recognised():
    assert (
        icc.response(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()) == "srgb"
    )


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize(
    ("curve", "shown"), [("srgb", 128), ("linear", 188), ("power:gamma=0.5", 137)]
)
def test_littlecms_shows_a_built_profile_as_its_curve_says(mode, curve, shown):
    profile = icc.build(curve, mode == "RGB")
    grey = Image.new("L", (1, 1), 128).convert(mode)
    srgb = ImageCms.createProfile("sRGB")
    result = ImageCms.profileToProfile(grey, io.BytesIO(profile), srgb, outputMode="RGB")
    assert np.allclose(result.getpixel((0, 0)), shown, atol=1)
    assert icc.response(profile) == curve


def test_any_other_curve_is_a_table():
    recorded = np.linspace(0, 1, 50)
    table = icc.response(icc.build(CurveTable((recorded + recorded**3) / 2, recorded, False), True))
    assert not table.logarithmic
    assert np.allclose(table.exposure, (table.recorded + table.recorded**3) / 2, atol=1e-3)


def test_a_broken_profile_declares_nothing():
    profile = icc.build("srgb", False)
    assert [icc.response(profile[:length]) for length in (0, 100, 150, 500)] == [None] * 4
