import io
import json
import os
import struct
import sys
from types import SimpleNamespace

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr

from mapctl.errors import ImageError
from mapctl.files.images.formats.microscopes import slabs, zarr_writing
from mapctl.files.images.formats.tiff import imagej
from mapctl.files.images.inputs import open_image
from mapctl.files.images.optics import acquisition
from mapctl.model.kernels import optics
from tests.files.making import copy, copy_stacks, first_plane, noise, planes, stacks

VALUES = noise((2, 3, 5, 6), "u2")  # C, Z, Y, X
VOXEL = (0.5, 0.25, 0.125)
ND2_READER = "mapctl.files.images.formats.microscopes.nd2"


def czi(zstd=False, blocks=None):
    """Each plane is two tiles side by side, unless `blocks` gives each block's (C, Z, Y, X) start,
    the size that it covers, and its samples. The layout is that of Zeiss's specification."""
    blocks = blocks or [
        (
            (c, z, 0, 3 * tile),
            (1, 1, 5, 3),
            VALUES[c : c + 1, z : z + 1, :, 3 * tile : 3 * tile + 3],
        )
        for c, z, tile in np.ndindex(2, 3, 2)
    ]

    def segment(name, data):
        return struct.pack("<16sqq", name, len(data), len(data)) + data

    distances = "".join(
        f'<Distance Id="{a}"><Value>{v}e-6</Value></Distance>'
        for a, v in zip("ZYX", VOXEL, strict=True)
    )
    xml = (
        f"<D><Scaling><Items>{distances}</Items></Scaling><Information><Image><Dimensions><Channels>"
        '<Channel/><Channel Name="red"><EmissionWavelength>610</EmissionWavelength></Channel>'
        "</Channels></Dimensions></Image><Instrument><Objectives><Objective><LensNA>1.4</LensNA>"
        "</Objective></Objectives></Instrument></Information></D>"
    ).encode()
    body, entries = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml), b""
    for starts, sizes, values in blocks:
        data = values.astype("<u2").tobytes()
        data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2]) if zstd else data
        entry = struct.pack("<2siqii6xi", b"DV", 1, 544 + len(body), 0, 6 * zstd, 5)
        axes = [*zip("CZYX", starts, sizes, values.shape, strict=True)][::-1]
        for axis, start, size, stored in (*axes, ("M", starts[3] // 3, 1, 1)):
            entry += struct.pack("<4siifi", axis.encode(), start, size, 0, stored)
        entries += entry
        head = (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0")
        body += segment(b"ZISRAWSUBBLOCK", head + data)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, 544 + len(body), 544, 0, 0).ljust(512, b"\0")
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(blocks)) + entries)
    return segment(b"ZISRAWFILE", header) + body + directory


def lif():
    """An XZ scan that steps in Y, so that no plane of Y and X lies in one piece."""
    data = VALUES.transpose(2, 0, 1, 3).astype("<u2").tobytes()
    axes = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{count}" Origin="0" '
        f'Length="{(count - 1) * step}e-6" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for number, count, step, stride in ((1, 6, 0.125, 2), (3, 3, 0.5, 12), (2, 5, 0.25, 72))
    )
    channels = "".join(
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" '
        f'Min="0" Max="65535" Unit="" LUTName="" IsLUTInverted="0" BytesInc="{start}" BitInc="0"/>'
        for start in (0, 36)
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="one">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{axes}"
        '</Dimensions></ImageDescription><ATLConfocalSettingDefinition NumericalAperture="1.4" '
        'PinholeAiry="1.22" EmissionWavelengthForPinholeAiryCalculation="500">'
        '<DetectorList><Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/>'
        '<Detector Channel="3" IsActive="1"/></DetectorList><Spectro><MultiBand Channel="3" '
        'LeftWorld="600" RightWorld="620" DyeName="Leica/red"/></Spectro>'
        f'</ATLConfocalSettingDefinition></Image></Data><Memory Size="{len(data)}" '
        'MemoryBlockID="M"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    return lif_of(xml, data)


def lif_of(xml, data):
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    return head + struct.pack("<IIBQBI", 0x70, 16, 0x2A, len(data), 0x2A, 1) + b"M\0" + data


def deltavision():
    """Its sections go by wavelength first, and its objective is number 10002."""
    header = bytearray(1024)
    struct.pack_into("<4i24x3f", header, 0, 6, 5, 6, 6, *VOXEL[::-1])
    for position, values in ((96, [-16224]), (162, [10002]), (180, [1, 1]), (196, [2, 520, 610])):
        struct.pack_into(f"<{len(values)}h", header, position, *values)
    return bytes(header) + VALUES.swapaxes(0, 1).astype("<u2").tobytes()


@pytest.mark.parametrize(
    "data, name",
    [(czi(), "red"), (czi(zstd=True), "red"), (lif(), "red"), (deltavision(), "610 nm")],
    ids=["czi", "czi with zstd", "lif", "dv"],
)
def test_a_makers_file_becomes_ome_tiff_with_its_voxel_and_optics(tmp_path, data, name):
    assert np.array_equal(stacks(data), VALUES)
    copy_stacks(data, tmp_path / "b.tif")
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), VALUES.swapaxes(0, 1))
    with open_image(tmp_path / "b.tif") as image:
        known = image.planes[1].acquisition
    assert (known.voxel, known.na, known.wavelength, known.channel_name) == (VOXEL, 1.4, 610, name)
    with pytest.raises(ImageError, match="the limit is"):
        open_image(data, max_pixels=100)
    with pytest.raises(ImageError, match=r"truncated|damaged"):
        planes(data[:-50])


@pytest.mark.parametrize("zstd", [False, True])
def test_a_czi_block_may_be_deep_or_subsampled_and_a_pyramid_is_passed_over(zstd):
    coarse = VALUES[1:, :, :, ::2]
    blocks = [
        ((0, 0, 0, 0), (1, 3, 5, 6), VALUES[:1]),
        ((1, 0, 0, 0), (1, 3, 5, 6), coarse),
        ((0, 0, 0, 0), (1, 1, 5, 6), VALUES[1:, :1, :, ::3]),
    ]
    assert np.array_equal(stacks(czi(zstd, blocks)), [VALUES[0], coarse[0].repeat(2, axis=2)])


def test_a_lifs_pinhole_follows_the_wavelength():
    with open_image(lif()) as image:
        assert [plane.acquisition.pinhole for plane in image.planes[:2]] == [1.22, 1]


@pytest.mark.parametrize("padding", [0, 1])
def test_a_colour_cameras_lif_is_read_as_rgb(padding):
    rgb = noise((5, 6, 3))
    data = np.pad(rgb[:, :, ::-1], [(0, 0), (0, padding), (0, 0)]).tobytes()
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{3 - n}" Resolution="8" Min="0" Max="255" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="" IsLUTInverted="0" BytesInc="{n}" '
        'BitInc="0"/>'
        for n in range(3)
    )
    axes = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{count}" Origin="0" '
        f'Length="1e-6" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for number, count, stride in ((1, 6, 3), (2, 5, len(data) // 5))
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="all"><Children><Element Name="one">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{axes}"
        f'</Dimensions></ImageDescription></Image></Data><Memory Size="{len(data)}" '
        'MemoryBlockID="M"/></Element></Children></Element></LMSDataContainerHeader>'
    )
    assert np.array_equal(planes(lif_of(xml, data)), [rgb])


def test_a_lif_that_is_cut_short_while_it_is_open_is_an_error(tmp_path):
    (path := tmp_path / "a.lif").write_bytes(lif())
    with open_image(path) as image, pytest.raises(ImageError, match="truncated"):
        os.truncate(path, 100)
        image.planes[0].read()


@pytest.mark.parametrize("count, photometric", [(1, 1), (1, 3), (2, 2), (3, 2), (4, 2)])
def test_an_lsms_samples_are_its_channels_whatever_its_tags_say(tmp_path, count, photometric):
    values, info = noise((3, count, 5, 6), "u2"), np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 0x400494C, "StructureSize": info.nbytes, "DimensionChannels": count}
    for axis, length, step in zip("ZYX", (3, 5, 6), VOXEL, strict=True):
        fields |= {f"Dimension{axis}": length, f"VoxelSize{axis}": step * 1e-6}
    for key, value in fields.items():
        info[key] = value
    with tifffile.TiffWriter(path := tmp_path / "a.lsm") as file:
        for number, page in enumerate(values):
            tags = [(34413, 1, info.nbytes, info.tobytes(), True)] * (number == 0)
            layout = {"planarconfig": "separate" if count > 1 else None, "metadata": None}
            file.write(page, photometric="minisblack", extratags=tags, **layout)
            file.write(noise((2, 2)), subfiletype=1, metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as file:
        for page in file.pages[::2]:
            page.tags[262].overwrite(photometric)
        bits, mark = (file.pages.first.tags[code].offset for code in (258, 34413))
    data = bytearray(path.read_bytes())
    struct.pack_into("<H", data, mark, 34412)
    if count == 2:  # Zeiss points to the bits of two samples, though they would fit in the tag
        data += struct.pack("<2H", 16, 16)
        struct.pack_into("<I", data, bits + 8, len(data) - 4)
    path.write_bytes(data)
    copy_stacks(path, tmp_path / "b.tif", lambda stack: stack // 2)
    assert np.array_equal(tifffile.imread(tmp_path / "b.tif"), values.squeeze() // 2)
    assert first_plane(tmp_path / "b.tif").acquisition.voxel == VOXEL


def test_an_nd2_is_not_mapped_and_keeps_its_positions_and_times(tmp_path, monkeypatch):
    """No library writes ND2, so this stands in for the one that reads it."""
    frames = noise((3, 2, 2, 5, 6), "u2")

    def frame_metadata(number):
        time = SimpleNamespace(relativeTimeMs=500 * number)
        position = SimpleNamespace(stagePositionUm=(number % 2, 7, number // 2))
        return SimpleNamespace(channels=[SimpleNamespace(time=time, position=position)] * 2)

    def opened(stream):
        assert not isinstance(stream, io.IOBase | os.PathLike | str)
        return SimpleNamespace(
            sizes=dict(zip("ZPCYX", frames.shape, strict=True)),
            dtype=frames.dtype,
            metadata=SimpleNamespace(channels=None),
            read_frame=frames.reshape(6, 2, 5, 6).__getitem__,
            frame_metadata=frame_metadata,
            close=lambda: None,
        )

    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=opened))
    monkeypatch.delitem(sys.modules, ND2_READER, raising=False)
    copy_stacks(b"\xda\xce\xbe\x0a", target := tmp_path / "b.tif")
    del sys.modules[ND2_READER]
    assert np.array_equal(stacks(target), np.moveaxis(frames, 0, 2).reshape(4, 3, 5, 6))
    images = tifffile.xml2dict(tifffile.tiffcomment(target))["OME"]["Image"]
    last = images[1]["Pixels"]["Plane"][-1]
    keys = ("TheZ", "TheC", "DeltaT", "PositionX", "PositionY", "PositionZ")
    assert [last[key] for key in keys] == [2, 1, 2.5, 1, 7, 2]


def store(path, version="0.4"):
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "nanometer"} for name in "zyx"]
    level = {
        "path": "s0",
        "coordinateTransformations": [{"type": "scale", "scale": [1, 500, 250, 125]}],
    }
    fields = {
        "multiscales": [{"axes": axes, "datasets": [level], "name": "cell"}],
        "omero": {"channels": [{"label": "green"}, {"label": "red"}]},
    }
    attributes = {"ome": fields | {"version": version}} if version == "0.5" else fields
    group = zarr.create_group(path, zarr_format=3 if version == "0.5" else 2, attributes=attributes)
    group.create_array("s0", data=VALUES, chunks=(2, 2, 4, 4))
    return path


@pytest.mark.parametrize("version, slab", [("0.4", 1 << 20), ("0.5", 1)])
def test_a_cropped_store_keeps_its_version_names_and_place(tmp_path, monkeypatch, version, slab):
    monkeypatch.setattr(slabs, "_SLAB_BYTES", slab)
    source, target = store(tmp_path / "a.zarr", version), tmp_path / "b.zarr"
    copy_stacks(
        source, target, lambda stack: stack[1:, :, 2:], crop=(0, 0, 2, 0), crop_depth=(1, 0)
    )
    group = zarr.open_group(target, mode="r")
    assert np.array_equal(group["0"][:], VALUES[:, 1:, :, 2:])
    [levels] = (group.attrs["ome"] if version == "0.5" else group.attrs)["multiscales"]
    assert levels["datasets"][0]["coordinateTransformations"][1]["translation"] == [0, 500, 0, 250]
    known = first_plane(target).acquisition
    assert (levels["name"], known.voxel, known.channel_name) == ("cell", VOXEL, "green")


def test_a_new_store_has_the_voxel_and_the_channels_names(tmp_path):
    copy(czi(), tmp_path / "b.ome.zarr")
    fields = json.loads((tmp_path / "b.ome.zarr/.zattrs").read_text())
    [levels] = fields["multiscales"]
    assert [axis.get("unit", axis["type"]) for axis in levels["axes"]] == [
        "channel",
        *["micrometer"] * 3,
    ]
    assert levels["datasets"][0]["coordinateTransformations"][0]["scale"] == [1, *VOXEL]
    assert fields["omero"]["channels"][1]["label"] == "red"
    assert np.array_equal(zarr.open_array(tmp_path / "b.ome.zarr/0", mode="r")[:], VALUES)


def test_a_store_appears_whole_or_not_at_all(tmp_path, monkeypatch):
    target = store(tmp_path / "b.zarr")
    (tmp_path / ".mapctl-00000000-00000000-000000000000.tmp.d").mkdir()  # a killed run's
    with monkeypatch.context() as patch, pytest.raises(ImageError, match="cannot be encoded"):
        patch.setattr(zarr_writing, "_describe", lambda *_: 1 / 0)
        copy(czi(), target, change=np.sqrt)
    assert list(tmp_path.iterdir()) == [target] and np.array_equal(stacks(target), VALUES)
    copy(czi(), target, change=np.zeros_like)
    assert list(tmp_path.iterdir()) == [target] and not np.any(stacks(target))
    assert not (target / "s0").exists()


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "b.zarr/notes").mkdir(parents=True)
    with pytest.raises(ImageError, match="is not a zarr store"):
        copy(czi(), tmp_path / "b.zarr", change=lambda _: pytest.fail("work began"))


def test_a_pinhole_in_airy_units_is_kept_without_inventing_a_diameter(tmp_path):
    copy(lif(), tmp_path / "b.tif")
    assert "PinholeSize" not in tifffile.tiffcomment(tmp_path / "b.tif")
    with open_image(tmp_path / "b.tif") as image:
        assert [plane.acquisition.pinhole for plane in image.planes[:2]] == [1.22, 1]


@pytest.mark.parametrize("psf, is_warned", [("confocal", True), ("confocal:pinhole=1", False)])
def test_a_pinhole_that_is_converted_from_micrometres_is_warned_of(psf, is_warned):
    known = acquisition(VOXEL, na=1.22, wavelength=500, magnification=60, pinhole_size=60)
    _, used, warnings = optics.microscope_of(optics.parsed(psf), known)
    assert used["pinhole"] == 1 + is_warned
    assert any("60 µm was taken as 2 Airy units" in text for text in warnings) == is_warned


def test_an_airyscans_pinhole_is_not_taken_for_a_confocals():
    info = "Channel|PinholeSizeAiry = 7.7\nChannel|ChannelType = "
    found = [imagej.channels({"Info": info + kind}, {})[0] for kind in ("Normal", "AiryScanFast")]
    assert [known.pinhole for known in found] == [7.7, None]
