import gzip
import sys

import numpy as np
import pytest
from astropy.io import fits

from mapctl.errors import ImageError
from mapctl.files.images.inputs import open_image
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
    assert copy(source, target, change=np.negative) == [
        "its plane of errors is copied, and still describes the input"
    ]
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


@pytest.mark.parametrize(
    "names, restored",
    [
        ("MASK SCI INVVAR SCI_ERR OBJMASK FLUX_IVAR UNHEARD_OF CCD2.SCI", "SCI CCD2.SCI"),
        ("CCD1 CCD1.WEIGHT NOISE WAVELENGTH STDDEV CCD2", "CCD1 CCD2"),
        ("PSF1 PSF2 ERR", "PSF1 PSF2"),
    ],
)
def test_only_science_images_are_restored_and_a_crop_takes_all(source, target, names, restored):
    values, header = noise((5, 6), "u2", 99), fits.Header([("CRPIX1", 4)])
    images = [fits.ImageHDU(values, header, name) for name in names.split()]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto(source)
    warning, *_ = copy(source, target, change=lambda plane: plane + 1, crop=(1, 0, 2, 0))
    assert f"images {restored.replace(' ', ', ')} are restored" in warning
    with fits.open(target) as result:
        for hdu in result[1:]:
            assert np.array_equal(hdu.data, values[1:, 2:] + (hdu.name in restored.split()))
            assert hdu.header["CRPIX1"] == 2


def test_a_packed_primary_image_becomes_a_valid_extension(source, target):
    values = noise((5, 6), "u2")
    fits.CompImageHDU(values, fits.PrimaryHDU(values).header).writeto(source)
    assert b"ZSIMPLE" in source.read_bytes()
    copy(source, target)
    keys = list(fits.Header.fromstring(target.read_bytes()[2880:5760]))
    assert keys[:7] == ["XTENSION", "BITPIX", "NAXIS", "NAXIS1", "NAXIS2", "PCOUNT", "GCOUNT"]
    assert "SIMPLE" not in keys and np.array_equal(fits.getdata(target), values)


def test_gzip_is_read_and_written_and_its_header_meets_the_limit_first(tmp_path):
    source, target = tmp_path / "a.fits.gz", tmp_path / "b.fits.gz"
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(noise((90, 99), "u2"))]).writeto(source)
    copy(source, target)
    assert gzip.decompress(target.read_bytes()) == gzip.decompress(source.read_bytes())
    with pytest.raises(ImageError, match="truncated"):
        planes(source.read_bytes()[:9000])
    with pytest.raises(ImageError, match="the limit is"):
        planes(source.read_bytes()[:9000], max_pixels=1000)


def test_a_mosaic_is_four_planes_that_know_their_colours(source, target):
    values = noise((5, 7), "u2", 99)
    fits.writeto(source, values, fits.Header([("BAYERPAT", "GRBG"), ("XBAYROFF", 1)]))
    with open_image(source) as image:
        assert [plane.channel for plane in image.planes] == [0, 1, 1, 2]
        assert np.array_equal(image.planes[1].read(), values[::2, 1::2])
    copy(source, target, change=lambda plane: plane + 1, crop=(1, 0, 0, 1))
    assert np.array_equal(fits.getdata(target), values[2:, :-2] + 1)


def test_a_mosaics_green_is_interpolated_for_measuring_a_psf(source):
    green = np.hypot(*np.ogrid[20:36, 30:46]).astype("f4")
    mosaic = green * np.tile([[2, 1], [1, 0.5]], (8, 8))
    fits.writeto(source, mosaic, fits.Header([("BAYERPAT", "RGGB")]))
    with open_image(source) as image:
        [plane] = image.whole_planes
        assert np.allclose(plane.pixels[3:12, 4:13], green[3:12, 4:13], atol=1e-3)


def test_a_file_cut_inside_a_later_header_is_an_error(source):
    fits.HDUList([fits.PrimaryHDU(noise((5, 6))), fits.ImageHDU(noise((5, 6)))]).writeto(source)
    with pytest.raises(ImageError, match="damaged|truncated"):  # noqa: RUF043
        planes(source.read_bytes()[: 2 * 2880 + 500])


def test_without_astropy_the_message_names_the_extra(source, target, monkeypatch):
    fits.writeto(source, noise((5, 6)))
    np.save(source.with_suffix(".npy"), noise((5, 6)))
    for part in ("", ".reader"):
        monkeypatch.delitem(sys.modules, f"mapctl.files.images.formats.fits{part}", raising=False)
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    with pytest.raises(ImageError, match=r"'fits' extra"):
        planes(source)
    with pytest.raises(ImageError, match=r"'fits' extra"):
        copy(source.with_suffix(".npy"), target, change=lambda _: pytest.fail("work began"))


@pytest.mark.parametrize(
    "cards, angle",
    [
        ({"CTYPE1": "RA---TAN", "CDELT1": -1e-4, "CDELT2": 1e-4}, 0.36),
        ({"CTYPE1": "GLON-CAR", "CUNIT1": "arcmin", "CDELT1": 2, "CDELT2": 2}, 120),
        ({"CTYPE1": "RA---TAN", "PC1_1": 0, "PC1_2": 1e-4, "PC2_1": 1e-4, "PC2_2": 0}, 0.36),
        ({"PIXSCALE": 1.5}, 1.5),
        ({"CTYPE1": "RA---TAN", "CDELT1": 1e-4, "CDELT2": 2e-4}, None),
        ({"CTYPE1": "RA---TAN", "CDELT1": "unknown"}, None),
        ({"CTYPE1": "WAVE", "CDELT1": 1, "CDELT2": 1}, None),
    ],
)
def test_a_square_pixel_on_the_sky_has_its_size_in_arcseconds(source, cards, angle):
    fits.writeto(source, noise((2, 5, 6), "f4"), fits.Header(cards.items()))
    with open_image(source) as image:
        assert image.planes[1].acquisition.pixel_angle == pytest.approx(angle)
