import numpy as np
import pytest

import mapctl
from tests.scenes import DISK, case


def test_the_public_names_are_these_for_ever():
    assert set(mapctl.__all__) >= {
        "MapctlError",
        "degrade",
        "estimate_noise",
        "estimate_psf",
        "residual",
        "restore",
    }
    assert all(callable(getattr(mapctl, name)) for name in mapctl.__all__)


def test_a_psf_may_be_a_shape_an_array_a_list_or_a_file(tmp_path):
    image = case(DISK, side=48)[0]
    np.savetxt(tmp_path / "psf.txt", DISK)
    forms = "disk:radius=3", DISK, DISK.tolist(), tmp_path / "psf.txt"
    first, *others = (mapctl.restore(image, psf, method="fastwiener") for psf in forms)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-2)


def test_the_input_is_left_as_it_was_whatever_its_layout():
    image = case(DISK, side=48)[0]
    awkward = np.asfortranarray(image.astype(">f4"))
    awkward.flags.writeable = False
    np.testing.assert_array_equal(mapctl.restore(awkward, DISK), mapctl.restore(image, DISK))
    np.testing.assert_array_equal(image, awkward)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.ones((9, 9)), {"strenght": 2}, "Did you mean 'strength'"),
        (np.ones((9, 9)), {"jobs": 2}, "command line"),
        (np.ones((9, 9, 9)), {}, "one plane at a time"),
        (np.ones((9, 9), complex), {}, "real numbers"),
        (np.ma.ones((9, 9)), {}, "masked array"),
    ],
)
def test_a_wrong_argument_raises_the_public_error(image, options, message):
    with pytest.raises(mapctl.MapctlError, match=message):
        mapctl.restore(image, "none", **options)


def test_what_a_report_would_warn_of_is_a_python_warning():
    with pytest.warns(UserWarning, match="clipped"):
        mapctl.degrade(np.full((9, 9), 300.0), "none", dtype=np.uint8)
