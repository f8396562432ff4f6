"""A run that cannot succeed finds that out early."""

import errno
import os
from pathlib import Path

import pytest

from tests.cli.harness import FAST, assert_refused, scans, validated

BATCH = ("restore", "in", "-o", "out", *FAST)


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_stops_the_run_at_once(mapctl, monkeypatch, number):
    tries = []

    def fsync(descriptor):
        tries.append(descriptor)
        raise OSError(number, os.strerror(number))

    scans(4)
    monkeypatch.setattr(os, "fsync", fsync)
    ran = mapctl(*BATCH, "--report", "-", "-q")
    assert (ran.status, len(tries), len(ran.err.splitlines())) == (1, 1, 1)
    assert "The run stops here" in ran.err
    assert validated("report", ran.out)["counts"]["failed"] == 4


@pytest.mark.parametrize("flag", ["--report", "--html", "--preview"])
@pytest.mark.parametrize("target", ["in/0.tif/deeper/run.png", "x" * 300 + ".png"])
def test_a_summary_that_cannot_be_written_is_refused_before_any_work(mapctl, flag, target):
    scans(1)
    assert_refused(mapctl(*BATCH, flag, target), target, "cannot write")
    assert not Path("out").exists()
