import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image, JpegImagePlugin

from mapctl.errors import ImageError
from mapctl.files.images.pictures import encode_jpeg
from tests.files.making import copy, noise, planes


@pytest.mark.parametrize("progressive", [False, True])
def test_the_output_is_close_unsubsampled_and_turned_the_same_way(tmp_path, progressive):
    exif = Image.Exif()
    exif[274] = 6
    picture = Image.fromarray(noise((24, 40, 3)))
    picture.save(tmp_path / "a.jpg", exif=exif, comment="roll 7", progressive=progressive)
    with Image.open(tmp_path / "a.jpg") as source:
        stored = np.asarray(source)
    assert np.array_equal(planes(tmp_path / "a.jpg")[0], np.rot90(stored, -1))
    copy(tmp_path / "a.jpg", tmp_path / "b.jpg")
    with Image.open(tmp_path / "b.jpg") as result:
        assert JpegImagePlugin.get_sampling(result) == 0
        assert (result.getexif()[274], result.info["comment"]) == (6, b"roll 7")
        assert np.abs(np.asarray(result, float) - stored).mean() < 1.5


@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 3)])
def test_a_short_scan_that_was_given_an_end_marker_is_an_error(shape):
    data = encode_jpeg(noise(shape))
    with pytest.raises(ImageError, match="stops short"):
        planes(data[: len(data) // 2] + b"\xff\xd9")


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_a_missing_end_marker_is_forgiven_but_missing_blocks_are_not(options):
    Image.fromarray(noise((40, 40, 3))).save(buffer := io.BytesIO(), "JPEG", **options)
    data = buffer.getvalue()
    assert np.array_equal(planes(data[:-2]), planes(data))
    assert planes(data[:-4])[0].shape == (40, 40, 3)
    last_marker = max(data.rfind(b"\xff\xda"), data.rfind(b"\xff\xd1"))
    for end in (-150, last_marker):
        with pytest.raises(ImageError, match="truncated"):
            planes(data[:end])


def motion_photo(*segments):
    packet = (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/" xmlns:G="http://ns.google.com/photos/1.0/camera/">'
        b'<x:d G:MicroVideo="1" x:title="kept"><G:MotionPhoto>1</G:MotionPhoto></x:d></x:xmpmeta>'
    )
    extra = b"".join(b"\xff" + s[:1] + (len(s) + 1).to_bytes(2) + s[1:] for s in segments)
    Image.fromarray(noise((8, 8))).save(buffer := io.BytesIO(), "JPEG", xmp=packet, extra=extra)
    return buffer.getvalue() + b"\0\0\0\x18ftypmp42 video"


def test_a_motion_photo_keeps_its_video_and_loses_its_signature(tmp_path):
    [warning] = copy(motion_photo(b"\xebJP\0\1 jumb c2pa"), tmp_path / "b.jpg")
    data = (tmp_path / "b.jpg").read_bytes()
    assert "C2PA" in warning and b"c2pa" not in data
    assert data.endswith(b"\xff\xd9\0\0\0\x18ftypmp42 video") and b"MicroVideo" in data


@pytest.mark.parametrize("name, segments", [("b.png", []), ("b.jpg", [b"\xe2MPF\0"])])
def test_a_video_that_cannot_be_kept_is_reported_and_not_pointed_at(tmp_path, name, segments):
    [warning] = copy(motion_photo(*segments), tmp_path / name)
    data = (tmp_path / name).read_bytes()
    assert "video" in warning and b"kept" in data
    assert not any(word in data for word in (b"ftyp", b"MicroVideo", b"MotionPhoto"))


def test_a_picture_that_really_ends_in_grey_is_read_and_trailing_bytes_are_ignored():
    assert (planes(encode_jpeg(np.full((16, 16), 128, "u1")) + b"trailer")[0] == 128).all()


@pytest.mark.parametrize(("bits", "tolerance"), [(12, 4), (16, 0)])
def test_deep_jpeg_keeps_its_depth(tmp_path, bits, tolerance):
    values = noise((16, 16), "u2", 2**bits - 1)
    data = imagecodecs.jpeg8_encode(values, bitspersample=bits, lossless=bits == 16)
    assert copy(bytes(data), tmp_path / "b.jpg") == []
    result = imagecodecs.jpeg8_decode((tmp_path / "b.jpg").read_bytes())
    assert np.abs(result.astype(int) - imagecodecs.jpeg8_decode(data)).mean() <= tolerance


def test_cmyk_is_refused_by_name(tmp_path):
    Image.new("CMYK", (8, 8)).save(tmp_path / "a.jpg")
    with pytest.raises(ImageError, match="CMYK is not supported"):
        planes(tmp_path / "a.jpg")
