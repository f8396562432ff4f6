import base64
import io
import struct
import sys

import imagecodecs
import imageio.v3
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms

from mapctl.errors import ImageError
from mapctl.files.images.embedded import cicp, icc
from mapctl.files.images.formats.photos.parts import box, children
from mapctl.files.images.inputs import open_image
from tests.files.making import copy, dicom, dng, first_plane, noise, planes, pyjpegxl

PROFILE = icc.build("power:gamma=0.5", True, cicp.ADOBE_RGB)
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">a title</x:xmpmeta>'
DECODERS = {
    "avif": imagecodecs.avif_decode,
    "jxl": imagecodecs.jpegxl_decode,
    "jp2": imagecodecs.jpeg2k_decode,
}


def ramp(channels, high=255):
    values = np.linspace(0.1, 0.9, 24 * 32 * channels).reshape(channels, 24, 32)
    return np.rint(np.moveaxis(values, 0, -1) * high).astype("u1" if high == 255 else "u2").copy()


def saved(values, format, orientation=None, **options):
    exif = Image.Exif()
    exif.update({272: "a camera", 274: orientation or 1})
    Image.fromarray(values).save(buffer := io.BytesIO(), format, exif=exif, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "format, bits", [("avif", 8), ("avif", 10), ("jxl", 8), ("jxl", 16), ("jp2", 12)]
)
def test_depth_and_alpha_are_kept(tmp_path, format, bits, channels):
    values, target = ramp(channels, 2**bits - 1).squeeze(), tmp_path / f"b.{format}"
    encode = {
        "avif": lambda: imagecodecs.avif_encode(values, 100, bitspersample=bits, speed=10),
        "jxl": lambda: imagecodecs.jpegxl_encode(values, lossless=True, effort=1),
        "jp2": lambda: imagecodecs.jpeg2k_encode(values, bitspersample=bits, codecformat="j2k"),
    }[format]
    data = bytes(encode())
    assert first_plane(data).samples.high == 2**bits - 1
    assert copy(data, target) == []
    error = np.abs(DECODERS[format](target.read_bytes()).astype(int) - values).mean()
    assert error <= (0.004 * 2**bits if format == "avif" else 0)
    assert first_plane(target).page.roles == first_plane(data).page.roles


@pytest.mark.parametrize("format", DECODERS)
def test_the_profile_exif_and_xmp_pass_through(tmp_path, format):
    between, target = tmp_path / f"b.{format}", tmp_path / "c.png"
    assert copy(saved(ramp(3), "WEBP", 6, icc_profile=PROFILE, xmp=XMP), between) == []
    copy(between, tmp_path / f"c.{format}")
    copy(tmp_path / f"c.{format}", target)
    with Image.open(target) as result:
        assert (result.size, result.info["icc_profile"], result.info["xmp"]) == (
            (24, 32),
            PROFILE,
            XMP,
        )
        assert dict(result.getexif()) == {272: "a camera", 274: 1}


def test_the_exif_box_of_jxl_begins_with_an_offset(tmp_path):
    copy(saved(ramp(3), "PNG"), tmp_path / "b.jxl")
    data = (tmp_path / "b.jxl").read_bytes()
    content = imagecodecs.brotli_decode(dict(children(data))[b"brob"][4:])
    assert content == bytes(4) + first_plane(data).page.metadata.exif
    assert content[4:6] in (b"II", b"MM")


def test_an_avif_is_turned_as_its_container_says_and_its_colour_codes_are_read(tmp_path):
    assert np.allclose(
        planes(saved(ramp(3), "AVIF", 6, quality=100))[0], np.rot90(ramp(3), -1), atol=3
    )
    copy(bytes(imagecodecs.avif_encode(ramp(3), 90, primaries=9, transfer=8)), tmp_path / "b.avif")
    page = first_plane(tmp_path / "b.avif").page
    assert (page.response, page.primaries) == ("linear", cicp.PRIMARIES[9])


@pytest.mark.parametrize("orientation, turns", [(1, 0), (6, -1)])
def test_an_avif_is_cropped_before_it_is_turned(orientation, turns):
    # A long profile is replaced by a crop and a filler, so that nothing in the file moves.
    data = saved(ramp(3), "AVIF", orientation, quality=100, icc_profile=bytes(200))
    crop = box(b"clap", struct.pack(">8i", 20, 1, 10, 1, -4, 2, 3, 1))
    data = data.replace(box(b"colr", b"prof", bytes(200)), crop.ljust(212, b"\0"))
    data = data.replace(crop, struct.pack(">I", 212) + crop[4:])
    assert data.count(b"\1\2\x83\4") == 1
    data = data.replace(b"\1\2\x83\4", b"\1\2\x83\x84")  # a crop is marked as essential
    assert np.allclose(planes(data)[0], np.rot90(ramp(3)[10:20, 4:24], turns), atol=3)


@pytest.mark.parametrize("green", [(90, 160, 90), (0, 200, 40)], ids=["pale", "beyond sRGB"])
def test_a_lossy_jxl_with_a_profile_keeps_its_colours_and_its_shadows(green):
    values = np.repeat(np.array([[green, (6, 6, 6), (12, 12, 12)]] * 16, "u1"), 16, axis=1)
    profile = icc.build("power:gamma=0.42", True, cicp.ADOBE_RGB)
    data = pyjpegxl.encode_from_numpy(values, quality=0.1, icc=profile)
    decoded = Image.fromarray(planes(data)[0])
    own = io.BytesIO(first_plane(data).page.metadata.icc)
    back = np.asarray(ImageCms.profileToProfile(decoded, own, io.BytesIO(profile)))
    assert np.allclose(back[8, 8::16, 1:], values[8, 8::16, 1:], atol=3)


def test_jxl_keeps_half_floats_and_the_brightness_of_ten_bits_and_refuses_frames(tmp_path):
    light = (ramp(3) / 50).astype("f2")
    assert np.array_equal(planes(bytes(imagecodecs.jpegxl_encode(light))), [light])
    copy(bytes(imagecodecs.jpegxl_encode(ramp(3, 1023), bitspersample=10)), tmp_path / "b.jxl")
    written = imagecodecs.jpegxl_decode((tmp_path / "b.jxl").read_bytes())
    assert np.allclose(written / 65535, ramp(3, 1023) / 1023, atol=1e-5)
    with pytest.raises(ImageError, match="with frames"):
        planes(bytes(imagecodecs.jpegxl_encode(np.stack([ramp(3)] * 2))))


def test_a_gif_still_keeps_its_greys_and_its_transparency(tmp_path):
    grey, colours = noise((20, 30)), noise((20, 30, 4)) // 128 * 255
    assert copy(saved(grey, "GIF"), tmp_path / "a.gif") == []
    assert np.array_equal(planes(tmp_path / "a.gif"), [grey])
    assert copy(saved(colours, "PNG"), tmp_path / "b.gif") == ["GIF cannot hold the input's EXIF"]
    copy(tmp_path / "b.gif", tmp_path / "c.png")
    result, shown = imageio.v3.imread(tmp_path / "c.png"), colours[..., 3] > 0
    assert np.array_equal(result[..., 3] > 0, shown) and np.array_equal(
        result[shown], colours[shown]
    )
    with pytest.raises(ImageError, match="animated GIF"):
        planes(saved(grey, "GIF", save_all=True, append_images=[Image.fromarray(~grey)]))


HEIC = base64.b64decode(
    "AAAAHGZ0eXBoZWl4AAAAAG1pZjFoZWl4bWlhZgAAAcdtZXRhAAAAAAAAACFoZGxyAAAAAAAAAABwaWN0AAAAAAAAAAAA"
    "AAAAAAAAADRpbG9jAAAAAERAAAIAAQAAAAAB6wABAAAAAAAAAD4AAgAAAAACKQABAAAAAAAAACQAAAA4aWluZgAAAAAA"
    "AgAAABVpbmZlAgAAAAABAABodmMxAAAAABVpbmZlAgAAAQACAABFeGlmAAAAAA5waXRtAAAAAAABAAABBmlwcnAAAADl"
    "aXBjbwAAAHVodmNDAQQIAAAAnbgAAAAAHvAA/P36+gAADwNgAAEAF0ABDAH//wQIAAADAJ24AAADAAAeugJAYQABACpC"
    "AQEECAAAAwCduAAAAwAAHqAggQTZbq5Ka5uAhoMCAAADADIAAAMAAhBiAAEABkQBwXPAiQAAABNjb2xybmNseAABAA0A"
    "BoAAAAAUaXNwZQAAAAAAAABAAAAAQAAAAChjbGFwAAAAQAAAAAEAAAAwAAAAAQAAAAAAAAAC////8AAAAAIAAAAQcGl4"
    "aQAAAAADCgoKAAAACWlyb3QDAAAAGWlwbWEAAAAAAAAAAQABBoECAwWEhgAAABppcmVmAAAAAAAAAA5jZHNjAAIAAQAB"
    "AAAAam1kYXQAAAA6KAGvCeA/KsvsqcKs01LH3slcD/RB8zFKj+ffBVjyP/mqPDVmZu8fHkuJPcbx9opyI5ZglM9VNXB8"
    "ngAAAAZFeGlmAABNTQAqAAAACAABARIAAwAAAAEABgAAAAAAAA=="
)
"""A 10-bit ramp of 64×48 that brightens downwards, coded by x265 and marked as turned by 90°."""


def test_a_heic_is_read_upright_at_its_depth_and_becomes_a_tiff(tmp_path):
    [values] = planes(HEIC)
    assert first_plane(HEIC).response == "srgb"
    assert np.allclose(values[..., 1], np.linspace(900, 100, 48), atol=25)
    assert "the output is TIFF" in copy(HEIC, tmp_path / "b.tif")[0]
    assert np.allclose(tifffile.imread(tmp_path / "b.tif") / 65535, values / 1023, atol=1e-4)


def test_a_heic_whose_labels_are_not_text_is_an_error():
    with pytest.raises(ImageError, match="label is not text"):
        planes(HEIC.replace(b"Exif", b"\xe9xif", 1))


def test_what_imageio_reads_is_read_at_its_depth():
    colours = noise((5, 6, 3))
    assert np.array_equal(planes(saved(colours, "TGA")), [colours])
    light = np.full((5, 8, 3), 1024, "f4")
    assert np.allclose(planes(bytes(imagecodecs.rgbe_encode(light))), [light], rtol=0.01)


SAMPLES = {
    "avif": lambda: saved(noise((40, 50, 3)), "AVIF", speed=10),
    "jxl": lambda: bytes(imagecodecs.jpegxl_encode(noise((40, 50, 3)), effort=1)),
    "jp2": lambda: saved(noise((40, 50, 3)), "JPEG2000"),
    "j2k": lambda: saved(noise((40, 50, 3)), "JPEG2000", no_jp2=True),
    "gif": lambda: saved(noise((40, 50)), "GIF"),
    "heic": lambda: HEIC,
    "dng": lambda: dng(np.ones((32, 48))),
    "dicom": lambda: dicom(noise((40, 50), "u2")),
    "qoi": lambda: bytes(imagecodecs.qoi_encode(noise((40, 50, 3)))),
    "pcx": lambda: saved(noise((40, 50, 3)), "PCX"),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_limit_is_met_on_opening_and_a_cut_file_is_one_line(name, capfd):
    data = SAMPLES[name]()
    with pytest.raises(ImageError, match=r"the limit is 0\.001"):
        open_image(data, max_pixels=1000)
    with pytest.raises(ImageError, match=r"truncated|damaged"):
        planes(data[: -len(data) // 10])
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("name", ["jp2", "j2k", "qoi", "gif", "PNG", "JPEG"])
def test_zeros_in_place_of_the_end_are_damage_and_zeros_after_it_are_not(name):
    data = SAMPLES[name]() if name in SAMPLES else saved(noise((40, 50, 3)), name)
    assert np.array_equal(planes(data + bytes(64)), planes(data))
    with pytest.raises(ImageError, match=r"truncated|damaged"):
        planes(data[: -len(data) // 10].ljust(len(data), b"\0"))


@pytest.mark.parametrize(
    "name, library, extra", [("heic", "pi_heif", "heif"), ("dng", "rawpy", "raw")]
)
def test_a_missing_extra_gives_the_line_that_installs_it(monkeypatch, name, library, extra):
    monkeypatch.delitem(sys.modules, f"mapctl.files.images.formats.photos.{extra}", raising=False)
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.setattr(sys, "executable", "/my tools/python")
    command = rf"""Run: '/my tools/python' -m pip install "mapctl\[{extra}\]"$"""
    with pytest.raises(ImageError, match=command):
        planes(SAMPLES[name]())
