import pytest
import tifffile

from mapctl.files.images.inputs import open_image
from mapctl.files.images.optics import acquisition
from tests.files.making import copy, noise


@pytest.mark.parametrize(
    "words, is_transmitted",
    [
        (["Transmitted", None], True),
        ([None, "DIC"], True),
        (["brightfield", "camera"], True),
        (["TL-PH"], True),
        (["Transmitted", "Fluorescence"], False),
        (["Epifluorescence", "Other"], False),
        ([None], False),
    ],
)
def test_transmitted_light_is_told_by_each_makers_words(words, is_transmitted):
    assert acquisition((1, 1, 1), contrast=words).is_transmitted == is_transmitted


def test_a_transmitted_channel_stays_so_in_ome_tiff(tmp_path):
    about = {"axes": "CYX", "Channel": {"IlluminationType": ["Epifluorescence", "Transmitted"]}}
    tifffile.imwrite(tmp_path / "a.ome.tif", noise((2, 5, 6), "u2"), metadata=about)
    copy(tmp_path / "a.ome.tif", tmp_path / "b.ome.tif", axes="CYX")
    with open_image(tmp_path / "b.ome.tif") as image:
        assert [plane.acquisition.is_transmitted for plane in image.planes] == [False, True]
