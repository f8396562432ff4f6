"""mapctl bench."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile

from mapctl.bench import papers, pictures, racer, speed
from mapctl.bench.claims import Claim, Experiment, Plot, Series
from tests.cli.harness import assert_refused, listing, strict_json

QUICK = ("--method", "fastwiener")


def sharp_file(name="sharp.tif", colour=False):
    planes = [pictures.scene(48, seed) for seed in range(3 if colour else 1)]
    tifffile.imwrite(name, (np.dstack(planes).squeeze() * 65535).astype(np.uint16))
    return name


def test_generated_pictures_are_scored_as_a_table_and_as_json(mapctl):
    ran = mapctl("bench", *QUICK, "--report", "out/report.json")
    report = strict_json(Path("out/report.json").read_text())
    assert (ran.status, ran.err, report["schema"], report["suite"]) == (0, "", 1, "compare")
    before, after = report["results"][:2]
    assert after["isnr"] == pytest.approx(after["psnr"] - before["psnr"])
    assert after["improvement"] == pytest.approx(100 * (1 - 10 ** (-after["isnr"] / 10)))
    assert after["isnr"] > 2 and after["ssim"] > before["ssim"] and after["seconds"] > 0
    assert f"{after['psnr']:.2f}" in ran.out


def test_the_options_choose_the_trial(mapctl):
    sharp_file(colour=True)

    def scores(*flags):
        ran = mapctl("bench", "sharp.tif", *QUICK, "--method", "picard", "--report", "-", *flags)
        results = ran.objects[0]["results"]
        assert [result["method"] for result in results] == ["degraded", "fastwiener", "picard"]
        assert "PSNR" in ran.err
        return tuple(result["psnr"] for result in results)

    changes = [("--seed", 1), ("--noise", "3%"), ("--psf", "box:size=4"), ("--response", "srgb")]
    assert len({scores(*flags) for flags in [(), (), *changes]}) == 5


def test_a_bad_image_is_reported_and_the_rest_go_on(mapctl):
    Path("bad.png").write_text("no")
    tifffile.imwrite("small.tif", np.zeros((4, 4), np.uint8))
    names = ("gone.png", "bad.png", "small.tif", sharp_file())
    ran = mapctl("bench", *names, *QUICK, "--report", "-", "-q")
    assert ran.status == 1
    assert [line.partition(":")[0] for line in ran.err.splitlines()] == list(names[:3])
    assert [bool(r["error"]) for r in ran.objects[0]["results"]] == [True] * 3 + [False] * 2


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (("--method", "weiner"), "wiener"),
        (("--psf", "auto"), "auto"),
        (("--seed", "x"), "--seed"),
        (("--plots", "plots"), "--plots"),
        (("--report", "."), "--report"),
        (("sharp.tif", "--report", "sharp.tif"), "overwrite"),
        (("--suite", "papers", "sharp.tif"), "image"),
        (("--suite", "papers", "--plots", "sharp.tif"), "not a folder"),
        (("--suite", "speed", "--noise", "1%"), "--noise"),
        (("--suite", "speed", "--megapixels", "nan"), "--megapixels"),
    ],
)
def test_bad_usage_is_refused_before_any_work(mapctl, flags, word):
    sharp_file()
    assert_refused(mapctl("bench", *flags), word)
    assert listing(".") == ["sharp.tif"]


def test_a_claim_that_fails_is_said_plainly_and_plots_are_drawn(mapctl, monkeypatch):
    claim = Claim("It is fast", "6", "7", True)
    plot = Plot("speed", "Speed", "x", "y", [Series("paper", range(2), np.array([3.0, 4.0]))])
    found = Experiment("Hunt", "§VII", "A test.", [claim, replace(claim, holds=False)], [plot])
    monkeypatch.setattr(papers, "experiments", lambda: [found])
    ran = mapctl("bench", "--suite", "papers", "--plots", "plots", "--report", "papers.json")
    assert ran.status == 0
    assert ran.out.count("DOES NOT HOLD") == 1 and "1 of 2 claims hold" in ran.out
    assert Path("plots/speed.png").read_bytes().startswith(b"\x89PNG")
    [experiment] = strict_json(Path("papers.json").read_text())["experiments"]
    assert [claim["holds"] for claim in experiment["claims"]] == [True, False]


def test_a_peer_is_timed_on_the_same_problem(tmp_path, capsys):
    np.savez(tmp_path / "p.npz", observed=np.ones((70, 70), np.uint16), psf=pictures.shake())
    racer.main("scikit-image wiener", tmp_path / "p.npz")
    seconds, peak_bytes, iterations = strict_json(capsys.readouterr().out)
    assert seconds > 0 and peak_bytes > 1 << 20 and iterations is None


def test_speed_is_measured_in_a_fresh_process(mapctl, monkeypatch):
    monkeypatch.setattr(speed, "installed_peers", list)
    ballast = np.ones(200 << 20, np.uint8)
    ran = mapctl("bench", "--suite", "speed", *QUICK, "--megapixels", "0.01", "--report", "-")
    results = ran.objects[0]["results"]
    assert [result["method"] for result in results] == ["fastwiener"]
    for result in results:
        assert result["megapixels_per_second"] == pytest.approx(0.01 / result["seconds"])
        assert 1 << 20 < result["peak_bytes"] < ballast.size
