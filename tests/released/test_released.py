"""What users wrote or stored with each release still works. A release's folder is never edited."""

import json
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
import tifffile

import mapctl as package
from mapctl.cli.main import cli
from mapctl.files.text.config import read_config
from mapctl.settings.merge import option_named, read_value
from tests.cli.harness import scan, validated

pytestmark = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name
)


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def fields(value, prefix=""):
    """The path of every key in a JSON document."""
    if isinstance(value, list):
        return {path for item in value for path in fields(item, prefix)}
    if not isinstance(value, dict):
        return set()
    return {prefix + key for key in value}.union(
        *(fields(v, f"{prefix}{k}.") for k, v in value.items())
    )


def test_every_released_name_is_still_known(release):
    names = stored(release, "names")
    assert set(names["python"]) <= set(package.__all__)
    for key, choices in names["keys"].items():
        name = option_named(key, "names.json")
        assert [read_value(name, choice) for choice in choices.split()] == choices.split()
    for name, flags in names["commands"].items():
        command = cli.get_command(click.Context(cli), name)
        assert set(flags.split()) <= {
            flag for parameter in command.params for flag in parameter.opts
        }


def test_a_config_and_its_sidecar_still_give_the_same_picture(release, mapctl):
    scan("in.tif")
    assert read_config(release / "config.yaml").values["strength"] == 1.5
    for name in ("config.yaml", "sidecar.json"):
        assert mapctl("restore", "in.tif", "-o", f"{name}.tif", "-c", release / name).status == 0
    np.testing.assert_array_equal(
        tifffile.imread("config.yaml.tif"), tifffile.imread("sidecar.json.tif")
    )


def test_a_new_run_has_every_field_of_the_old_and_counts_the_old_as_up_to_date(release, mapctl):
    scan("scans/1.tif")
    ran = mapctl(
        "restore", "scans", "-o", "restored/", "-c", release / "config.yaml", "--report", "-"
    )
    sidecar = validated("sidecar", Path("restored/1.tif.json").read_text())
    assert fields(stored(release, "report")) <= fields(validated("report", ran.out))
    assert fields(stored(release, "sidecar")) <= fields(sidecar)
    assert sidecar["recipe"] == stored(release, "sidecar")["recipe"]


def test_a_report_still_makes_a_page(release, mapctl):
    shutil.copy(release / "report.json", "run.json")
    assert mapctl("report", "run.json", "-o", "page.html").status == 0
    assert "1.tif" in Path("page.html").read_text("utf-8")
