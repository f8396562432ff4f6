"""Microscope stacks, from file to file."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import signal

from mapctl import degrade, restore
from mapctl.model.kernels.stack import spot_widths
from tests.cli.harness import ROOT, assert_refused, scan, validated
from tests.view.reading import Page, decoded
from tests.volumes import CAMERA, VOXEL, WIDEFIELD, case, gain, recorded, write_stack

RL = ("--psf", "psf.tif", "--method", "rl", "--iterations", "4")


@pytest.fixture
def stack(mapctl):
    write_stack("psf.tif", WIDEFIELD)
    write_stack("a.tif", case()[0])
    write_stack("truth.tif", case()[1])


def test_each_channel_and_time_point_is_one_volume_with_its_own_record(mapctl, stack):
    volumes = np.array([[case()[0], case(seed=1)[0]], [case(seed=2)[0], case()[0]]])
    write_stack("b.tif", volumes.swapaxes(1, 2), "TZCYX")
    extras = ("--residual", "r.tif", "--iteration-map", "i.tif", "--noise", CAMERA)
    assert mapctl("restore", "b.tif", "-o", "c.tif", *RL, *extras).status == 0
    options = {"method": "rl", "iterations": 4, "noise": CAMERA}  # or the times share a camera
    expected = restore(volumes[1, 0], np.float32(WIDEFIELD), **options)
    np.testing.assert_allclose(tifffile.imread("c.tif")[1, :, 0], expected, rtol=1e-5)
    records = validated("sidecar", Path("c.tif.json").read_text())["planes"]
    assert [record["estimated"]["psf"]["depth"] for record in records] == [11] * 4
    assert tifffile.imread("r.tif").std() < 0.5 * volumes.std()
    assert (tifffile.imread("i.tif") == 4).all()


def test_the_ready_config_takes_the_voxel_size_from_an_ome_tiff(mapctl):
    optics = ("--psf", "widefield:na=1.1,wavelength=520,immersion=water")
    truth = np.pad(case((6, 16, 16))[1], 4, constant_values=110)
    observed = degrade(truth, optics[1], voxel=VOXEL, noise=CAMERA)
    sizes = {f"PhysicalSize{axis}": step for axis, step in zip("ZYX", VOXEL, strict=True)}
    tifffile.imwrite("a.ome.tif", observed, metadata={"axes": "ZYX", **sizes})
    config = ("-c", ROOT / "configs/microscope-stack.yaml", "--preset", "fast")
    assert_refused(mapctl("restore", "a.ome.tif", "-o", "b.tif", *config), "na=", status=1)
    assert mapctl("restore", "a.ome.tif", "-o", "b.tif", *config, *optics).status == 0
    assert gain(tifffile.imread("b.tif"), observed, truth) > 3


def test_a_confocal_stack_that_fails_as_widefield_is_told_so(mapctl):
    scene = np.zeros((8, 48, 48))
    scene[4, 4::8, 4::8] = 1e4
    info = "Information|Image|Channel|PinholeSizeAiry #1 = 1.2\n"
    tifffile.imwrite("a.tif", recorded(scene), imagej=True, metadata={"axes": "ZYX", "Info": info})
    optics = ("--psf", "widefield:na=1.1,wavelength=520,immersion=water", "--voxel", "0.5,0.2,0.2")
    ran = mapctl("restore", "a.tif", "-o", "b.tif", *optics, "--preset", "fast", "--keep-outliers")
    assert "try --psf confocal" in ran.err


def test_a_psf_on_other_voxels_is_resampled(mapctl, stack):
    write_stack("psf.tif", WIDEFIELD, voxel=(0.15, 0.13, 0.13))
    mapctl("restore", "a.tif", "-o", "b.tif", *RL, "--reference", "truth.tif")
    [record] = validated("sidecar", Path("b.tif.json").read_text())["planes"]
    psf, restored = record["estimated"]["psf"], tifffile.imread("b.tif")
    assert (psf["depth"], psf["notes"]) == (7, ["resampled it to the image's pixels"])
    assert record["quality"]["isnr"] == pytest.approx(gain(restored, *case()), abs=0.01)


def test_a_flat_picture_is_refused_a_psf_with_depth(mapctl, stack):
    assert_refused(mapctl("restore", scan("b.tif"), "-o", "c.tif", *RL), "no Z axis", status=1)


def test_degrade_crops_planes_too_and_the_camera_is_found_again(mapctl, stack):
    write_stack("f.tif", case((24, 80, 80))[1])
    camera = ("--noise", "poisson:gain=2,read=3,offset=100", "--boundary", "valid")
    assert mapctl("degrade", "f.tif", "-o", "g.tif", "--psf", "psf.tif", *camera).status == 0
    assert tifffile.imread("g.tif").shape == (14, 64, 64)
    [found] = mapctl("estimate-noise", "g.tif", "--noise", "poisson", "--json").objects
    assert (len(found["planes"]), len(found["volumes"])) == (14, 1)
    assert found["parameters"]["gain"] == pytest.approx(2, rel=0.15)
    assert found["parameters"]["offset"] == pytest.approx(100, abs=10)


def test_beads_give_the_psf_and_its_widths_in_micrometres(mapctl):
    scene = np.zeros((17, 72, 72))
    scene[[8, 7, 9], [14, 50, 20], [15, 20, 55]] = 1e5, 2e5, 1.5e5
    scene[8, 54, 50:56:2] = 1e5  # a clump
    write_stack("beads.tif", recorded(signal.fftconvolve(scene, WIDEFIELD, "same") + 5))
    ran = mapctl("estimate-psf", "beads.tif", "--model", "stars", "-o", "psf.tif", "--json")
    [found], true = ran.objects, spot_widths(WIDEFIELD, np.array([5, 8, 8])) * VOXEL
    assert (found["psf"], found["parameters"]["stars"]) == ("psf.tif", 3)
    widths = [found["parameters"][f"fwhm_{axis}_um"] for axis in "zyx"]
    assert widths == pytest.approx(true, rel=0.05)
    assert f"x {widths[2]:g} µm" in ran.err
    observed, truth = case()
    assert gain(restore(observed, "psf.tif", method="rl"), observed, truth) > 6


def test_the_page_and_the_preview_show_xy_and_xz(mapctl, stack):
    assert mapctl("restore", "a.tif", "-o", "b.tif", *RL, "--html", "run.html").status == 0
    [shown] = Page().details
    assert (shown["notes"], shown["psf"]["depth"]) == ([], 11)
    assert dict(shown["figures"])["Voxel"] == "0.13 × 0.13 × 0.3 µm"
    for side, path in (("before", "a.tif"), ("after", "b.tif")):
        volume, xz = tifffile.imread(path), decoded(shown["xz"][side])
        xy = decoded(shown["crop"][side])
        at_that_plane = xz[(2 * shown["plane"][0] - 1) * len(xz) // (2 * len(volume))]
        assert at_that_plane.tolist() == xy[shown["row"] - 1].tolist()
        assert xz.shape == (round(12 * 0.3 / 0.13), 32)
        assert np.corrcoef(xy.ravel(), volume[shown["plane"][0] - 1].ravel())[0, 1] > 0.8
        assert np.corrcoef(xz[0], volume[0, shown["row"] - 1])[0, 1] > 0.8
    assert mapctl("restore", "a.tif", *RL, "--preview", "p.png").status == 0
    with Image.open("p.png") as sheet:
        assert sheet.height > 2 * 8 * (32 + 28)
