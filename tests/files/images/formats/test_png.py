import struct

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from mapctl.errors import ImageError
from tests.files.making import copy, first_plane, noise, planes, png


@pytest.mark.parametrize(
    ("depth", "colour_type", "count"),
    [(1, 0, 1), (2, 0, 1), (4, 0, 1), (8, 0, 1), (16, 0, 1), (16, 2, 3), (8, 4, 2), (16, 6, 4)],
)
def test_every_depth_is_read_and_written_exactly(tmp_path, depth, colour_type, count):
    values = noise((5, 11, count), "u2", 2**depth - 1)
    data = png(values, depth, colour_type)
    assert np.array_equal(planes(data)[0], values[:, :, :3] if count > 2 else values[:, :, 0])
    assert first_plane(data).samples.high == 2**depth - 1
    copy(data, tmp_path / "b.png")
    written = (tmp_path / "b.png").read_bytes()
    assert written[:33] == data[:33]
    assert np.array_equal(imagecodecs.png_decode(written), imagecodecs.png_decode(data))


def test_a_palette_with_transparency_becomes_rgba(tmp_path):
    data = png(np.array([[0, 1, 2]]), 2, 3, PLTE=bytes(range(9)), tRNS=b"\x00\x80")
    copy(data, tmp_path / "b.png", change=lambda values: values + 1)
    with Image.open(tmp_path / "b.png") as result:
        assert np.asarray(result).tolist() == [[[1, 2, 3, 0], [4, 5, 6, 128], [7, 8, 9, 255]]]


@pytest.mark.parametrize("dtype", ["same", "uint16"])
def test_a_colour_key_marks_the_same_pixels_after_the_values_change(tmp_path, dtype):
    data = png(np.array([[7, 6, 100]]), 8, 0, tRNS=b"\0\7")
    copy(data, tmp_path / "b.png", change=lambda values: values + 1, dtype=dtype)
    result = imagecodecs.png_decode((tmp_path / "b.png").read_bytes())
    assert (result[0, :, 1] > 0).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("chunks", "response"),
    [
        ({}, None),
        ({"gAMA": struct.pack(">I", 45455)}, "power:gamma=0.45455"),
        ({"gAMA": struct.pack(">I", 100_000)}, "linear"),
        ({"gAMA": struct.pack(">I", 45455), "sRGB": b"\0"}, "srgb"),
        ({"sRGB": b"\0", "cICP": bytes([1, 8, 0, 1])}, "linear"),
    ],
)
def test_the_declared_curve_is_read_and_carried_over(tmp_path, chunks, response):
    data = png(noise((3, 4)), 8, 0, **chunks)
    copy(data, tmp_path / "b.png")
    assert first_plane(data).response == first_plane(tmp_path / "b.png").response == response


@pytest.mark.parametrize(
    ("code", "recorded", "exposure"), [(1, 0.409, 0.18), (16, 0.5081, 0.01), (18, 0.5, 1 / 12)]
)
def test_video_curves_pass_through_their_published_points(code, recorded, exposure):
    table = first_plane(png(noise((3, 4)), 8, 0, cICP=bytes([1, code, 0, 1]))).response
    assert np.interp(recorded, table.recorded, table.exposure) == pytest.approx(exposure, rel=2e-3)


def test_text_is_kept_and_what_told_of_the_old_pixels_is_not(tmp_path):
    copy(png(noise((3, 4)), 8, 0, tEXt=b"Title\0Moon", sBIT=b"\3"), tmp_path / "b.png")
    with Image.open(tmp_path / "b.png") as result:
        assert result.text == {"Title": "Moon"}
    assert b"sBIT" not in (tmp_path / "b.png").read_bytes()


def test_damage_inside_the_pixels_is_an_error():
    data = bytearray(png(noise((9, 9)), 8, 0))
    data[70] ^= 1
    with pytest.raises(ImageError, match="damaged"):
        planes(bytes(data))


def test_fewer_rows_than_the_header_says_is_an_error():
    with pytest.raises(ImageError, match="damaged"):
        planes(png(noise((9, 9)), 8, 0)[:33] + png(noise((5, 9)), 8, 0)[33:])


def test_an_animation_is_refused_by_name():
    with pytest.raises(ImageError, match="animated PNG"):
        planes(png(noise((3, 4)), 8, 0, acTL=bytes(8)))
