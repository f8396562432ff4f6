"""PNM, BMP, WebP and .npy."""

import numpy as np
import pytest
from PIL import Image

from mapctl.errors import ImageError
from tests.files.making import copy, first_plane, noise, planes, png


@pytest.mark.parametrize(
    ("data", "expected", "high"),
    [
        (b"P1\n3 1\n1 01", [[0, 1, 0]], 1),
        (b"P2 # note\n2 1\n1000\n7\n1000\n", [[7, 1000]], 1000),
        (b"P3\n1 1\n15\n1 2 3", [[[1, 2, 3]]], 15),
        (b"P4\n3 1\n\xa0", [[0, 1, 0]], 1),
        (b"P5\n2 1\n255\n\n ", [[10, 32]], 255),
        (b"P5\r\n2 1\r\n255\r\n\1\2", [[1, 2]], 255),
        (b"P6\n1 1\n65535\n\1\2\3\4\5\6", [[[258, 772, 1286]]], 65535),
    ],
)
def test_every_kind_of_pnm_keeps_its_values_and_its_maximum(tmp_path, data, expected, high):
    copy(data, tmp_path / "b.pnm")
    for source in (data, tmp_path / "b.pnm"):
        assert planes(source)[0].tolist() == expected
        assert first_plane(source).samples.high == high


@pytest.mark.parametrize(
    "data",
    [b"P2 2 1 9 1 10", b"P2 2 1 9 1 x", b"P2 2 1 9 1", b"P5 1 1 0 \0", b"P5 1 1 9 \1P5 1 1 9 \2"],
)
def test_a_faulty_pnm_is_an_error(data):
    with pytest.raises(ImageError):
        planes(data)


def test_an_odd_maximum_keeps_its_brightness_in_png(tmp_path):
    copy(b"P2 2 1 1000 200 1000", tmp_path / "b.png")
    assert planes(tmp_path / "b.png")[0].tolist() == [[13107, 65535]]


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_a_bmp_looks_the_same_to_pillow(tmp_path, mode):
    picture = Image.fromarray(noise((5, 7, 3))).convert(mode)
    picture.save(tmp_path / "a.bmp", dpi=(300, 300))
    copy(tmp_path / "a.bmp", tmp_path / "b.bmp")
    with Image.open(tmp_path / "b.bmp") as result:
        assert result.mode == mode.replace("P", "RGB") and round(result.info["dpi"][0]) == 300
        assert np.array_equal(result.convert("RGB"), picture.convert("RGB"))


@pytest.mark.parametrize("suffix", [".bmp", ".webp"])
def test_alpha_and_the_colours_under_it_are_kept(tmp_path, suffix):
    values = noise((5, 7, 4))
    values[0, :, 3] = 0
    copy(png(values, 8, 6), tmp_path / f"a{suffix}")
    copy(tmp_path / f"a{suffix}", tmp_path / f"b{suffix}")
    with Image.open(tmp_path / f"b{suffix}") as result:
        assert np.array_equal(result, values)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((5, 3), [(5, 3)]),
        ((5, 6, 1), [(5, 6)]),
        ((5, 6, 4), [(5, 6, 3)]),
        ((3, 5, 6), [(5, 6)] * 3),
        ((1, 5, 6), [(5, 6)]),
        ((2, 5, 6, 3), [(5, 6, 3)] * 2),
    ],
)
@pytest.mark.parametrize("dtype", ["f2", "bool"])
def test_an_arrays_axes_are_told_from_its_shape(tmp_path, shape, expected, dtype):
    values = noise(shape, high=1).astype(dtype)
    np.save(tmp_path / "a.npy", values)
    assert [plane.shape for plane in planes(tmp_path / "a.npy")] == expected
    copy(tmp_path / "a.npy", tmp_path / "b.npy")
    assert (tmp_path / "b.npy").read_bytes() == (tmp_path / "a.npy").read_bytes()


@pytest.mark.parametrize(
    "values", [np.array([[{}]]), np.ones((2, 2), complex), np.ones(5), np.ones((0, 3))]
)
def test_an_array_that_is_not_an_image_is_refused(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ImageError, match="is not an image"):
        planes(tmp_path / "a.npy")


def test_a_webp_with_no_profile_is_srgb(tmp_path):
    Image.fromarray(noise((5, 6, 3))).save(tmp_path / "a.webp")
    assert first_plane(tmp_path / "a.webp").response == "srgb"


def test_an_array_that_python_2_saved_is_read():
    header = b"{'descr': '|u1', 'fortran_order': False, 'shape': (1L, 2L), }\n"
    assert planes(b"\x93NUMPY\1\0" + bytes([len(header), 0]) + header + b"\7\5")[0].tolist() == [
        [7, 5]
    ]
