import base64
import io
import sys

import imagecodecs
import imageio.v3
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image, ImageCms

from mapctl.errors import ImageError
from mapctl.files.images.embedded import cicp, icc
from mapctl.files.images.inputs import open_image
from tests.files.making import copy, first_plane, noise, planes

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


def test_an_avif_is_turned_as_its_container_says_and_its_colour_codes_are_read(tmp_path):
    assert np.allclose(
        planes(saved(ramp(3), "AVIF", 6, quality=100))[0], np.rot90(ramp(3), -1), atol=3
    )
    copy(bytes(imagecodecs.avif_encode(ramp(3), 90, primaries=9, transfer=8)), tmp_path / "b.avif")
    page = first_plane(tmp_path / "b.avif").page
    assert (page.response, page.primaries) == ("linear", cicp.PRIMARIES[9])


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


def dng(light):
    """A camera with the colours of Adobe RGB, whose red is half as sensitive as the rest."""
    mosaic = np.minimum(256 + 3744 * light * np.tile([[0.5, 1], [1, 1]], (16, 24)), 3900)
    from_xyz = (10208, -2825, -1724, -9692, 18760, 416, 134, -1184, 10152)
    tags = [
        (272, "s", 0, "a camera"),
        (274, "H", 1, 6),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 1, 256),
        (50717, "H", 1, 4000),
        (50721, "2i", 9, [part for value in from_xyz for part in (value, 10000)]),
        (50728, "2I", 3, (1, 2, 1, 1, 1, 1)),
    ]
    tifffile.imwrite(buffer := io.BytesIO(), mosaic.astype("u2"), photometric="cfa", extratags=tags)
    return buffer.getvalue()


def test_raw_is_developed_to_linear_light_that_saturates_at_white(tmp_path):
    light = np.tile(np.repeat([0.1, 0.4, 3], 16), (32, 1))
    copy(dng(light), tmp_path / "b.tif")
    values = tifffile.imread(tmp_path / "b.tif")
    assert values.shape == (48, 32, 3) and first_plane(dng(light)).page.has_photon_noise
    assert np.allclose(values[24, 16] / values[8, 16, 1], 4, rtol=0.01)
    assert (values[40, 16] >= 65534).all()
    with Image.open(tmp_path / "b.tif") as result:
        assert result.getexif()[272] == "a camera"
        profile = ImageCms.ImageCmsProfile(io.BytesIO(result.info["icc_profile"])).profile
    assert profile.red_colorant[0] == pytest.approx((0.6097, 0.3111, 0.0195), abs=2e-3)
    assert first_plane(tmp_path / "b.tif").response == "linear"


def dicom(values, **fields):
    dataset = pydicom.Dataset()
    dataset.update({"SOPClassUID": pydicom.uid.SecondaryCaptureImageStorage} | fields)
    dataset.set_pixel_data(values, "MONOCHROME2", 16)
    dataset.save_as(buffer := io.BytesIO(), enforce_file_format=True)
    return buffer.getvalue()


def test_what_imageio_reads_is_read_at_its_depth(tmp_path):
    deep, colours = noise((5, 6), "u2"), noise((5, 6, 3))
    assert np.array_equal(planes(dicom(deep)), [deep])
    scan = dicom(
        np.stack([deep, ~deep]), RescaleSlope=2, RescaleIntercept=-9, WindowCenter=5, WindowWidth=3
    )
    assert np.array_equal(planes(scan), [2.0 * deep - 9, 2.0 * ~deep - 9])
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


@pytest.mark.parametrize(
    "name, library, extra", [("heic", "pi_heif", "heif"), ("dng", "rawpy", "raw")]
)
def test_a_missing_extra_gives_the_line_that_installs_it(monkeypatch, name, library, extra):
    monkeypatch.delitem(sys.modules, f"mapctl.files.images.formats.photos.{extra}", raising=False)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImageError, match=rf'pip install "mapctl\[{extra}\]"'):
        planes(SAMPLES[name]())
