from itertools import permutations
from pathlib import Path

import pytest

from tests.cli.harness import FAST, scan


def outputs(mapctl, *arguments):
    ran = mapctl("restore", *arguments, "-o", "out", *FAST, "--dry-run", "--json")
    return sorted(line["output"] for line in ran.objects)


@pytest.mark.parametrize(
    "inputs",
    [
        ["in", "-r"],
        ["in/**/*.tif"],
        ["in/**"],
        ["in/*/*.tif"],
        ["in/*"],
        ["in/latest", "in/other", "in/roll7", "--root", "in"],
    ],
)
def test_a_real_folder_keeps_its_name_and_one_outside_takes_its_links(mapctl, inputs):
    scan("in/roll7/a.tif")
    scan("elsewhere/b.tif")
    Path("in/latest").symlink_to("roll7")
    Path("in/other").symlink_to("../elsewhere")
    assert outputs(mapctl, *inputs) == ["out/other/b.tif", "out/roll7/a.tif"]


@pytest.mark.parametrize("inputs", [["in", "-r"], ["in/**/*.tif"], ["in/**/**/a.*"], ["in/**/"]])
def test_a_search_ends_among_folders_that_all_link_to_one_another(mapctl, inputs):
    names = "abcdefghij"
    for name in names:
        scan(f"in/{name}/a.tif")
        Path(f"in/{name}/up").symlink_to("..")
        Path(f"in/{name}/self").symlink_to("self")
    for name, other in permutations(names, 2):
        Path(f"in/{name}/{other}").symlink_to(f"../{other}")
    assert outputs(mapctl, *inputs) == [f"out/{name}/a.tif" for name in names]
