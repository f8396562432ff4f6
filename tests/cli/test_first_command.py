"""The first command in the README sharpens the demo's own picture."""

import re
import runpy
import shlex

import numpy as np
from PIL import Image

from tests.cli.harness import ROOT


def test_the_readmes_first_command_gains_nine_decibels_on_the_demos_picture(mapctl, tmp_path):
    demo = runpy.run_path(str(ROOT / "examples" / "demo.py"))
    demo["write_scene"](tmp_path)
    assert mapctl(*shlex.split(demo["DEGRADE"])).status == 0
    readme = (ROOT / "README.md").read_text("utf-8")
    first = shlex.split(re.search(r"^mapctl (restore .*)", readme, re.M)[1], comments=True)
    assert first[-2:] == ["--psf", "auto"]
    ran = mapctl(*first)
    assert ran.status == 0, ran.err
    sharp, blurred, restored = (
        np.asarray(Image.open(name), float)
        for name in ("sharp.png", "blurred.png", first[first.index("-o") + 1])
    )
    assert 10 * np.log10(np.mean((blurred - sharp) ** 2) / np.mean((restored - sharp) ** 2)) > 9
