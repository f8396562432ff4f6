"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from examples.walkthroughs import PAGE as WALKTHROUGHS
from examples.walkthroughs import make_inputs, make_soft_subjects
from tests.cli.harness import ROOT, mapctl, with_mapctl_on_path  # noqa: F401
from tests.scenes import DISK, as_bytes, case

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OME = """<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="I:0"><Objective ID="Objective:0" LensNA="1.4" Immersion="Oil"/></Instrument>
<Image ID="Image:0"><InstrumentRef ID="I:0"/><ObjectiveSettings ID="Objective:0"/>
<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="32" SizeY="32" SizeZ="12"
 SizeC="1" SizeT="1" PhysicalSizeX="0.08" PhysicalSizeY="0.08" PhysicalSizeZ="0.2">
<Channel ID="Channel:0" EmissionWavelength="520"/><TiffData/></Pixels></Image></OME>"""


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


def write_photographs(folder):
    """Of stars, whose PSF is the quickest to find."""
    points = np.zeros((64, 64))
    points[8::16, 8::16] = 1000
    stars = np.random.default_rng(0).normal(20 + ndimage.gaussian_filter(points, 1.5))
    (folder / "photos").mkdir()
    for name in ("page.jpg", "photos/1.png"):
        Image.fromarray(stars.astype(np.uint8)).save(folder / name, quality=95)


def write_stacks(folder):
    """Four beads stand in for the cells too."""
    points = np.zeros((16, 48, 48))
    points[8, 12::24, 12::24] = 2e5
    light = 100 + ndimage.gaussian_filter(points, 1.5)
    stack = np.random.default_rng(0).poisson(light).astype(np.uint16)
    cells = stack[2:14, :32, :32]
    np.save(folder / "cells.npy", cells[None, :, None])
    metadata = {"axes": "ZYX", "spacing": 0.2, "unit": "um"}
    for name, pixels in {"beads.tif": stack, "cells.tif": cells}.items():
        tifffile.imwrite(
            folder / name, pixels, imagej=True, resolution=(12.5, 12.5), metadata=metadata
        )
    tifffile.imwrite(folder / "cells.ome.tif", cells, description=OME, metadata=None)


MORE_FILES = {
    WALKTHROUGHS.name: partial(make_inputs, side=128),
    "across-the-frame.md": write_photographs,
    "volumes.md": write_stacks,
    "missed-focus.md": partial(make_soft_subjects, side=64),
}
SCRIPTS = {page.name: script for page in PAGES if (script := "".join(blocks(page, "sh")))}
# Plain commands are quicker in this process than in a shell.
IN_A_SHELL = [name for name, script in SCRIPTS.items() if re.search(r"[|<>$*&;\\]", script)]


@pytest.mark.parametrize("name", [name for name in SCRIPTS if name not in IN_A_SHELL])
def test_the_commands_on_a_page_run_in_order(name, mapctl, desk):  # noqa: F811
    if name in MORE_FILES:
        MORE_FILES[name](desk)
    for line in SCRIPTS[name].splitlines():
        program, *words = shlex.split(line, comments=True)
        ran = mapctl(*words)
        assert (program, ran.status) == ("mapctl", 0), ran.err
        assert "-o" not in words or (desk / words[words.index("-o") + 1]).exists()


@pytest.mark.parametrize("name", IN_A_SHELL)
def test_the_pipes_on_a_page_run_in_a_shell(name, desk):
    script = "set -euxo pipefail\n" + SCRIPTS[name]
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
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_pages_that_code_and_configs_name_exist():
    folders = ("configs", "examples", "mapctl", "tools")
    paths = [p for f in folders for p in (ROOT / f).rglob("*") if p.suffix in (".py", ".yaml")]
    named = {name for p in paths for name in re.findall(r"docs/[\w/-]+\.md", p.read_text("utf-8"))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
