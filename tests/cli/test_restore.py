import contextlib
import io
import os
import pty
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import mapctl as api
from tests.cli.harness import (
    FAST,
    MAPCTL,
    PSF,
    assert_refused,
    listing,
    picture,
    scan,
    scans,
    validated,
)


def test_the_command_gives_what_the_python_api_gives(mapctl):
    ran = mapctl("restore", scan("a.tif"), "-o", "new/b.tif", *PSF, "-q")
    assert ran == (0, b"", "")
    assert np.array_equal(tifffile.imread("new/b.tif"), api.restore(picture(), PSF[1]))
    assert listing("new") == ["b.tif", "b.tif.json"]


def test_the_sidecar_follows_its_schema_and_tells_how_the_output_was_made(mapctl):
    mapctl("restore", scan("a.tif"), "-o", "b.tif", *PSF, "--prior", "dct", "--iterations", "2")
    sidecar = validated("sidecar", Path("b.tif.json").read_text())
    [plane] = sidecar["planes"]
    assert {"solver": "newton", "prior": "dct", "iterations": 2}.items() <= sidecar[
        "settings"
    ].items()
    assert plane["estimated"]["noise"]["sigma"] == pytest.approx(300, rel=0.3)
    assert len(plane["history"]) == 2
    assert plane["stop"]
    assert plane["residual"]["pixels"] > 0


def test_one_file_to_one_file_always_writes(mapctl):
    restore = ("restore", scan("a.tif"), "-o", "b.tif", *FAST, "--json")
    assert [mapctl(*restore).objects[0]["status"] for _ in range(2)] == ["done", "done"]


def test_without_a_sidecar_an_older_one_does_not_stay_to_mislead(mapctl):
    mapctl("restore", scan("a.tif"), "-o", "b.tif", *FAST)
    Path("c.tif.json").write_text('{"notes": "mine"}')
    for target in ("b.tif", "c.tif"):
        mapctl("restore", "a.tif", "-o", target, *FAST, "--strength", "2", "--no-sidecar")
    assert listing(".") == ["a.tif", "b.tif", "c.tif", "c.tif.json"]


@pytest.mark.parametrize("held", [1000, 10**6], ids=["on disk", "in memory"])
def test_an_image_passes_from_standard_input_to_standard_output(mapctl, monkeypatch, held):
    monkeypatch.setattr("mapctl.batch.running.opening.HELD_BYTES", held)
    mapctl("restore", scan("a.tif"), "-o", "b.tif", *FAST, "--no-sidecar")
    piped = mapctl("restore", "-", "-o", "-", *FAST, stdin=Path("a.tif").read_bytes())
    assert piped.data == Path("b.tif").read_bytes()
    as_png = mapctl("restore", "a.tif", "-o", "-", *FAST, "--format", "png")
    assert np.array_equal(Image.open(io.BytesIO(as_png.data)), tifffile.imread("b.tif"))
    assert listing(".") == ["a.tif", "b.tif"]


def test_a_residual_is_float_where_the_format_allows_and_else_mid_grey(mapctl):
    for name in ("r.tif", "r.png"):
        mapctl("restore", scan("a.tif"), "-o", "b.tif", *FAST, "--residual", name)
    values, drawn = tifffile.imread("r.tif"), np.asarray(Image.open("r.png"))
    expected = api.residual(picture(), tifffile.imread("b.tif"), PSF[1])
    assert values.dtype == np.float32
    assert np.abs(values - expected)[6:-6, 6:-6].max() < 2
    assert drawn.mean() == pytest.approx(128, abs=8)
    assert np.corrcoef(values.ravel(), drawn.ravel())[0, 1] > 0.9


def test_the_iteration_map_is_grey_with_a_page_for_each_plane(mapctl):
    stack = np.stack([np.dstack([picture(seed)] * 3) for seed in range(2)])
    tifffile.imwrite("a.tif", stack, photometric="rgb")
    flags = ("--prior", "dct", "--iterations", "2", "--iteration-map", "m.tif")
    assert mapctl("restore", "a.tif", "-o", "b.tif", *PSF, *flags).status == 0
    assert np.array_equal(tifffile.imread("m.tif"), np.full((2, 40, 48), 2))
    assert len(validated("sidecar", Path("b.tif.json").read_text())["planes"]) == 2


def test_a_folder_of_references_scores_each_image_against_its_own(mapctl):
    scans(3)
    Path("sharp").mkdir()
    for index in range(2):
        Image.fromarray(picture(index, noise=0)).save(f"sharp/{index}.png")
    ran = mapctl("restore", "in", "-o", "out", *FAST, "--reference", "sharp", "--report", "-")
    *scored, lacking = validated("report", ran.out)["images"]
    for index, image in enumerate(scored):
        error = tifffile.imread(f"out/{index}.tif") - picture(index, noise=0).astype(float)
        assert image["quality"]["psnr"] == pytest.approx(
            20 * np.log10(65535 / np.sqrt(np.mean(error**2)))
        )
    assert "sharp/2.tif" in lacking["error"]


def test_a_perfect_score_is_still_strict_json(mapctl):
    tifffile.imwrite("a.tif", np.full((16, 16), 7, np.uint8))
    mapctl("restore", "a.tif", "-o", "b.tif", *FAST, "--reference", "a.tif")
    assert (
        validated("sidecar", Path("b.tif.json").read_text())["planes"][0]["quality"]["psnr"] is None
    )


def test_the_report_finds_its_files_from_anywhere_and_keeps_the_warnings_of_skipped_images(mapctl):
    scans(1)
    restore = ("restore", "in", "-o", "out", *FAST, "--format", "jpg", "--report", "logs/run.json")
    assert "in/0.tif: warning: 16-bit samples are cut" in mapctl(*restore).err
    assert mapctl(*restore, "-q") == (0, b"", "")
    report = validated("report", Path("logs/run.json").read_text())
    [image] = report["images"]
    assert report["counts"] == {"done": 0, "skipped": 1, "failed": 0}
    assert "16-bit samples are cut to 8 bits" in image["warnings"]
    assert Path(report["directory"]).is_absolute()
    assert all(
        Path(report["directory"], image[key]).exists() for key in ("input", "output", "sidecar")
    )


def test_flags_beat_the_config_and_its_paths_are_relative_to_it(mapctl):
    scans(1, "job/in")
    np.savetxt("job/psf.txt", np.ones((3, 3)))
    keys = "input: in\noutput: out\npsf: psf.txt\nmethod: fastwiener\nstrength: 2\nseed: 1\n"
    Path("job/c.yaml").write_text(keys + "preset: best\nsidecar: false\nformat: png")
    assert mapctl("restore", "-c", "job/c.yaml", "--strength", "3", "--sidecar").status == 0
    assert validated("sidecar", Path("job/out/0.png.json").read_text())["settings"]["strength"] == 3
    mapctl("restore", "job/in/0.tif", "-o", "b.tif", "-c", "job/c.yaml")
    assert np.array_equal(tifffile.imread("b.tif").shape, (40, 48))


@pytest.mark.parametrize("flags", [("restore", "--method", "wiener"), ("degrade", "--noise", "1%")])
def test_a_sidecar_repeats_its_run_from_another_folder(mapctl, monkeypatch, tmp_path, flags):
    command, *flags = flags
    scans(1)
    np.savetxt("psf.txt", np.ones((3, 3)))
    mapctl(command, "in", "-o", "out", "--psf", "psf.txt", *flags)
    first, sidecar = Path("out/0.tif").read_bytes(), tmp_path / "out/0.tif.json"
    Path("out/0.tif").unlink()
    monkeypatch.chdir("in")
    assert mapctl(command, "-c", sidecar).status == 0
    assert mapctl(command, "-c", sidecar, "-o", "../again.tif").status == 0
    assert Path("../out/0.tif").read_bytes() == Path("../again.tif").read_bytes() == first
    assert_refused(mapctl(command, "-c", sidecar, scan("other.tif")), "-o is missing")


def test_init_prints_a_config_that_runs_and_whose_keys_show_their_defaults(mapctl):
    text = mapctl("init").out
    Path("plain.yaml").write_text(text)
    Path("full.yaml").write_text(re.sub(r"(?m)^#(?=[a-z])", "", text))
    assert "\nstrength: 1" in Path("full.yaml").read_text()
    for name in ("plain", "full"):
        mapctl("restore", scan("a.tif"), "-o", f"{name}.tif", "-c", f"{name}.yaml", *FAST)
    plain, full = (
        validated("sidecar", Path(f"{n}.tif.json").read_text()) for n in ("plain", "full")
    )
    assert plain["settings"] == full["settings"]


def test_a_terminal_gets_a_bar_that_moves_within_one_image_and_a_pipe_gets_none(mapctl):
    restore = ("restore", scan("a.tif", shape=(200, 200)), "-o", "b.tif", *FAST, "--tile", "100")
    assert not re.search("[\x1b\r%]", mapctl(*restore).err)
    ours, theirs = pty.openpty()
    code = "import mapctl.cli.watching as w, mapctl.cli.main as m; w._REFRESH_SECONDS = 0; m.main()"
    environment = os.environ | {"TERM": "xterm"}
    process = subprocess.Popen([MAPCTL[0], "-c", code, *restore], stderr=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), os.fdopen(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert process.wait() == 0
    assert {int(share) for share in re.findall(rb"(\d+)%", shown)} - {0, 100}
