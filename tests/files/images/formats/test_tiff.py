from xml.etree.ElementTree import fromstring

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from mapctl.errors import ImageError
from mapctl.files.images.formats.tiff import writer
from mapctl.files.images.inputs import open_image
from tests.files.making import copy, copy_stacks, first_plane, noise, planes


@pytest.fixture
def source(tmp_path):
    return tmp_path / "a.tif"


@pytest.fixture
def target(tmp_path):
    return tmp_path / "b.tif"


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "options",
    [
        {"bigtiff": True},
        {"byteorder": ">", "compression": "lzw", "predictor": True},
        {"compression": "zlib", "predictor": True, "tile": (16, 32)},
        {"compression": "packbits"},
    ],
    ids=str,
)
def test_samples_and_storage_are_kept_as_libtiff_reads_them(source, target, dtype, options):
    values = noise((21, 37), dtype)
    tifffile.imwrite(source, values, **options)
    (read,) = planes(source)
    assert read.dtype == np.dtype(dtype) and np.array_equal(read, values)
    assert copy(source, target) == []
    assert np.array_equal(imagecodecs.tiff_decode(target.read_bytes()), values)
    with tifffile.TiffFile(source) as before, tifffile.TiffFile(target) as after:
        assert (before.byteorder, before.is_bigtiff) == (after.byteorder, after.is_bigtiff)
        for name in ("compression", "predictor", "tile", "dtype"):
            assert getattr(before.pages[0], name) == getattr(after.pages[0], name)


@pytest.mark.parametrize("bits", [2, 4, 12])
def test_min_is_white_reads_as_brightness_and_keeps_its_depth(source, target, bits):
    high = 2**bits - 1
    values = noise((5, 7), "u2" if bits > 8 else "u1", high)
    tifffile.imwrite(source, values, bitspersample=bits, photometric="miniswhite")
    assert first_plane(source).samples.high == high
    assert np.array_equal(planes(source)[0], high - values)
    copy(source, target)
    with tifffile.TiffFile(target) as file:
        assert (file.pages[0].bitspersample, file.pages[0].photometric) == (bits, 0)
        assert np.array_equal(file.asarray(), values)
    copy(source, target, dtype="float32")
    assert np.array_equal(planes(target)[0], high - values)


def test_a_fax_stays_a_fax(source, target):
    values = noise((20, 29), high=1) > 0
    Image.fromarray(values).save(source, compression="group4")
    copy(source, target)
    with Image.open(target) as result:
        assert result.info["compression"] == "group4" and np.array_equal(result, values)


def test_jpeg_compression_gives_way_to_a_lossless_one(source, target):
    tifffile.imwrite(source, noise((32, 48, 3)), compression="jpeg", tile=(16, 16))
    copy(source, target)
    with Image.open(target) as result:
        assert np.array_equal(result, tifffile.imread(source))


def test_a_palette_becomes_rgb_at_its_own_depth(source, target):
    table, indices = noise((3, 256), "u2"), noise((5, 6))
    tifffile.imwrite(source, indices, colormap=table)
    copy(source, target)
    assert np.array_equal(tifffile.imread(target), table.T[indices])


def test_imagejs_lookup_table_tints_and_is_not_expanded(source, target):
    table, values = noise((3, 256), "u2"), noise((2, 5, 6))
    tifffile.imwrite(source, values, imagej=True, colormap=table)
    assert np.array_equal(planes(source), values)
    copy(source, target)
    with tifffile.TiffFile(target) as file:
        assert np.array_equal(file.pages[0].colormap, table) and file.pages[0].photometric == 3


def test_axes_come_from_the_tags_not_the_shape(source):
    tifffile.imwrite(source, noise((3, 5, 6)), photometric="minisblack")
    assert [plane.shape for plane in planes(source)] == [(5, 6)] * 3
    tifffile.imwrite(source, noise((3, 5, 6)), photometric="rgb", planarconfig="separate")
    assert [plane.shape for plane in planes(source)] == [(5, 6, 3)]


def test_each_band_of_a_multispectral_page_is_a_plane(source, target):
    values = noise((5, 6, 7), high=200)
    tifffile.imwrite(source, values, photometric="minisblack", planarconfig="contig")
    copy(source, target, change=lambda band: band + 1, crop=(1, 0, 0, 0))
    assert np.array_equal(tifffile.imread(target), values[1:] + 1)
    with open_image(source) as image:
        assert [plane.channel for plane in image.planes] == list(range(7))


@pytest.mark.parametrize(
    "kind", [{"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}]
)
def test_a_hyperstack_keeps_its_axes_and_pixel_size_when_cropped_and_retyped(source, target, kind):
    values = noise((2, 3, 8, 9), "u2")
    metadata = (
        {"axes": "ZCYX", "PhysicalSizeX": 0.25}
        if "ome" in kind
        else {"axes": "ZCYX", "spacing": 0.25}
    )
    tifffile.imwrite(
        source, values, metadata=metadata, photometric="minisblack", resolution=(4, 4), **kind
    )
    with open_image(source) as image:
        assert [plane.channel for plane in image.planes] == [0, 1, 2, 0, 1, 2]
    copy(source, target, dtype="float32", crop=(1, 1, 2, 0))
    with tifffile.TiffFile(target) as file:
        (series,) = file.series
        assert (series.axes, series.kind) == ("ZCYX", next(iter(kind)))
        assert np.array_equal(series.asarray(), values[..., 1:-1, 2:])
        assert file.pages[0].resolution == (4, 4) and "0.25" in file.pages[0].description
        if "ome" in kind:
            described = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (described["Type"], described["SizeX"], described["SizeY"]) == ("float", 7, 6)
        else:
            assert series.dataoffset is not None


def test_pages_may_differ_and_a_mask_passes_but_a_thumbnail_is_dropped(source, target):
    pages = [noise((8, 9, 3)), noise((8, 9), high=1) > 0, noise((4, 5), "f4")]
    with tifffile.TiffWriter(source) as file:
        file.write(pages[0], metadata=None)
        file.write(pages[1], metadata=None, subfiletype=4)
        file.write(noise((2, 2)), metadata=None, subfiletype=1)
        file.write(pages[2], metadata=None)
    assert len(planes(source)) == 2
    assert copy(source, target) == ["thumbnails and pyramid levels are not carried over"]
    with tifffile.TiffFile(target) as file:
        for page, values in zip(file.pages, pages, strict=True):
            assert np.array_equal(page.asarray(), values)


def test_a_stack_cut_between_pages_is_an_error(source):
    with tifffile.TiffWriter(source) as file:
        for _ in range(3):
            file.write(noise((8, 9)), metadata=None)
    with tifffile.TiffFile(source) as file:
        end = file.pages[2].offset
    with pytest.raises(ImageError, match="truncated"):
        planes(source.read_bytes()[:end])


def test_multiplied_colours_stay_within_alpha_and_are_divided_for_png(source, target, tmp_path):
    values = np.array([[[10, 20, 40, 51], [0, 0, 0, 0]]], "u1")
    tifffile.imwrite(source, values, photometric="rgb", extrasamples=["assocalpha"])
    copy(source, target, change=lambda colours: colours + 20)
    assert tifffile.imread(target).tolist() == [[[30, 40, 51, 51], [0, 0, 0, 0]]]
    copy(source, tmp_path / "b.png")
    with Image.open(tmp_path / "b.png") as result:
        assert result.getpixel((0, 0)) == (50, 100, 200, 51)


def test_a_cropped_geotiff_stays_in_place_and_keeps_its_no_data(source, target):
    values = noise((6, 7), "f4")
    values[3, 3] = -9999
    tags = [
        (33922, "d", 6, (0, 0, 0, 500, 900, 0)),
        (33550, "d", 3, (2, 2, 0)),
        (42113, "s", 0, "-9999"),
    ]
    tifffile.imwrite(source, values, extratags=tags)
    assert np.argwhere(np.isnan(planes(source)[0])).tolist() == [[3, 3]]
    copy(source, target, change=np.nan_to_num, crop=(1, 0, 2, 0))
    with tifffile.TiffFile(target) as file:
        assert np.array_equal(file.asarray(), values[1:, 2:])
        assert file.pages[0].tags[33922].value == (-2, -1, 0, 500, 900, 0)
        assert file.pages[0].tags[33550].value == (2, 2, 0)


GEO = [(33922, "d", 6, (0, 0, 0, 500, 900, 0)), (33550, "d", 3, (2, 2, 0))]


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("kind", ["page", "alpha"])
def test_a_geotiffs_mask_marks_missing_data(source, target, dtype, kind):
    values, valid = np.arange(30, dtype=dtype).reshape(5, 6), np.tri(5, 6, 2, bool)
    with tifffile.TiffWriter(source) as file:
        if kind == "page":
            file.write(values, metadata=None, extratags=GEO)
            file.write(valid, metadata=None, subfiletype=4)
        else:
            both = np.dstack([values, valid]).astype(dtype)
            file.write(both, photometric=1, extrasamples=[2], planarconfig=1, extratags=GEO)
    [read], gap = planes(source), first_plane(source).nodata
    assert np.array_equal(np.isnan(read) if gap is None else read == gap, ~valid)
    copy(source, target, change=lambda plane: np.nan_to_num(plane) + 7, crop=(1, 0, 0, 0))
    with tifffile.TiffFile(target) as file:
        written = np.dstack([page.asarray() for page in file.pages])
    assert np.array_equal(written, np.dstack([values + 7 * valid, valid])[1:])


def test_a_maps_fourth_band_is_restored_but_a_scanners_is_kept(source, target, tmp_path):
    values = noise((5, 6, 4), high=200)
    tifffile.imwrite(source, values, photometric="rgb", extrasamples=[0], extratags=GEO)
    assert copy(source, target, change=lambda plane: plane + 1) == []
    assert np.array_equal(tifffile.imread(target), values + 1)
    assert "extra channels" in copy(source, tmp_path / "b.png")[0]
    assert np.array_equal(planes(tmp_path / "b.png"), [values[..., :3]])
    tifffile.imwrite(source, values, photometric="rgb", extrasamples=[0], software="VueScan")
    assert "infrared" in copy(source, target, change=lambda plane: plane + 1)[0]
    assert np.array_equal(tifffile.imread(target), values + np.array([1, 1, 1, 0]))


@pytest.mark.parametrize("options", [{"dtype": "uint8"}, {"span": (1000, 3000)}])
def test_gdals_scale_and_rpc_offsets_follow_the_pixels(source, target, options):
    values = np.full((6, 7), 2570, "u2")
    items = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.01</Item></GDALMetadata>'
    tags = [*GEO, (42112, "s", 0, items), (50844, "d", 92, tuple(range(92)))]
    tifffile.imwrite(source, values, extratags=tags)
    copy(source, target, crop=(1, 0, 2, 0), **options)
    with tifffile.TiffFile(target) as file:
        tags = file.pages[0].tags
        scale, offset = (float(item.text) for item in fromstring(tags[42112].value))
        assert np.allclose(file.asarray() * scale + offset, 25.7, atol=1e-3)
        assert tuple(tags[50844].value[:5]) == (0, 1, 1, 1, 4)


def test_imagejs_inverted_lookup_table_is_display_only(source, target):
    values = noise((5, 6), "u2")
    tifffile.imwrite(source, values, description="ImageJ=1.53t", photometric=0, metadata=None)
    assert np.array_equal(planes(source), [values])
    copy(source, target, dtype="float32")
    with tifffile.TiffFile(target) as file:
        assert file.pages[0].photometric == 0 and np.array_equal(file.asarray(), values)


@pytest.mark.parametrize("dtype", ["same", "uint8", "float32"])
def test_imagejs_calibration_is_kept_or_applied(source, target, dtype):
    text = "ImageJ=1.53t\ncf=0\nc0=-32768.0\nc1=2.0\nvunit=Gray Value"
    tifffile.imwrite(source, np.full((5, 6), 257 * 60, "u2"), description=text, metadata=None)
    copy(source, target, dtype=dtype)
    with tifffile.TiffFile(target) as file:
        fields = file.imagej_metadata
        assert ("cf" in fields) == (dtype != "float32")
        assert np.allclose(fields.get("c0", 0) + fields.get("c1", 1.0) * file.asarray(), -1928)
    copy(source, target, dtype="float32", is_residual=True)
    assert (tifffile.imread(target) == 257 * 60).all()


@pytest.mark.parametrize("compression", ["lzw", "zlib", "packbits", "zstd"])
@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16)}])
def test_a_strip_or_tile_that_holds_too_few_rows_is_an_error(source, compression, layout):
    tifffile.imwrite(source, noise((16, 16)), compression=compression, **layout)
    with tifffile.TiffFile(source, mode="r+") as file:
        for name in ("ImageLength", "TileLength" if layout else "RowsPerStrip"):
            file.pages[0].tags[name].overwrite(32)
    with pytest.raises(ImageError, match="a strip or tile is short"):
        planes(source)


@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
def test_a_stack_cropped_in_depth_keeps_its_axes(source, target, kind):
    values = noise((5, 2, 6, 7), "u2")
    options = {} if kind == "shaped" else {kind: True}
    tifffile.imwrite(source, values, metadata={"axes": "ZCYX"}, **options)
    copy_stacks(source, target, lambda stack: stack[1:3, 1:], crop=(1, 0, 0, 0), crop_depth=(1, 2))
    with tifffile.TiffFile(target) as file:
        assert (file.series[0].kind, file.series[0].axes) == (kind, "ZCYX")
        assert np.array_equal(file.asarray(), values[1:3, :, 1:])


@pytest.mark.parametrize("kind", [{"imagej": True}, {"ome": True}, {}])
def test_the_output_has_the_voxel_that_was_given(source, target, kind):
    tifffile.imwrite(source, noise((2, 5, 6)), metadata={"axes": "ZYX"}, **kind)
    copy_stacks(source, target, voxel=(0.5, 0.25, 0.125))
    assert first_plane(target).acquisition.voxel == (0.5, 0.25, 0.125)


def test_valid_integers_never_become_no_data(source, target):
    tifffile.imwrite(source, np.array([[0, 5, 50]], "u1"), extratags=[(42113, "s", 0, "0")])
    assert first_plane(source).nodata == 0
    copy(source, target, change=lambda values: np.array([[9.0, -3, 40]]))
    assert tifffile.imread(target).tolist() == [[0, 1, 40]]


def test_an_output_past_the_classic_limit_becomes_bigtiff(source, target, monkeypatch):
    monkeypatch.setattr(writer, "_CLASSIC_LIMIT", 100)
    tifffile.imwrite(source, noise((20, 20)))
    copy(source, target)
    with tifffile.TiffFile(target) as file:
        assert file.is_bigtiff and np.array_equal(file.asarray(), noise((20, 20)))


@pytest.mark.parametrize(
    ("photometric", "count", "name"), [("separated", 4, "CMYK"), ("cielab", 3, "Lab")]
)
def test_other_colour_spaces_are_refused_by_name(source, photometric, count, name):
    tifffile.imwrite(source, noise((5, 6, count)), photometric=photometric)
    with pytest.raises(ImageError, match=f"a.tif: {name}.* is not supported"):
        open_image(source)
