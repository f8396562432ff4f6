import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.cli.harness import FAST, PSF, picture, scan
from tests.fields import grid_of, spread, turning
from tests.frames import drifting
from tests.view.browser import Browser
from tests.view.reading import decoded, restored


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def browser(chromium):
    """Whatever a test does, the page must log no error and ask for nothing but itself."""
    yield chromium
    chromium.resize(1340, 900)
    assert chromium.heard("Log.entryAdded", "Runtime.exceptionThrown") == []
    urls = [sent["request"]["url"] for sent in chromium.heard("Network.requestWillBeSent")]
    assert [url[:5] for url in {*urls} if not url.startswith("data:")] == ["file:"]


def test_an_image_shows_every_part_and_its_slider_takes_keys_and_clicks(mapctl, browser):
    scan("a.tif", shape=(60, 520))
    restored(mapctl, method=(*PSF, "--method", "rl", "--iterations", "5"))
    browser.open(Path("run.html"))
    titles = [title.strip(". ") for title in browser.each("figcaption b")]
    assert titles[1].startswith("Most detail")
    assert titles == ["Whole image", titles[1], "Residual", "PSF", "Convergence"]
    widths = browser.each(".details img", "(await node.decode(), node.naturalWidth)")
    assert widths[:5] == [520, 520, 384, 384, 384]
    assert browser.each(".slider.pixels", "node.clientWidth") == [384]

    def clip():
        return browser.each(".slider.pixels .layer.after", "getComputedStyle(node).clipPath")[0]

    browser.each(".places :last-child", "node.matches('button') && node.focus()")
    for key in ("Tab", "Tab", "ArrowRight", "ArrowRight"):
        browser.press(key)
    assert clip().endswith(" 52%)")
    browser.click(".slider.pixels", across=0.25)
    assert clip().endswith(" 25%)")
    browser.each(".row button", "node.focus()")
    browser.press("Enter")
    assert browser.each(".details") == []


def test_names_and_messages_stay_text(mapctl, browser):
    names = {
        "in/</script><img src=x onerror=alert(1)>.tif": None,
        "in/<!--<script>&amp;$script\"'.tif": None,
        "in/עברית  𝄞.tif": None,
        "in/a\u202efit.\u200f\n\x1b.tif": r"in/a\u202efit.\u200f\x0a\x1b.tif",
        os.fsdecode(b"in/caf\xe9.tif"): r"in/caf\xe9.tif",
    }
    for name in names:
        scan(name)
    method = (*PSF, "--method", "fastwiener")
    assert mapctl("restore", "in", "-r", "-o", "out", *method, "--report", "run.json").status == 0
    report = json.loads(Path("run.json").read_text())
    report["images"][-1]["warnings"] = ["<b>bold</b>"]
    Path("run.json").write_text(json.dumps(report))
    mapctl("report", "run.json", "-o", "run.html")
    browser.open(Path("run.html"))
    browser.each(".row button", "node.click()")
    assert set(browser.each(".row button")) == {shown or name for name, shown in names.items()}
    assert browser.each(".messages p") == ["<b>bold</b>"]
    assert len(browser.each(".slider")) == len(names)
    assert browser.each("bdi :not(wbr)") == []


def test_a_long_table_is_built_as_it_is_needed_and_can_be_filtered(mapctl, browser):
    scan("a.tif")
    restored(mapctl)
    report = json.loads(Path("run.json").read_text())
    [done] = report["images"]
    failures = [
        done | {"input": f"{n}.tif", "status": "failed", "error": "Broken" if n == 7 else "lost"}
        for n in range(995)
    ]
    Path("run.json").write_text(json.dumps(report | {"images": [done] * 5 + failures}))
    mapctl("report", "run.json", "-o", "run.html")
    browser.open(Path("run.html"))
    assert browser.each("#kinds button") == ["All: 1,000", "Failed: 995", "Restored: 5"]
    assert (len(browser.each(".row")), browser.each(".details")) == (200, [])
    browser.click("#more")
    assert browser.each("#count") == ["Showing 400 of 1,000."]
    browser.click("#kinds .restored")
    browser.click(".row:first-child")
    assert (len(browser.each(".row")), len(browser.each(".slider"))) == (5, 1)
    browser.click("#kinds .all")
    browser.click("#filter")
    browser.call("Input.insertText", text="tif broken")
    assert browser.each(".row button") == ["7.tif"]


def test_the_policy_lets_no_other_script_run(mapctl, browser):
    scan("a.tif")
    restored(mapctl)
    page = Path("run.html")
    page.write_text(page.read_text().replace("</body>", "<script>window.ran = true</script>"))
    browser.open(page)
    assert browser.value("[window.ran ?? false, images.length]") == [False, 1]
    [logged] = browser.heard("Log.entryAdded")
    assert "Content Security Policy" in logged["entry"]["text"]
    browser.events = [event for event in browser.events if event["params"] is not logged]


def test_on_a_phone_a_name_has_the_whole_width_and_wraps_between_its_words(mapctl, browser):
    name = "scans/2024-summer/harbour_at_dawn_roll_seven/frame_0042.tif"
    scan(name)
    mapctl("restore", name, "-o", "out/", *PSF, "--method", "fastwiener", "--html", "run.html")
    browser.resize(360, 700)
    browser.open(Path("run.html"))
    lines_of_words = (
        "[...node.childNodes].filter((n) => n.length).map((word) => { const range = new Range();"
        "range.selectNode(word); return range.getClientRects().length; })"
    )
    [lines], [width] = (
        browser.each(".name bdi", lines_of_words),
        browser.each("html", "node.scrollWidth"),
    )
    assert set(lines) == {1} and width <= 360


def test_a_corner_is_chosen_on_the_overview_and_a_field_of_psfs_is_drawn(mapctl, browser):
    field = grid_of(turning, 2, 3)
    np.save("field.npy", field)
    tifffile.imwrite("a.tif", spread(picture(shape=(450, 600)), field).astype(np.uint16))
    shown = restored(mapctl, method=("--psf", "field.npy", "--grid", "2x3", *FAST[2:]))
    browser.open(Path("run.html"))
    browser.click(".slider.pixels", across=0.25)
    browser.click('.pin[title$="ottom right"]')
    [after] = browser.each(".slider.pixels .after img", "node.src")
    assert np.abs(decoded(after) - tifffile.imread("b.tif")[-384:, -384:] / 257).max() < 0.51
    assert browser.each("figcaption code") == ["--region 216,66,384,384"]
    assert browser.each(".slider.pixels input", "node.value") == ["25"]
    edges = "(({right, bottom}) => [right, bottom])(node.getBoundingClientRect())"
    whole, box = browser.each(".overview, .box.chosen", edges)
    assert box == pytest.approx(whole, abs=1)
    assert browser.each(".psf img", "node.src") == [shown["psf"]["picture"]]
    assert "grid of 2x3" in browser.each(".psf + figcaption")[0]
    cells = np.array([np.hsplit(row, 3) for row in np.vsplit(decoded(shown["psf"]["picture"]), 2)])
    assert len({cell.tobytes() for row in cells for cell in row}) > 3


def test_a_stacks_channels_are_chosen_by_name_and_its_scale_bar_is_true(mapctl, browser):
    stack = np.reshape([picture(seed, (32, 32)) for seed in range(8)], (4, 2, 32, 32))
    about = {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "<b>GFP"]}}
    tifffile.imwrite("a.ome.tif", stack, metadata=about)
    model = ("--psf", "gaussian:sigma=1,axial=0.5", "--voxel", "0.5,0.1,0.1")
    shown = restored(
        mapctl, "--method", "rl", "--iterations", "2", source="a.ome.tif", method=model
    )
    browser.open(Path("run.html"))
    assert browser.each(".channels button") == ["DAPI", "<b>GFP"]
    browser.click(".channels button:last-child")
    [place] = shown["channels"][1]["places"]
    assert browser.each(".after img", "node.src") == [place["crop"]["after"], place["xz"]["after"]]
    assert browser.each(".scale") == ["500 nm"] * 2
    frame, bar, *_ = browser.each(".slider, .scale span", "node.getBoundingClientRect().width")
    assert bar / frame == pytest.approx(0.5 / 3.2, abs=0.001)
    assert f"row {place['row']} of 32" in browser.each("figcaption")[1]


def with_warning(mapctl, warning):
    """The page of a run of two images, one of which was left as it was."""
    scan("a.tif", shape=(60, 520))
    restored(mapctl)
    report = json.loads(Path("run.json").read_text())
    [done] = report["images"]
    report["images"].append(done | {"result": "unchanged", "warnings": [warning]})
    Path("run.json").write_text(json.dumps(report))
    mapctl("report", "run.json", "-o", "run.html")
    return Path("run.html")


def test_a_flag_keeps_its_value_stays_on_one_line_and_is_selected_by_a_click(mapctl, browser):
    marked = (
        "Try [--psf disk:radius=0.66], or add [--refine]. Check [--psf] and [--response], or "
        "[--psf auto --model stars]. [--dtype float32] keeps it all (or [--voxel Z,Y,X]), and "
        "[--recentre always] to keep a--b - add [-o psf.txt]; with [--strict], [--noise] mapctl's."
    )
    warning = marked.replace("[", "").replace("]", "")
    browser.resize(360, 700)
    browser.open(with_warning(mapctl, warning))
    assert browser.each(".messages p") == [warning]
    assert browser.each(".messages code") == [part.split("]")[0] for part in marked.split("[")[1:]]
    assert len(set(browser.each(".messages code", "node.clientHeight"))) == 1
    browser.click(".messages code:first-of-type")
    assert browser.value("String(getSelection())").strip() == "--psf disk:radius=0.66"
    assert len(browser.each(".details")) == 2
    assert browser.each(".verdict") == ["Left as it was", "Restored"]
    fills = browser.each(".verdict", "getComputedStyle(node).backgroundColor")
    assert fills[0] != fills[1] == "rgba(0, 0, 0, 0)"


def test_back_shows_the_table_as_it_was_filtered(mapctl, browser):
    browser.open(with_warning(mapctl, "rings"))
    browser.click("#kinds .unchanged")
    browser.click("#filter")
    browser.call("Input.insertText", text="rings")
    browser.click(".places button:last-child")
    seen = ".verdict, [aria-pressed=true]:not(.pin), #count"
    before = browser.each(seen)
    browser.leave_and_go_back()
    assert browser.each("#filter", "node.value") == ["rings"]
    assert browser.each(seen) == before and before[-1] == "Showing 1 of 1."


def test_on_a_phone_full_size_is_true_and_pictures_can_be_pinched(mapctl, browser):
    browser.open(with_warning(mapctl, "rings"))
    browser.resize(360, 700)
    browser.value("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert browser.each("html", "node.scrollWidth <= 360") == [True]
    assert "Full size, cut" in browser.each(".cut ~ figcaption")[0]
    assert browser.each(".cut img", "getComputedStyle(node).objectFit") == ["none"] * 6
    touches = browser.each(".slider input", "getComputedStyle(node).touchAction")
    assert set(touches) == {"pan-y pinch-zoom"}


def test_combined_frames_are_listed_beside_the_first_one_enlarged(mapctl, browser):
    frames, _ = drifting(2)
    for name, frame in zip(("a", "<i>c"), frames, strict=True):
        tifffile.imwrite(f"{name}.tif", frame)
    shown = restored(mapctl, "<i>c.tif", "--combine", "--upsample", "2")
    assert shown["notes"] == []
    browser.open(Path("run.html"))
    widths = browser.each(".slider img", "(await node.decode(), node.naturalWidth)")
    assert widths == [2 * frames[0].shape[1]] * 2
    assert browser.each(".frames td:first-child") == ["1. a.tif", "2. <i>c.tif"]
    assert len(browser.each(".frames img")) == 2
    browser.click(".methods p")
    assert browser.value("String(getSelection())").startswith("Of 2 frames, 2 were registered")
