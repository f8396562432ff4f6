import io

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from mapctl.errors import ImageError, UsageError
from mapctl.files.images.inputs import open_image, sniff
from mapctl.files.images.outputs import create_image
from mapctl.files.images.pictures import write_picture
from tests.files.making import copy, first_plane, noise, planes, png


@pytest.mark.parametrize(
    ("source", "target", "explicit", "expected"),
    [
        ("a.png", "b.TIF", None, "tiff"),
        ("a.png", "b.out", None, "png"),
        ("a.jpg", "b.jpg", None, "png"),
        ("a.png", "b.png", "jpg", "jpeg"),
    ],
)
def test_the_format_is_the_explicit_one_else_a_new_extensions_else_the_inputs(
    tmp_path, source, target, explicit, expected
):
    (tmp_path / source).write_bytes(png(noise((4, 5)), 8, 0))
    copy(tmp_path / source, tmp_path / target, format=explicit)
    assert sniff(tmp_path / target) == expected


def test_an_unknown_format_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match="unknown format 'heic'"):
        copy(png(noise((4, 5)), 8, 0), tmp_path / "b", format="heic")


@pytest.mark.parametrize(
    ("values", "target", "dtype", "message"),
    [
        (noise((2, 5, 6)), "b.png", "same", "PNG holds one plane, and it has 2"),
        (noise((5, 6), "f4"), "b.png", "same", "cannot hold its float32.*--dtype uint16"),
        (noise((5, 6), "i2"), "b.pgm", "same", "cannot hold its int16"),
        (noise((5, 6)), "b.jpg", "uint16", "JPEG cannot hold uint16"),
        (noise((2, 17_000)), "b.webp", "same", "16,383 pixels a side"),
        (noise((5, 6)), "missing/b.png", "same", "its folder does not exist"),
    ],
)
def test_what_cannot_be_written_is_refused_before_work(tmp_path, values, target, dtype, message):
    np.save(tmp_path / "a.npy", values)
    with open_image(tmp_path / "a.npy") as image, pytest.raises(ImageError, match=message):
        create_image(tmp_path / target, image, dtype=dtype).__enter__()


@pytest.mark.parametrize(
    ("values", "target", "dtype", "warning"),
    [
        (noise((5, 6), "u2"), "b.jpg", "same", "16-bit samples are cut to 8 bits"),
        (noise((5, 6), "f8"), "b.tif", "float32", "64-bit samples are cut to 32 bits"),
        (noise((5, 6), "f4"), "b.png", "uint8", "rounded to whole numbers"),
        (noise((5, 6), "i2"), "b.tif", "uint16", "negative values are clipped"),
        (noise((5, 6)), "b.heic", "same", "does not write .heic: it holds .npy"),
        (noise((5, 6, 4)), "b.ppm", "same", "transparency is dropped"),
    ],
)
def test_a_loss_is_warned_of_before_work(tmp_path, values, target, dtype, warning):
    np.save(tmp_path / "a.npy", values)
    with (
        open_image(tmp_path / "a.npy") as image,
        create_image(tmp_path / target, image, dtype=dtype) as output,
    ):
        (given,) = output.warnings
        assert warning in given


def test_a_failure_in_the_work_writes_nothing(tmp_path):
    stream = io.BytesIO()
    for target in (tmp_path / "b.tif", stream):
        with pytest.raises(ZeroDivisionError):
            copy(png(noise((4, 5)), 8, 0), target, change=lambda _: 1 / 0, memory=80)
    assert not list(tmp_path.iterdir()) and not stream.getvalue()


def test_bytes_in_give_a_stream_out():
    stream = io.BytesIO()
    copy(png(noise((4, 5, 3), "u2"), 16, 2), stream, format="tiff")
    assert np.array_equal(tifffile.imread(io.BytesIO(stream.getvalue())), noise((4, 5, 3), "u2"))


def test_alpha_follows_a_change_of_type(tmp_path):
    values = noise((4, 5, 4))
    copy(png(values, 8, 6), tmp_path / "b.tif", dtype="uint16")
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), values.astype(int) * 257)


@pytest.mark.parametrize("source", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize("target", [".jpg", ".png", ".tif", ".webp"])
def test_profile_exif_gps_xmp_and_resolution_pass_between_formats(tmp_path, source, target):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    packet = b"<x:xmpmeta>caf\xc3\xa9</x:xmpmeta>"
    exif = Image.Exif()
    exif[271] = "Maker"
    exif.get_ifd(34665)[33434] = 0.25
    exif.get_ifd(34853)[1] = "N"
    Image.fromarray(noise((8, 9, 3))).save(
        tmp_path / "o.jpg", icc_profile=profile, exif=exif, xmp=packet, dpi=(300, 150)
    )
    assert copy(tmp_path / "o.jpg", tmp_path / f"a{source}") == []
    assert copy(tmp_path / f"a{source}", tmp_path / f"b{target}") == []
    with Image.open(tmp_path / f"b{target}") as result:
        assert result.info["icc_profile"] == profile
        assert result.info["xmp"] == packet
        assert result.getexif()[271] == "Maker"
        assert result.getexif().get_ifd(34665)[33434] == 0.25
        assert result.getexif().get_ifd(34853)[1] == "N"
        if ".webp" not in (source, target):
            assert np.allclose(np.array(result.info["dpi"], float), (300, 150), atol=0.02)


def test_exif_has_the_tags_that_each_format_requires_and_none_that_it_forbids(tmp_path):
    exif = Image.Exif()
    exif.get_ifd(34665).update({33434: 0.25, 0xA002: 9})
    Image.fromarray(noise((8, 9, 3))).save(tmp_path / "o.jpg", exif=exif, dpi=(300, 150))
    copy(tmp_path / "o.jpg", tmp_path / "a.tif")
    copy(tmp_path / "a.tif", tmp_path / "b.jpg")
    with Image.open(tmp_path / "a.tif") as tiff, Image.open(tmp_path / "b.jpg") as jpeg:
        assert tiff.getexif().get_ifd(34665) == {33434: 0.25}
        assert [jpeg.getexif()[code] for code in (282, 283, 296, 531)] == [300, 150, 2, 1]


@pytest.mark.parametrize("shape", [(8, 9), (8, 9, 3)])
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
def test_a_jpegs_curve_is_declared_in_its_output_unless_that_is_linear(tmp_path, suffix, shape):
    write_picture(tmp_path / "a.jpg", noise(shape))
    copy(tmp_path / "a.jpg", tmp_path / f"b{suffix}")
    assert first_plane(tmp_path / f"b{suffix}").response == "srgb"
    copy(tmp_path / f"b{suffix}", tmp_path / f"c{suffix}", linear=True)
    assert first_plane(tmp_path / f"c{suffix}").response == "linear"


@pytest.mark.parametrize("suffix", [".tif", ".fits", ".npy"])
def test_a_stack_keeps_its_axes_in_another_format(tmp_path, suffix):
    values = noise((2, 3, 5, 6), "u2")
    np.save(tmp_path / "a.npy", values)
    copy(tmp_path / "a.npy", tmp_path / f"b{suffix}")
    copy(tmp_path / f"b{suffix}", tmp_path / "c.npy")
    assert np.array_equal(np.load(tmp_path / "c.npy"), values)
    assert len(planes(tmp_path / f"b{suffix}")) == 6
