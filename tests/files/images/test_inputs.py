import contextlib
import io
import struct
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from mapctl.errors import ImageError
from mapctl.files.images.inputs import open_image, sniff
from mapctl.files.images.pictures import encode_jpeg, encode_png, read_picture, write_picture
from tests.files.making import copy, noise, planes, png

FORMATS = ["tiff", "png", "jpeg", "webp", "bmp", "pnm", "npy", "fits"]


def sample(tmp_path, name, shape=(24, 30)):
    path = tmp_path / f"a.{name}"
    write_picture(path, noise(shape))
    return path


@pytest.mark.parametrize("name", FORMATS)
def test_the_format_is_told_by_content(tmp_path, name):
    assert sniff(sample(tmp_path, name).rename(tmp_path / "a.txt")) == name


@pytest.mark.parametrize("text", ["", "BMW service notes, March", "P1 is the first lens", "II"])
def test_text_is_not_taken_for_an_image(tmp_path, text):
    (tmp_path / "a.png").write_text(text)
    assert sniff(tmp_path / "a.png") is None
    with pytest.raises(ImageError, match=r"a\.png: .*mapctl reads TIFF"):
        open_image(tmp_path / "a.png")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(ImageError, match=r"gone\.tif: cannot read: no such file"):
        open_image(tmp_path / "gone.tif")
    with pytest.raises(ImageError, match="not an ordinary file"):
        open_image(tmp_path)


@pytest.mark.parametrize("name", FORMATS)
def test_a_truncated_file_is_an_error_and_nothing_is_printed(tmp_path, name, capfd):
    data = sample(tmp_path, name, (48, 60)).read_bytes()
    # A JPEG may lack its very last bytes, as some phones' do. They lie in its last block.
    end = len(data) - (200 if name == "jpeg" else 5)
    for length in [*range(1, end, len(data) // 23), end]:
        with pytest.raises(ImageError, match=r"^standard input: [^\n]+$"):
            planes(data[:length])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", FORMATS)
def test_a_changed_byte_raises_nothing_but_an_image_error(tmp_path, name, capfd):
    data = sample(tmp_path, name, (6, 7)).read_bytes()
    generator = np.random.default_rng(1)
    for _ in range(40):
        changed = bytearray(data)
        changed[generator.integers(min(len(data), 400))] = generator.integers(256)
        with contextlib.suppress(ImageError), open_image(bytes(changed), max_pixels=1e6):
            copy(bytes(changed), io.BytesIO())
    assert capfd.readouterr() == ("", "")


def test_the_pixel_limit_is_checked_from_the_header():
    data = bytearray(encode_jpeg(noise((8, 8))))
    struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, 60_000, 60_000)
    with pytest.raises(ImageError, match=r"3,600 megapixels.*2,000.*--max-pixels"):
        open_image(bytes(data))
    with open_image(bytes(data), max_pixels=4e9) as image:
        assert image.pixel_count == 3.6e9 < image.least_bytes


def test_the_pixel_limit_counts_every_plane(tmp_path):
    np.save(tmp_path / "a.npy", noise((5, 10, 10)))
    assert len(planes(tmp_path / "a.npy", max_pixels=500)) == 5
    with pytest.raises(ImageError, match="--max-pixels"):
        open_image(tmp_path / "a.npy", max_pixels=499)


def test_a_png_that_does_not_fit_in_memory_is_refused_and_one_that_just_fits_is_not(tmp_path):
    data = png(noise((20, 20)), 8, 0)
    with pytest.raises(ImageError, match="Raise --memory, or use TIFF"):
        planes(data, memory=500)
    with open_image(data) as image:
        assert copy(data, tmp_path / "b.png", memory=image.least_bytes) == []


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp"])
def test_pictures_are_read_cropped_and_written_as_displayed(tmp_path, orientation, suffix):
    def shown(path):
        with path.open("rb") as stream:
            return np.asarray(ImageOps.exif_transpose(Image.open(stream)))

    source = tmp_path / f"a{suffix}"
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(noise((9, 14, 4))).save(source, exif=exif, lossless=True, exact=True)
    expected = shown(source)
    with open_image(source) as image:
        assert np.array_equal(image.planes[0].pixels[1:4, 2:8], expected[1:4, 2:8, :3])
    for target in (tmp_path / f"b{suffix}", tmp_path / "c.png", tmp_path / "c.tif"):
        copy(source, target, crop=(1, 2, 3, 0))
        assert np.array_equal(shown(target), expected[1:-2, 3:])


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (5, 3), (5, 7, 3)])
@pytest.mark.parametrize("name", ["tiff", "png", "bmp", "pnm", "npy"])
def test_a_picture_of_any_shape_reads_back(tmp_path, name, shape):
    assert np.array_equal(read_picture(sample(tmp_path, name, shape)), noise(shape))


def test_pictures_encode_to_bytes_that_pillow_reads():
    picture = noise((9, 8, 3))[::-1]
    assert np.array_equal(Image.open(io.BytesIO(encode_png(picture))), picture)
    assert Image.open(io.BytesIO(encode_jpeg(picture[:, :, 0]))).size == (8, 9)


def test_a_plain_tiff_loads_no_other_formats_library(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 5)))
    script = (
        "import io, pathlib, sys\n"
        "from mapctl.files import psf\n"
        "from mapctl.files.images import inputs, outputs, pictures\n"
        "from mapctl.files.text import curves, yaml_text\n"
        "with inputs.open_image(pathlib.Path('a.tif')) as image:\n"
        "    with outputs.create_image(io.BytesIO(), image): image.planes[0].read()\n"
        "assert not {'PIL', 'astropy', 'yaml', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
