import io
import struct

import numpy as np
import pytest
from PIL import Image, ImageCms

from mapctl.files.images.directories import ASCII, EXIF, SHORT, Layout, Tag
from mapctl.files.images.embedded import icc
from mapctl.model.table import CurveTable
from tests.files.making import copy, noise, png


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


def camera_jpeg_in_adobe_rgb():
    block = Layout().pack(
        {EXIF: {0xA001: Tag.of(SHORT, 65535), 40965: {1: Tag.of(ASCII, b"R03")}}}, 8
    )[0]
    buffer = io.BytesIO()
    Image.new("RGB", (8, 8)).save(buffer, "JPEG", exif=b"Exif\0\0" + Layout().header(8) + block)
    return buffer.getvalue()


PROPHOTO = struct.pack(">8I", 34570, 35850, 73470, 26530, 15960, 84040, 3660, 10)


@pytest.mark.parametrize(
    "data, red",  # as the published profiles give it
    [
        (png(noise((2, 2, 3)), 8, 2, cICP=bytes([12, 13, 0, 1])), (0.5151, 0.2412, -0.0010)),
        (png(noise((2, 2, 3)), 8, 2, cHRM=PROPHOTO), (0.7977, 0.2880, 0)),
        (camera_jpeg_in_adobe_rgb(), (0.6097, 0.3111, 0.0195)),
    ],
    ids=["Display P3", "ProPhoto", "Adobe RGB"],
)
@pytest.mark.parametrize("linear", [False, True])
def test_primaries_that_came_without_a_profile_get_one(tmp_path, data, red, linear):
    copy(data, tmp_path / "b.tif", linear=linear)
    with Image.open(tmp_path / "b.tif") as result:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(result.info["icc_profile"])).profile
    assert profile.red_colorant[0] == pytest.approx(red, abs=3e-4)
