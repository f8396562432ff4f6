import sys

import numpy as np
import pytest
from astropy.io import fits

from mapctl.errors import ImageError
from tests.files.making import copy, noise, planes


@pytest.fixture
def source(tmp_path):
    return tmp_path / "a.fits"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "b.fits"


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i8", "u8", "f4", "f8"])
def test_a_cube_of_any_type_is_copied_byte_for_byte(source, target, dtype):
    values = noise((2, 5, 6), dtype)
    fits.writeto(source, values, fits.Header([("OBJECT", "M13", "a cluster"), ("HISTORY", "flat")]))
    read = np.array(planes(source.read_bytes()))
    assert read.dtype == np.dtype(dtype) and np.array_equal(read, values)
    copy(source, target)
    assert target.read_bytes() == source.read_bytes()


def test_scaled_and_blank_integers_read_as_floats_and_go_back_as_they_were(source, target):
    hdu = fits.PrimaryHDU(np.array([[-32768, 0, 32767, -5]], "i2"))
    hdu.header.update(BSCALE=0.5, BZERO=100.0, BLANK=-32768)
    hdu.writeto(source)
    assert np.array_equal(planes(source)[0], [[np.nan, 100, 16483.5, 97.5]], equal_nan=True)
    assert copy(source, target) == []
    assert target.read_bytes() == source.read_bytes()
    (warning,) = copy(source, target, change=lambda values: values + 10)
    assert "clipped" in warning and fits.getdata(target)[0, 2] == 16483.5
    copy(source, target, dtype="float32")
    assert np.array_equal(fits.getdata(target), fits.getdata(source), equal_nan=True)
    assert fits.getval(target, "BITPIX") == -32


def test_a_crop_moves_the_reference_pixel_and_stale_statistics_go(source, target):
    header = fits.Header([("CRPIX1", 4.5), ("CRPIX2", 3.0), ("DATAMAX", 9)])
    fits.writeto(source, noise((6, 7), "u2"), header, checksum=True)
    copy(source, target, crop=(1, 0, 2, 0))
    values, header = fits.getdata(target, header=True)
    assert np.array_equal(values, noise((6, 7), "u2")[1:, 2:])
    assert (header["CRPIX1"], header["CRPIX2"]) == (2.5, 2.0)
    assert not {"CHECKSUM", "DATASUM", "DATAMAX"} & set(header)


def test_science_extensions_are_restored_and_the_others_copied(source, target):
    values = noise((5, 6), "f4")
    images = [fits.ImageHDU(values, name=name) for name in ("SCI", "ERR", "SCI")]
    table = fits.BinTableHDU.from_columns([fits.Column("x", "J", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(), *images, table]).writeto(source)
    assert copy(source, target, change=np.negative) == ["the FITS extension ERR is not restored"]
    with fits.open(target) as result:
        result.verify("exception")
        assert np.array_equal([hdu.data for hdu in result[1:4]], [-values, values, -values])
        assert result[4].data["x"].tolist() == [1, 2]


@pytest.mark.parametrize("memory", [None, 10])
@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
def test_tile_compression_is_read(source, target, dtype, memory):
    fits.CompImageHDU(noise((2, 9, 30), dtype)).writeto(source)
    assert copy(source, target, memory=memory) == ["the FITS tile compression is not kept"]
    assert np.array_equal(fits.getdata(target), fits.getdata(source))


def test_a_file_cut_inside_a_later_header_is_an_error(source):
    fits.HDUList([fits.PrimaryHDU(noise((5, 6))), fits.ImageHDU(noise((5, 6)))]).writeto(source)
    with pytest.raises(ImageError, match="damaged|truncated"):  # noqa: RUF043
        planes(source.read_bytes()[: 2 * 2880 + 500])


def test_without_astropy_the_message_names_the_extra(source, target, monkeypatch):
    fits.writeto(source, noise((5, 6)))
    np.save(source.with_suffix(".npy"), noise((5, 6)))
    monkeypatch.delitem(sys.modules, "mapctl.files.images.formats.fits", raising=False)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(ImageError, match=r"'fits' extra"):
        planes(source)
    with pytest.raises(ImageError, match=r"'fits' extra"):
        copy(source.with_suffix(".npy"), target, change=lambda _: pytest.fail("work began"))
