"""The files in configs/ and examples/ work as they are shipped."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

from mapctl.batch.finding.shards import Shard, locked
from mapctl.model.psf import analytic_psf
from mapctl.model.responses.response import Srgb
from tests.cli.harness import BIN, ROOT, listing, scan, scans, shell, snapshot, validated
from tests.scenes import as_bytes, blurred, gain, noisy, photograph


def stars(seed=None):
    rng, (rows, columns) = np.random.default_rng(0), np.mgrid[:128, :128]
    places = rng.uniform(-3, 3, (9, 2)) + [(y, x) for y in (24, 64, 104) for x in (24, 64, 104)]
    light = sum(9000 * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 4.5) for y, x in places)
    rng = rng if seed is None else np.random.default_rng(seed)
    return rng.poisson(200 + light).astype(np.uint16)


OTHERS = ("microscope-stack", "night-of-exposures")
FLAT = sorted(p for p in (ROOT / "configs").glob("*.yaml") if p.stem not in OTHERS)


@pytest.mark.parametrize("config", FLAT, ids=lambda p: p.stem)
def test_each_ready_config_restores_an_image_of_its_kind(mapctl, config):
    scene = data.camera()[100:196, 180:276] * np.uint16(200) + 5000
    tifffile.imwrite("f.tif", scene / np.float32(3e4) if config.stem == "film-density" else scene)
    is_found = any(f"psf: {word}" in config.read_text() for word in ("auto", "local"))
    blur = ("--psf", "disk:radius=2.5") if is_found else ()
    mapctl("degrade", "f.tif", "-o", "a.tif", "-c", config, *blur, "--snr", "30")
    if config.stem == "telescope":
        tifffile.imwrite("a.tif", stars())
    ran = mapctl("restore", "a.tif", "-o", "b.tif", "-c", config)
    assert ran.status == 0, ran.err
    before, after = (tifffile.imread(name).astype(float) for name in ("a.tif", "b.tif"))
    assert after.mean() == pytest.approx(before.mean(), rel=0.05)
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.5


def test_the_config_for_a_night_narrows_the_stars_and_leaves_out_a_cosmic_ray(mapctl):
    frames = np.array([np.roll(stars(seed), seed, 1) for seed in range(3)])
    frames[0, 44, 44:46] = 9000
    np.save("night.npy", frames)
    config = ROOT / "configs" / "night-of-exposures.yaml"
    ran = mapctl("restore", "night.npy", "-o", "out.npy", "-c", config, "--method", "rl")
    assert ran.status == 0, ran.err
    result = np.load("out.npy")
    assert result.max() > 1.5 * frames.max()
    assert result[44, 44:46].max() < 300
    assert result.mean() == pytest.approx(frames[1].mean(), rel=0.01)


def test_the_makefile_restores_each_scan_once(mapctl):
    scan("scans/a.tif", shape=(64, 64))
    make = f"make -f '{ROOT}/examples/Makefile' -j 2 FLAGS='--method fastwiener'"
    assert (ran := shell(make)).returncode == 0, ran.stderr
    before = snapshot("restored")
    assert list(before) == ["a.tif", "a.tif.json", "psf.txt"]
    scan("scans/b.tif", shape=(64, 64))
    assert shell(make).returncode == 0
    assert before.items() < snapshot("restored").items()


def test_the_crontab_line_is_silent_and_takes_a_busy_folder_for_no_failure(mapctl, tmp_path):
    path, entry = (ROOT / "examples/crontab").read_text().splitlines()[-2:]
    command = entry.split(maxsplit=5)[5]
    assert "%" not in command  # cron would end the line there
    scans(1, "archive/scans/roll")
    shutil.copy(ROOT / "configs/fast-archive.yaml", "archive/restore.yaml")
    cron = {"HOME": str(tmp_path), "PATH": f"{BIN}:{path.removeprefix('PATH=')}"}
    Path("archive/restored").mkdir()
    with locked(Path("archive/restored"), Shard()):
        busy = shell(command, **cron)
    assert (busy.returncode, busy.stdout, busy.stderr) == (0, "", "")
    assert listing("archive/restored") == []
    ran = shell(command, **cron)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert validated("report", Path("archive/last-run.json").read_text())["counts"]["done"] == 1


def test_the_film_config_restores_an_untagged_eight_bit_scan_of_a_colour_negative(mapctl):
    def scanned(light):
        density = 0.65 * np.log10(1 + 60 * light) + [0.25, 0.6, 0.9]  # the orange mask
        return 255 * Srgb()(10**-density)

    scene = np.dstack([(photograph(128) / 255) ** gamma for gamma in (2, 2.2, 2.5)])
    frame, truth = map(scanned, blurred(scene, analytic_psf("gaussian:sigma=1.5")))
    observed = as_bytes(noisy(frame, 0.7))
    Image.fromarray(observed).save("negative.png")
    config = ROOT / "configs" / "film-negative-scan.yaml"
    for name, flags in (("auto.png", ()), ("srgb.png", ("--scan", "srgb"))):
        assert mapctl("restore", "negative.png", "-o", name, "-c", config, *flags).status == 0
    restored = np.asarray(Image.open("auto.png"))
    np.testing.assert_array_equal(restored, np.asarray(Image.open("srgb.png")))
    assert gain(restored, observed, truth) > 2
