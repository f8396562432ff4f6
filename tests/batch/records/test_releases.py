"""Outputs and sidecars outlive the release, the defaults and the files that made them."""

import json
from pathlib import Path

import numpy as np
import pytest

from mapctl.batch.records.recipes import Recipe
from mapctl.settings.merge import settings_for
from mapctl.settings.table import OPTIONS, Settings
from tests.cli.harness import FAST, listing, scan, scans, statuses, validated

BATCH = ("in", "-o", "out", *FAST)


def edit(path, change):
    record = json.loads(Path(path).read_text())
    change(record)
    Path(path).write_text(json.dumps(record))


def test_a_changed_default_is_another_setting(mapctl, monkeypatch):
    scans(1)
    mapctl("restore", *BATCH)
    monkeypatch.setitem(Settings.__init__.__kwdefaults__, "strength", 1.5)
    for flags, status in (
        (("--strength", 1), "skipped"),
        (("--strength", 1.5), "planned"),
        ((), "planned"),
    ):
        assert statuses(mapctl, *BATCH, "-n", *flags) == {"in/0.tif": status}


@pytest.mark.parametrize("command", ["restore", "degrade"])
def test_no_option_at_its_default_enters_the_digest(command):
    """A new one that did would redo every archive."""
    every = {name.replace("_", "-"): getattr(Settings(), name) for name in OPTIONS}
    shaping = Settings().as_config(command).keys() | {"exponent", "start", "noise-correlation"}
    values = json.loads(json.dumps({key: every[key] for key in shaping}))
    full, empty = (Recipe(command, None, given, frozenset(), {}) for given in (values, {}))
    assert full.digest == empty.digest


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ({"psf": "motion:length=9,angle=30"}, {"psf": "Motion: angle=30.0, length=9"}, True),
        ({"psf": "motion:9,30"}, {"psf": "motion:30,9"}, False),
        ({"psf": "matrix:rows=1_21"}, {"psf": "matrix:rows=12_1"}, False),
        ({"noise": "2"}, {"noise": 2.0}, True),
        ({"noise": "2"}, {"noise": "2%"}, False),
        ({}, {"refine": True}, False),
        ({"refine": True}, {}, False),
        ({"strict": True}, {}, True),
    ],
)
def test_settings_are_compared_by_their_meaning(first, second, is_same):
    then, now = (
        Recipe.of("restore", settings_for("restore", {"psf": "disk:2"} | flags))
        for flags in (first, second)
    )
    assert now.made({"settings": then.values, "recipe": then.digest, "planes": []}) == is_same


def test_strict_redoes_only_what_has_not_passed_the_check(mapctl):
    scans(3)
    mapctl("restore", *BATCH)
    edit("out/1.tif.json", lambda record: record["planes"][0]["check"].update(passed=False))
    edit("out/2.tif.json", lambda record: record["planes"][0].pop("check"))
    assert list(statuses(mapctl, *BATCH, "--strict").values()) == ["skipped", "done", "done"]


@pytest.mark.parametrize("record", ["--sidecar", "--no-sidecar"])
def test_an_older_releases_outputs_are_counted_and_refresh_redoes_only_them(mapctl, record):
    for name, version in (("old", "0.9.12"), ("new", "10.0.0"), ("same", None)):
        before = set(Path().rglob("*.json"))
        scan(f"in/{name}.tif")
        mapctl("restore", *BATCH, record)
        [path] = set(Path().rglob("*.json")) - before
        edit(path, lambda made, version=version: made.update(mapctl=version or made["mapctl"]))
    ran = mapctl("restore", *BATCH, record, "--report", "-")
    assert validated("report", ran.out)["older"] == 1
    assert "3 skipped" in ran.err and "made 1 of" in ran.err and "--refresh" in ran.err
    found = statuses(mapctl, *BATCH, record, "--refresh")
    assert [name for name in found if found[name] == "done"] == ["in/old.tif"]
    assert "--refresh" not in mapctl("restore", *BATCH, record).err
    assert not [name for name in listing("out") if "replaced" in name]


@pytest.mark.parametrize("lists_assets", [True, False])
def test_a_repeat_warns_of_a_changed_file_or_another_release(mapctl, lists_assets):
    np.savetxt("psf.txt", np.ones((3, 3)))
    mapctl("restore", scan("a.tif"), "-o", "b.tif", "--psf", "psf.txt", *FAST[2:])
    if not lists_assets:
        edit("b.tif.json", lambda record: record.pop("assets"))

    def warnings(*flags):
        ran = mapctl("restore", "-c", "b.tif.json", "-o", "c.tif", "-n", "--report", "-", *flags)
        found = validated("report", ran.out)["warnings"]
        assert ran.err.splitlines() == [f"warning: {line}" for line in found]
        return found

    assert warnings() == warnings("--strength", 2) == []
    np.savetxt("psf.txt", np.eye(3))
    [line] = warnings()
    assert "psf.txt has changed" in line
    assert warnings("--psf", "disk:2") == []
    scan("a.tif", seed=1)
    edit("b.tif.json", lambda record: record.update(mapctl="0.9.0"))
    release, _, picture = warnings()
    assert "mapctl 0.9.0" in release and "a.tif has changed" in picture
