"""What the page gives a scientist: resolution, uncertainty, maps, frames and a paragraph."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

from mapctl.view.encoding import Allowance
from mapctl.view.frames import frame_table
from mapctl.view.maps import blur_map, coloured
from mapctl.view.paragraph import paragraph_of
from mapctl.view.verdicts import found_blur
from tests.cli.harness import FAST, picture
from tests.view.reading import Page, decoded, restored

SKY = {"CTYPE1": "RA---TAN", "CD1_1": -0.3 / 3600, "CD2_1": 0.4 / 3600}
SKY |= {"CD1_2": 0.4 / 3600, "CD2_2": 0.3 / 3600}


def test_the_uncertainty_is_shown_as_it_was_written(mapctl):
    tifffile.imwrite("a.tif", picture(shape=(40, 48)))
    shown = restored(mapctl, "--uncertainty", "u.tif")
    sigma, about = tifffile.imread("u.tif"), shown["channels"][0]["uncertainty"]
    top = float(about["legend"]["top"].replace(",", ""))
    assert np.abs(decoded(shown["uncertainty"]) - coloured(sigma, top)).max() <= 2
    assert float(about["usual"].replace(",", "")) == pytest.approx(np.median(sigma), rel=0.01)


def test_a_picture_of_the_sky_is_measured_in_arcseconds(mapctl):
    fits.writeto("a.fits", picture(shape=(64, 64)), fits.Header(SKY.items()))
    assert mapctl("restore", "a.fits", "-o", "b.fits", "--html", "run.html", *FAST).status == 0
    found = json.loads(Path("b.fits.json").read_text())["planes"][0]["resolution"]["lateral"]
    shown, (before, after, _) = Page().details[0], found["arcseconds"].values()
    assert before == pytest.approx(0.5 * found["pixels"]["before"], rel=0.01) and after <= before
    assert dict(shown["figures"])["Pixel"] == "0.5 arcsec"
    for text in (dict(shown["figures"])["Resolution"], shown["paragraph"]):
        assert f"from {before:.3g} to {after:.3g} arcsec" in text


def paragraph(settings, psf, **more):
    usual = {"method": "map", "solver": "newton", "prior": "learned", "strength": 1}
    record = {"mapctl": "9.9", "command": "restore", "settings": usual | settings}
    plane = {"estimated": {"psf": psf}, "history": [{}] * 4, "stop": "rounds"}
    return paragraph_of(record, plane | more)


def test_the_paragraph_says_what_was_done_and_no_more():
    optics = {"depth": 9, "optics": {"na": 1.4, "wavelength": 520.0}}
    assert paragraph({"psf": ["widefield"], "refine": True, "strength": 2}, optics) == (
        "The stack was restored with mapctl 9.9, by Richardson-Lucy deconvolution, regularised by "
        "a trained neural denoiser (4 iterations, strength 2). The point spread function was that "
        "of a widefield microscope, fitted to the stack (NA 1.4, emission at 520 nm)."
    )
    text = paragraph({"psf": ["/home/a/bead.tif"], "method": "wiener"}, {}, history=[])
    assert text.endswith("by Wiener filtering. The point spread function was given (bead.tif).")
    found = {"psf": "disk:radius=3", "model": "disk"}
    text = paragraph({"psf": ["auto"]}, found, check={"passed": False, "kept": 0.4})
    assert "estimated from the data (disk:radius=3)" in text
    assert "40% of the change was kept. The result failed" in text
    text = paragraph({"psf": ["auto"]}, found, check={"passed": False, "kept": 0})
    assert text == "The image was examined with mapctl 9.9, which left it as it was."


def test_a_local_blur_is_a_map_and_a_share():
    shown = blur_map({"cell": 24, "sigma": [[0, 2.6, 3]]}, Allowance.among(1))
    assert (shown["cover"], shown["legend"]["top"]) == ([72, 24], "3 px")
    ramp, cells = decoded(shown["legend"]["ramp"])[0], decoded(shown["picture"])[0]
    assert np.array_equal(cells[[0, -1]], ramp[[0, -1]])
    psf = {"model": "local", "psf": "local", "verdict": "blurred", "soft_share": 0.37}
    assert found_blur([{"estimated": {"psf": psf}}], has_grid=False) == ["blurred in 37% of it"]


def test_a_long_list_of_frames_keeps_those_left_out_and_those_of_most_weight():
    usual = {"name": "a", "used": True, "x": -1e-9, "y": 2, "turn": 0, "rejected": 0}
    frames = [usual | {"weight": number / 45} for number in range(10)]
    frames[3] = {"name": "b", "used": False, "reason": "clouds", "weight": 0}
    table = frame_table(frames, Allowance(60_000))
    assert (table["count"], table["used"]) == (10, 9)
    assert [row["number"] for row in table["rows"]] == [4, 9, 10]
    assert table["rows"][0]["reason"] == "clouds"
    assert table["rows"][2]["cells"] == ["", "0.00, 2.00", "0.00°", "20.0%", "0.0%"]
