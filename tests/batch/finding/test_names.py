"""Outputs whose format is not their input's, and images that are folders."""

from pathlib import Path

import pytest

from mapctl.batch.finding.names import output_names
from mapctl.files.images.formats import FORMATS
from mapctl.settings.table import OPTIONS
from tests.cli.harness import FAST, assert_refused, listing, scan, snapshot, statuses


@pytest.mark.parametrize(
    ("inputs", "format", "outputs"),
    [
        ("a.HEIC b.czi c.fits.gz d.avif", None, "a.tif b.ome.tif c.fits.gz d.avif"),
        ("a.CR2 a.JPG", None, "a.tif a.JPG"),
        ("a.CR2 a.heic A.tif", None, "a.CR2.tif a.heic.tif A.tif"),
        ("a.gif a.jpg b.fits.gz", "png", "a.gif.png a.png b.png"),
        ("a.ome.tif b.fits.fz", "png", "a.ome.png b.fits.fz.png"),  # as in release 1.0.0
        ("a.ome.tif b.tif c.zarr", "zarr", "a.ome.zarr b.ome.zarr c.zarr"),
    ],
)
def test_each_output_is_named_for_the_format_that_it_has(mapctl, inputs, format, outputs):
    names = output_names({name: name for name in inputs.split()}, format)
    assert list(names.values()) == outputs.split()


def test_the_content_of_a_misnamed_file_decides(mapctl):
    Path("a.heic").write_bytes(b"\xff\xd8\xff\xe0")
    Path("IM0001").write_bytes(bytes(128) + b"DICM")
    scan("b.nef")
    names = output_names({name: name for name in ("a.heic", "IM0001", "b.nef")}, None)
    assert list(names.values()) == ["a.heic", "IM0001.tif", "b.tif"]


def test_format_offers_all_that_are_written_and_no_other_is_a_target(mapctl):
    assert {*OPTIONS["format"].kind.choices} == {n for n, f in FORMATS.items() if f.is_written}
    assert_refused(mapctl("restore", scan("a.tif"), "-o", "b.heic", *FAST), "does not write")


def test_a_zarr_store_is_one_image_as_input_and_as_output(mapctl):
    pytest.importorskip("zarr")
    for _ in range(2):
        assert mapctl("degrade", scan("a.tif"), "-o", "in/a.zarr/", *FAST[:2]).status == 0
    assert sorted(path.name for path in Path("in").iterdir()) == ["a.zarr", "a.zarr.json"]
    batch, store = ("-o", "out/", *FAST), "in/a.zarr"
    assert statuses(mapctl, "in", *batch) == {store: "done"}
    Path("list").write_text("\n".join(map(str, Path("in").rglob("*"))))
    for inputs in (["in", "-r"], ["in/**"], ["in/a.zarr/"], ["--files-from", "list"]):
        assert statuses(mapctl, *inputs, *batch) == {store: "skipped"}
    mapctl("degrade", scan("a.tif", seed=1), "-o", store, *FAST[:2])
    assert statuses(mapctl, "in", *batch) == {store: "done"}
    assert not [name for name in listing("out") if "replaced" in name]

    Path("out/a.zarr/labels.txt").write_text("drawn by hand")
    before = snapshot("out/a.zarr")
    assert statuses(mapctl, "in", *batch) == {store: "done"}
    assert snapshot("out/.mapctl/replaced/a.zarr") == before
