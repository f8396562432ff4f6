from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
import tifffile

from tests.files.making import copy, copy_stacks, first_plane, noise

VALUES = noise((2, 5, 6), "u2", 1000)
SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"


def xml(own, files):
    """Two channels, each in the file that `files` gives with its directory's number."""
    data = "".join(
        f'<TiffData FirstC="{channel}" IFD="{number}" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{name[0]}</UUID></TiffData>'
        for channel, (name, number) in enumerate(files)
    )
    return (
        f'<!-- a remark --><OME xmlns="{SCHEMA}" UUID="urn:uuid:{own}"><Image ID="Image:0">'
        '<Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="6" SizeY="5" SizeZ="1" SizeC="2" '
        f'SizeT="1"><Channel Name="DAPI"/><Channel Name="a &gt; b"/>{data}</Pixels></Image></OME>'
    )


@pytest.fixture(params=["each", "companion"])
def folders(request, tmp_path):
    files, source, target = [("a.ome.tif", 0), ("b.ome.tif", 0)], tmp_path / "in", tmp_path / "out"
    source.mkdir(), target.mkdir()
    (source / "set.ome").write_text(xml("c", files))
    for (name, _), values in zip(files, VALUES, strict=True):
        bare = f'<OME UUID="urn:uuid:{name[0]}"><BinaryOnly MetadataFile="set.ome"/></OME>'
        text = xml(name[0], files) if request.param == "each" else bare
        tifffile.imwrite(source / name, values, description=text, metadata=None)
    return source, target


def test_an_output_names_itself_and_not_its_input(tmp_path):
    source, target = tmp_path / "a.ome.tif", tmp_path / "a & b.ome.tif"
    text = xml("a", [(source.name, 0), (source.name, 1)])
    tifffile.imwrite(source, VALUES, description=text, metadata=None)
    copy(source, target, change=lambda plane: plane + 1)
    assert np.array_equal(tifffile.imread(target), VALUES + 1)
    text = tifffile.tiffcomment(target)
    root = fromstring(text)
    links = {(link.get("FileName"), link.text) for link in root.iterfind(".//{*}UUID")}
    assert links == {(target.name, root.get("UUID"))}
    assert root.get("UUID") != "urn:uuid:a" and "a remark" in text


def test_the_files_of_a_set_keep_their_channels_and_name_one_another(folders):
    source, target = folders
    second = first_plane(source / "b.ome.tif")
    assert (second.channel, second.acquisition.channel_name) == (1, "a > b")
    for name in ("a.ome.tif", "b.ome.tif"):
        copy(source / name, target / name, change=lambda plane: plane + 1)
    for name in ("a.ome.tif", "b.ome.tif"):
        assert np.array_equal(tifffile.imread(target / name), VALUES + 1)


def test_a_file_of_a_set_stands_alone_under_another_name(folders):
    source, _ = folders
    copy(source / "b.ome.tif", source / "c.ome.tif", change=lambda plane: plane + 1)
    assert np.array_equal(tifffile.imread(source / "c.ome.tif"), VALUES[1] + 1)
    assert first_plane(source / "c.ome.tif").acquisition.channel_name == "a > b"


def test_an_array_with_named_axes_becomes_ome_tiff(tmp_path):
    np.save(tmp_path / "a.npy", values := noise((2, 3, 5, 6), "f4"))
    copy_stacks(tmp_path / "a.npy", tmp_path / "b.tif", axes="CZYX", voxel=(0.3, 0.1, 0.1))
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert (file.series[0].kind, file.series[0].axes) == ("ome", "CZYX")
        assert np.array_equal(file.asarray(), values)
        assert (
            tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]["PhysicalSizeZ"] == 0.3
        )
