import numpy as np
import pytest

from mapctl.errors import UsageError
from mapctl.files.text.curves import read_curve


def read(tmp_path, text):
    (tmp_path / "film.csv").write_text(text, encoding="utf-8")
    return read_curve(tmp_path / "film.csv")


@pytest.mark.parametrize(
    "text",
    [
        "-2, 0.25\n0.5, 1.5\n",
        "Tri-X 400\nlog_exposure;density\n(lux s);-\n-2;0,25\n0,5;1,5\n",
        "Kodak 5222\n-2 0.25\n0.5 1.5\n",
        "density,logH\n0.25,-2\n1.5,0.5\n",
        "Log Exposure   Density\n-2   0.25\n0.5   1.5\n",
        "x,intensity\n-2,0.25\n0.5,1.5\n",
        "log E,D,note\n-2,0.25,toe\n0.5,1.5,\n",
        "Exposure series, roll 3\n-2,0.25\n0.5,1.5\n",
        "# density against exposure\n-2 0.25\n0.5 1.5\n",
    ],
)
def test_a_film_curve_reads_the_same_however_it_is_headed(tmp_path, text):
    curve = read(tmp_path, text)
    assert curve.logarithmic
    assert (curve.exposure.tolist(), curve.recorded.tolist()) == ([-2, 0.5], [0.25, 1.5])


@pytest.mark.parametrize(
    "header",
    [
        "irradiance,brightness",
        "# exposure density",
        "Exposure (lux s),Pixel value",
        "linear,encoded",
        "exposure,density,note",
    ],
)
def test_a_header_can_say_that_exposure_is_linear(tmp_path, header):
    curve = read(tmp_path, f"{header}\n0,0.1\n2,0.9\n")
    assert not curve.logarithmic and curve.exposure.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("name", "base"), [("stops", 2), ("log2_E", 2), ("ln(E)", np.e), ("log10E", 10)]
)
def test_other_logarithms_become_base_ten(tmp_path, name, base):
    assert np.allclose(10 ** read(tmp_path, f"{name},D\n0,0.1\n3,0.9\n").exposure, [1, base**3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exposure,density\n-2,0.2\n1,1.5\n", "name it log_exposure"),
        ("logE,R,G,B\n-2,0.2,0.3,0.4\n1,1,2,3\n", "film.csv:2: a curve has two columns"),
        ("logE,D\nn/a,0.2\n0,1\n1,2\n", "film.csv:2: 'n/a' is not a number"),
        ("logE,D\n(2.5),(0.2)\n0,1\n1,2\n", "film.csv:2: .* is not a number"),
        ("0.5,1.5\n", "at least two points"),
    ],
)
def test_a_faulty_or_ambiguous_curve_says_why(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        read(tmp_path, text)
