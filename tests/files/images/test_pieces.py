"""Files that do not fit in the memory given."""

import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from PIL import Image

from mapctl.errors import ImageError
from mapctl.files.images import source as sources
from mapctl.files.images.formats.tiff import pixels, streams
from mapctl.files.images.inputs import open_image
from mapctl.files.images.outputs import create_image
from tests.files.making import noise, planes


def copy_in_windows(source, target, memory, side):
    with open_image(source, memory=memory) as image, create_image(target, image) as output:
        for plane, result in zip(image.planes, output.planes, strict=True):
            height, width = plane.pixels.shape[:2]
            windows = [
                np.s_[top : top + side, left : left + side]
                for left in range(0, width, side)
                for top in range(0, height, side)
            ]
            with ThreadPoolExecutor(2) as pool:
                list(
                    pool.map(
                        lambda w, a=plane, b=result: b.pixels.__setitem__(w, a.pixels[w]), windows
                    )
                )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"planarconfig": "separate"},
        {"tile": (32, 16), "compression": "zlib"},
        {"rowsperstrip": 7, "compression": "zstd"},
        {"compression": "lzw"},
        {"compression": "lzw", "predictor": True, "byteorder": ">"},
        {"compression": "zlib", "predictor": True, "planarconfig": "separate"},
        {"compression": "packbits"},
        {"compression": "lzma"},
        {"extratags": [(274, "H", 1, 6)]},
    ],
    ids=str,
)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_tiff_copied_in_pieces_is_unchanged(tmp_path, monkeypatch, options, dtype):
    for module in (pixels, streams):
        monkeypatch.setattr(module, "BAND_BYTES", 3000)
    values = noise((3, 70, 61) if "planarconfig" in options else (70, 61, 3), dtype)
    values[1, 10:] = 7
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="rgb", **options)
    copy_in_windows(tmp_path / "a.tif", tmp_path / "b.tif", memory=1000, side=25)
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), values)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif", "b.tif"]


def test_a_long_lzw_strip_from_libtiff_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "BAND_BYTES", 300)
    values = noise((400, 300), high=20)
    values[100:300] = 9
    Image.fromarray(values).save(tmp_path / "a.tif", compression="tiff_lzw", tiffinfo={278: 400})
    assert np.array_equal(planes(tmp_path / "a.tif", memory=100)[0], values)


def test_a_long_strip_of_packed_samples_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(pixels, "BAND_BYTES", 300)
    values = noise((30, 31), "u2", 4095)
    tifffile.imwrite(tmp_path / "a.tif", values, bitspersample=12)
    assert np.array_equal(planes(tmp_path / "a.tif", memory=100)[0], values)


@pytest.mark.parametrize("compression", ["lzw", "zlib", "packbits"])
def test_a_long_strip_that_stops_short_is_an_error(tmp_path, monkeypatch, compression):
    monkeypatch.setattr(pixels, "BAND_BYTES", 300)
    tifffile.imwrite(tmp_path / "a.tif", noise((90, 90)), compression=compression)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["StripByteCounts"].overwrite(7000)
    for memory in (100, None):
        with pytest.raises(ImageError, match="damaged"):
            planes(tmp_path / "a.tif", memory=memory)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(20, 31), (20, 31, 4), (2, 3, 11, 9), (2, 11, 9, 3)])
def test_an_array_copied_in_pieces_is_unchanged(tmp_path, order, shape):
    values = np.asarray(noise(shape, ">i2"), order=order)
    np.save(tmp_path / "a.npy", values)
    copy_in_windows(tmp_path / "a.npy", tmp_path / "b.npy", memory=100, side=8)
    assert np.array_equal(np.load(tmp_path / "b.npy"), values)


def test_a_single_compressed_strip_is_never_held_whole(tmp_path):
    values = np.tile(np.arange(3000, dtype="u2"), (3000, 1))
    options = {"compression": "zlib", "compressionargs": {"level": 1}, "predictor": True}
    tifffile.imwrite(tmp_path / "a.tif", values, rowsperstrip=3000, **options)
    tracemalloc.start()
    copy_in_windows(tmp_path / "a.tif", tmp_path / "b.tif", memory=16 << 20, side=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 << 20 < values.nbytes
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), values)


def test_no_single_read_passes_the_limit_that_macos_sets(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", values := noise((30, 40)))
    sizes, preadv = [], os.preadv
    monkeypatch.setattr(sources, "MOST_AT_ONCE", 500)
    monkeypatch.setattr(
        os, "preadv", lambda *given: sizes.append(len(given[1][0])) or preadv(*given)
    )
    assert np.array_equal(planes(tmp_path / "a.npy"), [values]) and sizes == [500, 500, 200]
