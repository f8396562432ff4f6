import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

from mapctl.view import page
from mapctl.view.misfit import SHOWN
from tests.cli.harness import FAST, PSF, assert_refused, picture, scan, scans
from tests.view.reading import Page, decoded, rebuilt, restored


def test_before_and_after_are_the_files_pixels_under_one_mapping(mapctl):
    tifffile.imwrite("a.tif", picture(shape=(64, 500)))
    shown = restored(mapctl)
    x, y, width, height = shown["box"]
    assert (shown["notes"], width, height) == ([], 384, 64)
    for side, path in (("before", "a.tif"), ("after", "b.tif")):
        expected = tifffile.imread(path) / 257
        crop = expected[y : y + height, x : x + width]
        assert np.abs(decoded(shown["crop"][side]) - crop).max() < 0.51
        assert np.abs(decoded(shown["view"][side]) - expected).mean() < 2


@pytest.mark.parametrize(
    "options",
    [
        ("--dtype", "uint8"),
        ("--dtype", "float32"),
        ("--scene", "intensity", "--dtype", "float32"),
        ("--scene", "intensity"),
        ("--memory", "1G", "--format", "tiff"),
    ],
)
def test_the_after_picture_does_not_depend_on_how_the_output_is_stored(mapctl, options):
    scan("a.tif")
    plain = restored(mapctl, "--response", "srgb")
    other = restored(mapctl, "--response", "srgb", *options)
    assert other["notes"] == []
    assert np.abs(decoded(plain["crop"]["after"]) - decoded(other["crop"]["after"])).max() <= 1


@pytest.mark.parametrize("boundary", ["unknown", "periodic", "dark", "reflect"])
def test_the_residual_is_that_of_the_residual_command(mapctl, boundary):
    tifffile.imwrite("a.tif", picture(shape=(40, 400)).astype(np.float32))
    Path("psf.txt").write_text("0 1 0 0\n1 4 3 1\n0 1 1 0\n")
    model = ("--psf", "psf.txt", "--boundary", boundary, "--noise", "900")
    shown = restored(mapctl, "--method", "fastwiener", method=model)
    assert mapctl("residual", "a.tif", "b.tif", "-o", "r.tif", *model).status == 0
    x, _, width, _ = shown["box"]
    expected = tifffile.imread("r.tif")[:, x : x + width] / (SHOWN * 900)
    error = np.abs(decoded(shown["residual"]["picture"]) - 127.5 * (1 + expected.clip(-1, 1)))
    assert (error[3:-3, 3:-3] if boundary == "unknown" else error).max() < 1


def test_the_psf_and_the_curve_are_those_of_the_run(mapctl):
    scan("a.tif")
    Path("psf.txt").write_text("0 1 0\n0 4 0\n0 0 0\n")
    shown = restored(mapctl, method=("--psf", "psf.txt", "--recentre", "never", "--method", "rl"))
    assert decoded(shown["psf"]["picture"]).tolist() == [[128], [255], [0]]
    history = json.loads(Path("b.tif.json").read_text())["planes"][0]["history"]
    last = [len(history), history[-1]["residual"]]
    assert shown["curve"]["points"][-1] == pytest.approx(last, rel=1e-3)


def test_scores_are_shown_and_an_infinite_loss_is_not_a_gain(mapctl):
    scan("a.tif")
    figures = dict(restored(mapctl, "--reference", "a.tif")["figures"])
    error = tifffile.imread("a.tif") / 65535 - tifffile.imread("b.tif") / 65535
    assert figures["PSNR"] == f"{-10 * np.log10(np.mean(error**2)):.2f} dB"
    assert figures["Gain (ISNR)"] == "−∞"


def test_an_estimated_psf_is_shown(mapctl):
    scan("a.tif", shape=(64, 64))
    options = ("--psf", "auto", "--model", "gaussian", "--method", "fastwiener")
    shown = restored(mapctl, method=options)
    assert dict(shown["figures"])["Estimated PSF"].startswith("gaussian")
    assert {"psf", "residual"} <= shown.keys() and shown["notes"] == []


def test_failures_come_first_then_warnings_and_skipped_images_have_pictures(mapctl):
    scans(2)
    arguments = ("restore", "in", "-o", "out", *FAST, "--dtype", "uint16", "--html", "run.html")
    mapctl(*arguments)
    tifffile.imwrite("in/2.tif", picture().astype(np.float32))
    Path("in/3.tif").write_bytes(b"II*\0junk")
    assert mapctl(*arguments).status == 1
    result = Page()
    assert [(row["input"], row["status"], bool(row["messages"])) for row in result.rows] == [
        ("in/3.tif", "failed", True),
        ("in/2.tif", "done", True),
        ("in/0.tif", "skipped", False),
        ("in/1.tif", "skipped", False),
    ]
    assert all(len(shown["crop"]) == 2 and not shown["notes"] for shown in result.details[1:])


def test_images_past_the_limit_are_listed_without_pictures(mapctl, monkeypatch):
    monkeypatch.setattr(page, "MOST_PICTURED", 2)
    scans(3)
    mapctl("restore", "in", "-o", "out", *FAST, "--html", "run.html")
    assert [bool(shown) for shown in Page().details] == [True, True, False]


def test_a_stack_shows_its_middle_plane(mapctl):
    stack = np.stack([picture(seed) for seed in range(5)])
    tifffile.imwrite("a.tif", stack)
    shown = restored(mapctl)
    assert "plane 3 of 5" in dict(shown["figures"])["Image"]
    assert np.abs(decoded(shown["crop"]["before"]) - stack[2] / 257).max() < 0.51


def test_the_crop_lies_in_the_region_that_was_restored(mapctl):
    scan("a.tif")
    assert restored(mapctl, "--region", "5,6,20,10")["box"] == [5, 6, 20, 10]


def test_missing_pixels_spoil_nothing_around_them(mapctl):
    values = picture().astype(np.float32)
    values[20, 20], values[10, 30] = np.nan, np.inf
    tifffile.imwrite("a.tif", values)
    shown = restored(mapctl)
    assert shown["notes"] == []
    assert np.count_nonzero(decoded(shown["crop"]["before"]) == 0) < 5
    assert decoded(shown["residual"]["picture"]).std() > 5


def test_without_a_sidecar_only_the_estimates_are_missing(mapctl):
    scan("a.tif")
    shown = restored(mapctl, "--no-sidecar")
    assert {"crop", "psf", "residual"} <= shown.keys()
    assert ["no sidecar" in note for note in shown["notes"]] == [True]


def test_a_pipe_leaves_the_other_side_to_show(mapctl):
    data = scan("a.tif").read_bytes()
    for source, target, side in (("-", "b.tif", "after"), ("a.tif", "-", "before")):
        ran = mapctl("restore", source, "-o", target, *FAST, "--html", "run.html", stdin=data)
        [shown] = Page().details
        assert ran.status == 0 and list(shown["crop"]) == [side]
        assert "was standard" in shown["notes"][-1]


def test_report_builds_the_same_page_later_from_anywhere(mapctl, monkeypatch, tmp_path):
    scan("a.tif")
    restored(mapctl, "--region", "1,1,30,30", "--strength", "2")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    data = (tmp_path / "run.json").read_bytes()
    for source in ("../run.json", "-"):
        assert mapctl("report", source, "-o", "new/page.html", stdin=data) == (0, b"", "")
        assert Path("new/page.html").read_bytes() == (tmp_path / "run.html").read_bytes()
    assert {"--region 1,1,30,30", "--strength 2"} <= {*Page("new/page.html").run["settings"]}


def test_report_follows_a_folder_that_was_moved(mapctl, monkeypatch, tmp_path):
    scan("old/a.tif")
    monkeypatch.chdir("old")
    shown = restored(mapctl)
    Path.cwd().rename(tmp_path / "new")
    assert rebuilt(mapctl) == shown


@pytest.mark.parametrize(
    ("name", "content", "words", "sides", "has_residual"),
    [
        ("a.tif", None, "input cannot be shown", ["after"], False),
        ("b.tif", None, "output cannot be shown", ["before"], False),
        ("b.tif", b"junk", "output cannot be shown", ["before"], False),
        ("b.tif", picture(shape=(9, 9)), "input's size", ["before"], False),
        ("a.tif", picture(5), "input has changed", ["before", "after"], True),
        ("b.tif.json", None, "sidecar cannot be read", ["before", "after"], True),
        ("b.tif.json", b'{"schema": 1}', "sidecar cannot be read", ["before", "after"], True),
        ("psf.txt", None, "cannot be read again", ["before", "after"], False),
        ("psf.txt", b"1 1 1\n", "has changed", ["before", "after"], False),
    ],
)
def test_a_file_that_has_gone_or_changed_is_explained(
    mapctl, name, content, words, sides, has_residual
):
    scan("a.tif")
    Path("psf.txt").write_text("1 2 1\n")
    restored(mapctl, method=("--psf", "psf.txt", "--method", "fastwiener"))
    Path(name).unlink()
    if isinstance(content, bytes):
        Path(name).write_bytes(content)
    elif content is not None:
        tifffile.imwrite(name, content)
    shown = rebuilt(mapctl)
    assert words in shown["notes"][-1]
    assert (list(shown["crop"]), "residual" in shown) == (sides, has_residual)


def test_a_psf_that_came_through_a_pipe_is_not_waited_for(mapctl):
    scan("a.tif")
    Path("psf.txt").write_text("1 2 1\n")
    restored(mapctl, method=("--psf", "psf.txt", "--method", "fastwiener"))
    Path("psf.txt").unlink()
    os.mkfifo("psf.txt")
    assert "psf" not in rebuilt(mapctl)


def test_report_refuses_what_is_not_a_report_in_one_line(mapctl):
    scan("a.tif")
    restored(mapctl)
    mapctl("degrade", "a.tif", "-o", "c.tif", *PSF, "--report", "degrade.json")
    report = json.loads(Path("run.json").read_text())
    texts = {
        "": "not JSON",
        "[]": "not the report",
        '{"a":' * 100_000: "not JSON",
        json.dumps(report)[:-9]: "cut short",
        json.dumps(report | {"schema": 2}): "Upgrade mapctl",
        json.dumps(report | {"schema": "1"}): "not the report",
        json.dumps(report | {"directory": 5}): "damaged at directory",
        json.dumps(report | {"seconds": float("nan")}): "damaged at seconds",
        json.dumps(report | {"images": [None]}): "damaged at images[0].input",
        json.dumps(report | {"images": [report["images"][0] | {"status": "x"}]}): "status",
    }
    for text, words in texts.items():
        Path("wrong.json").write_text(text)
        assert_refused(mapctl("report", "wrong.json", "-o", "page.html"), "wrong.json", words)
    files = {
        "a.tif": "not JSON",
        "b.tif.json": "sidecar",
        "degrade.json": "restore",
        "no": "no such",
    }
    for name, words in files.items():
        assert_refused(mapctl("report", name, "-o", "page.html"), name, words)
    assert not Path("page.html").exists()


def test_report_does_not_write_over_a_file_of_the_run(mapctl):
    scan("a.tif")
    restored(mapctl)
    for target in ("run.json", "a.tif", "b.tif", "b.tif.json"):
        assert_refused(mapctl("report", "run.json", "-o", target), "overwrite")
    for target in ("-", ".", "pages/"):
        assert_refused(mapctl("report", "run.json", "-o", target), "one file")
