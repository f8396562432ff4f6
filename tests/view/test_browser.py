import json
import os
import shutil
from pathlib import Path

import pytest

from tests.cli.harness import PSF, scan
from tests.view.browser import Browser
from tests.view.reading import restored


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
    assert chromium.heard("Log.entryAdded", "Runtime.exceptionThrown") == []
    urls = [sent["request"]["url"] for sent in chromium.heard("Network.requestWillBeSent")]
    assert [url[:5] for url in urls if not url.startswith("data:")] == ["file:"]


def test_an_image_shows_every_part_and_its_slider_takes_keys_and_clicks(mapctl, browser):
    scan("a.tif", shape=(60, 400))
    restored(mapctl, method=(*PSF, "--method", "rl", "--iterations", "5"))
    browser.open(Path("run.html"))
    titles = [title.strip(". ") for title in browser.each("figcaption b")]
    assert titles == ["Whole image", "Crop", "Residual", "PSF", "Convergence"]
    widths = browser.each(".details img", "(await node.decode(), node.naturalWidth)")
    assert widths[:5] == [400, 400, 384, 384, 384]
    assert browser.each(".slider.pixels", "node.clientWidth") == [384]

    def clip():
        return browser.each(".slider.pixels .layer.after", "getComputedStyle(node).clipPath")[0]

    browser.each(".row button", "node.focus()")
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
    assert browser.each("#kinds button") == ["1,000 in all", "995 failed", "5 done"]
    assert (len(browser.each(".row")), browser.each(".details")) == (200, [])
    browser.click("#more")
    assert browser.each("#count") == ["Showing 400 of 1,000."]
    browser.click("#kinds .done")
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
    browser.resize(1340, 900)
    assert set(lines) == {1} and width <= 360
