from pathlib import Path

import numpy as np
import pytest
import tifffile

import mapctl as api
from tests.cli.harness import FAST, PSF, assert_refused, listing, picture, scan, scans, validated


def test_degrade_gives_a_lone_file_the_noise_of_the_python_api(mapctl):
    mapctl("degrade", scan("a.tif"), "-o", "b.tif", *PSF, "--noise", "1%", "--seed", "3")
    expected = api.degrade(picture(), PSF[1], noise="1%", seed=3)
    assert np.array_equal(tifffile.imread("b.tif"), expected)
    assert validated("sidecar", Path("b.tif.json").read_text())["settings"]["seed"] == 3


def test_degrade_gives_each_file_and_plane_its_own_noise_whatever_else_is_in_the_run(mapctl):
    Path("in").mkdir()
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", np.stack([picture()] * 2), photometric="minisblack")
    mapctl("degrade", "in", "-o", "all", *PSF, "--noise", "1%")
    mapctl("degrade", "in", "-o", "one", *PSF, "--noise", "1%", "--include", "b*")
    planes = {plane.tobytes() for name in "ab" for plane in tifffile.imread(f"all/{name}.tif")}
    assert len(planes) == 4
    assert Path("all/b.tif").read_bytes() == Path("one/b.tif").read_bytes()


def test_degrade_crops_to_the_valid_part(mapctl):
    mapctl("degrade", scan("a.tif"), "-o", "b.tif", "--psf", "box:size=5", "--boundary", "valid")
    assert tifffile.imread("b.tif").shape == (36, 44)


def test_estimate_noise_prints_a_line_for_each_image_and_goes_on_past_a_bad_one(mapctl):
    scans(2)
    Path("in/0-bad.png").write_text("x")
    ran = mapctl("estimate-noise", "in", "--json")
    assert ran.status == 1
    assert ran.err.startswith("in/0-bad.png: ")
    found = {line["input"]: line["sigma"] for line in ran.objects}
    assert found == {f"in/{i}.tif": pytest.approx(api.estimate_noise(picture(i))) for i in (0, 1)}
    name, value = mapctl("estimate-noise", "in/1.tif").out.split("\t")
    assert float(value) == pytest.approx(found[name], rel=1e-4)


@pytest.mark.parametrize("noise", ["2.5", "poisson:gain=2,read=1", "grain:k=0.1"])
def test_estimate_noise_refuses_a_noise_that_is_fully_stated(mapctl, noise):
    assert_refused(mapctl("estimate-noise", scan("a.tif"), "--noise", noise), "nothing to estimate")


def test_estimate_psf_gives_several_images_one_psf_that_restore_takes(mapctl):
    scans(2, shape=(96, 96))
    ran = mapctl("estimate-psf", "in", "--model", "gaussian", "-o", "psf.txt", "--json")
    first, second = ran.objects
    assert first == second | {"input": "in/0.tif"}
    assert first["model"] == "gaussian"
    for name, psf in (("a.tif", first["psf"]), ("b.tif", "psf.txt")):
        mapctl("degrade", "in/0.tif", "-o", name, "--psf", psf)
    assert np.abs(tifffile.imread("a.tif") - tifffile.imread("b.tif").astype(float)).max() < 50


def test_estimate_psf_names_a_blank_frame_and_never_overwrites_it(mapctl):
    tifffile.imwrite("a.tif", np.zeros((64, 64), np.uint8))
    assert_refused(mapctl("estimate-psf", "a.tif"), "a.tif: ", "blank", status=1)
    assert_refused(mapctl("estimate-psf", "a.tif", "-o", "./a.tif"), "overwrite")
    assert_refused(mapctl("estimate-psf", "a.tif", "-o", "psf.jpg"), "psf.jpg")


def test_the_residual_of_the_true_scene_is_the_noise(mapctl):
    tifffile.imwrite("sharp.tif", picture(shape=(96, 96), noise=0))
    mapctl("degrade", "sharp.tif", "-o", "a.tif", *PSF, "--noise", "500", "--no-sidecar")
    [line] = mapctl("residual", "a.tif", "sharp.tif", *PSF, "--noise", "500", "--json").objects
    assert line["variance"] == pytest.approx(500**2, rel=0.06)
    assert line["ratio"] == pytest.approx(1, rel=0.06)
    assert line["whiteness"] > 0.95
    assert listing(".") == ["a.tif", "sharp.tif"]
    assert "whiteness" in mapctl("residual", "a.tif", "sharp.tif", *PSF, "-o", "r.tif").out
    assert tifffile.imread("r.tif").std() == pytest.approx(500, rel=0.05)
    validated("sidecar", Path("r.tif.json").read_text())


def test_residual_pairs_two_folders_and_leaves_a_shared_configs_output_alone(mapctl):
    scans(2)
    Path("c.yaml").write_text("psf: gaussian:sigma=1\noutput: out\nformat: png")
    mapctl("restore", "in", "-c", "c.yaml", *FAST)
    before = listing(".")
    lines = mapctl("residual", "in", "out", "-c", "c.yaml", "--json").objects
    assert sorted(line["restored"] for line in lines if line["pixels"]) == [
        "out/0.png",
        "out/1.png",
    ]
    assert listing(".") == before


def test_residual_refuses_images_of_different_sizes(mapctl):
    ran = mapctl("residual", scan("a.tif"), scan("b.tif", shape=(30, 30)), *PSF)
    assert_refused(ran, "a.tif: ", "30×30", status=1)
