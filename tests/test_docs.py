"""The manual's commands run, and its links lead somewhere."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

from examples.walkthroughs import PAGE as WALKTHROUGHS
from examples.walkthroughs import make_inputs
from tests.cli.harness import ROOT, with_mapctl_on_path
from tests.scenes import DISK, as_bytes, case

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture
def desk(tmp_path):
    """The files that the manual takes for granted."""
    observed, truth = case(DISK, side=86)
    Image.fromarray(as_bytes(observed)).save(tmp_path / "blurred.png")
    Image.fromarray(as_bytes(truth)).save(tmp_path / "sharp.png")
    np.savetxt(tmp_path / "psf.txt", DISK)
    (tmp_path / "scans").mkdir()
    tifffile.imwrite(tmp_path / "scans" / "1.tif", (observed * 200).astype(np.uint16))
    for folder in ("configs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_the_commands_on_a_page_run_in_order(page, desk):
    if page.name == WALKTHROUGHS.name:
        make_inputs(desk, side=128)
    script = "set -euxo pipefail\n" + "".join(blocks(page, "sh"))
    ran = subprocess.run(
        ["bash", "-c", script], cwd=desk, env=with_mapctl_on_path(), capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr


def test_the_python_example_prints_what_it_says():
    [code] = blocks(ROOT / "docs" / "python.md", "python")
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert [float(line) for line in printed.split()] == pytest.approx([2, 2], rel=0.15)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
