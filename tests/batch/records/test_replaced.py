"""A folder run never destroys a file that it did not write."""

import errno
import json
import os
from pathlib import Path

import pytest
import tifffile

from tests.cli.harness import FAST, listing, scan, scans, snapshot, validated
from tests.scenes import as_bytes, page

BATCH = ("restore", "in", "-r", "-o", "out", *FAST)
KEPT = Path("out/.mapctl/replaced")


def refuse(*_, **__):
    raise OSError(errno.EPERM, "Operation not permitted")


@pytest.mark.parametrize("has_links", [True, False])
def test_swapped_folders_keep_the_originals_and_their_notes(mapctl, monkeypatch, has_links):
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    scan("in/roll/a.tif")
    original = scan("out/roll/a.tif", seed=1).read_bytes()
    Path("out/roll/a.tif.json").write_text('{"title": "Harbour"}')
    assert "would be moved" in mapctl(*BATCH, "--dry-run").err
    assert not KEPT.exists()
    ran = mapctl(*BATCH, "--report", "-")
    assert ran.status == 0
    assert (KEPT / "roll/a.tif").read_bytes() == original != Path("out/roll/a.tif").read_bytes()
    assert "Harbour" in (KEPT / "roll/a.tif.json").read_text()
    [image] = validated("report", ran.out)["images"]
    assert image["warnings"] == json.loads(Path("out/roll/a.tif.json").read_text())["warnings"]
    assert sum(str(KEPT) in line for line in image["warnings"]) == ran.err.count(str(KEPT)) == 2


@pytest.mark.parametrize("record", ["--sidecar", "--no-sidecar"])
def test_every_retouching_is_kept_even_if_its_size_and_time_do_not_show_it(mapctl, record):
    scans(1)
    mapctl(*BATCH, record)
    output = Path("out/0.tif")
    for mark in (b"one", b"two"):
        before = output.stat()
        output.write_bytes(output.read_bytes()[:-3] + mark)
        os.utime(output, ns=(before.st_atime_ns, before.st_mtime_ns))
        mapctl(*BATCH, record, "--force")
    kept = {name: data[-3:] for name, (_, data) in snapshot(KEPT).items()}
    assert kept == {"0.tif": b"one", "0.2.tif": b"two"}


def test_its_own_outputs_are_known_wherever_their_records_lie(mapctl):
    scan("in/roll/a.tif")
    mapctl("restore", "in/roll", "-o", "out/roll", *FAST, "--no-sidecar", "--residual", "res/roll")
    for strength, record in enumerate(("--no-sidecar", "--sidecar", "--no-sidecar"), 2):
        ran = mapctl(*BATCH, record, "--strength", strength, "--residual", "res")
        assert "1 done" in ran.err
    assert not [name for name in listing(".") if "replaced" in name]


def test_an_output_that_lost_its_record_is_not_kept_twice(mapctl):
    scans(1)
    mapctl(*BATCH)
    Path("out/0.tif.json").unlink()
    assert "warning" not in mapctl(*BATCH).err
    assert sorted(path.name for path in Path("out").iterdir()) == ["0.tif", "0.tif.json"]


def test_the_output_of_another_command_and_a_file_in_a_residuals_place_are_kept(mapctl):
    scans(1)
    scan("res/0.tif")
    mapctl("degrade", "in", "-o", "out", *FAST[:2])
    mapctl(*BATCH, "--residual", "res")
    assert listing(KEPT) == listing("res/.mapctl/replaced") == ["0.tif"]


@pytest.mark.parametrize("has_links", [True, False])
def test_a_file_stays_in_its_place_if_the_new_one_cannot_be_written(mapctl, monkeypatch, has_links):
    scans(1)
    scan("out/0.tif", seed=1)
    before = snapshot("out")
    monkeypatch.setattr(os, "fsync", refuse)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    assert mapctl(*BATCH).status == 1
    assert snapshot("out") == before


def test_a_file_that_cannot_be_kept_is_not_overwritten(mapctl):
    scans(1)
    scan("out/0.tif", seed=1)
    Path("out/.mapctl").touch()
    before = snapshot("out")
    assert "is in the way" in mapctl(*BATCH).err
    assert snapshot("out") == before


def test_a_file_that_is_named_as_the_output_is_simply_written(mapctl):
    mapctl("restore", scan("a.tif"), "-o", scan("out/b.tif"), *FAST)
    assert listing("out") == ["b.tif", "b.tif.json"]


def test_a_failure_leaves_the_earlier_output_and_says_so(mapctl):
    Path("in").mkdir()
    tifffile.imwrite("in/0.tif", as_bytes(page()))
    mapctl(*BATCH)
    before = snapshot("out")
    ran = mapctl("restore", "in", "-o", "out", "--psf", "disk:2", *FAST[2:], "--strict", "-q")
    assert ran.status == 1
    assert "--strict" in ran.err and "The earlier out/0.tif is still there." in ran.err
    assert snapshot("out") == before


def test_the_hidden_folder_is_as_open_as_the_output_folder(mapctl):
    scans(1)
    scan("out/0.tif", seed=1)
    Path("out").chmod(0o2775)
    mapctl(*BATCH)
    assert {folder.stat().st_mode for folder in (KEPT, KEPT.parent)} == {Path("out").stat().st_mode}


def test_the_longest_names_are_kept_done_and_then_skipped(mapctl):
    names = [f"{'é' * 124}{letter}ab.tif" for letter in "xy"]
    for name in names:
        scan(f"in/{name}")
    for seed in (1, 2):
        scan(f"out/{names[0]}", seed)
        ran = mapctl(*BATCH, "--json")
    assert [line["status"] for line in ran.objects] == ["skipped", "done"]
    assert len(listing(KEPT)) == 2
    for line in ran.objects:
        assert validated("sidecar", Path(line["sidecar"]).read_text())["name"] in line["input"]
