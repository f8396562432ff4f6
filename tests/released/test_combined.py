"""What each release stored of a set of frames still works."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from tests.cli.harness import validated
from tests.frames import drifting
from tests.released.test_released import fields, stored

CONFIGS = sorted(Path(__file__).parent.glob("[0-9]*/combine.yaml"))
pytestmark = pytest.mark.parametrize("release", [c.parent for c in CONFIGS], ids=lambda f: f.name)


def test_a_new_run_has_every_field_and_the_old_sidecar_repeats_it(release, mapctl):
    Path("night").mkdir()
    for number, frame in enumerate(drifting(4)[0]):
        tifffile.imwrite(f"night/{number}.tif", frame.astype(np.float32))
    outputs = ("-o", "stacked/", "--uncertainty", "errors/", "--report", "-")
    ran = mapctl("restore", "night", "-c", release / "combine.yaml", *outputs)
    sidecar = validated("sidecar", Path("stacked/night.tif.json").read_text())
    old = stored(release, "combine-sidecar")
    assert fields(stored(release, "combine-report")) <= fields(validated("report", ran.out))
    assert fields(old) <= fields(sidecar)
    assert sidecar["recipe"] == old["recipe"]

    Path("old.json").write_text(json.dumps(old).replace("/archive", str(Path.cwd())))
    assert mapctl("restore", "-c", "old.json", "-o", "again.tif").status == 0
    np.testing.assert_array_equal(*map(tifffile.imread, ("again.tif", "stacked/night.tif")))


def test_a_report_still_makes_a_page(release, mapctl):
    shutil.copy(release / "combine-report.json", "run.json")
    assert mapctl("report", "run.json", "-o", "page.html").status == 0
    assert "night" in Path("page.html").read_text("utf-8")
