import errno
import fcntl
import os
from pathlib import Path

import pytest

from mapctl.batch.finding.shards import LOCK_NAME, Shard, locked
from tests.cli.harness import FAST, listing, scans, statuses


def test_every_name_is_in_one_shard_and_the_shards_are_about_even():
    names = [f"roll/{index:04}.tif" for index in range(2000)]
    parts = [list(filter(Shard.of(f"{i}/7").holds, names)) for i in range(1, 8)]
    assert sorted(name for part in parts for name in part) == names
    assert all(230 < len(part) < 340 for part in parts)


def test_shards_together_leave_nothing_for_a_plain_run(mapctl):
    inputs = list(map(str, scans(5)))
    batch = ("in", "-o", "out", *FAST, "--no-sidecar")
    done = [name for i in (1, 2) for name in statuses(mapctl, *batch, "--shard", f"{i}/2")]
    assert sorted(done) == inputs
    assert statuses(mapctl, *batch) == dict.fromkeys(inputs, "skipped")


def test_a_file_system_without_locks_gets_a_warning_and_its_outputs(mapctl, monkeypatch):
    def lockf(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    scans(1)
    monkeypatch.setattr(fcntl, "lockf", lockf)
    assert "has no locks" in mapctl("restore", "in", "-o", "out", *FAST).err
    assert listing("out") == ["0.tif", "0.tif.json"]


@pytest.mark.parametrize(("number", "status"), [(errno.ENOLCK, 0), (errno.EIO, 1)])
def test_a_lock_that_fails_leaves_the_file_of_another_run(mapctl, monkeypatch, number, status):
    def lockf(*_):
        raise OSError(number, os.strerror(number))

    scans(1)
    Path("out").mkdir()
    Path("out", LOCK_NAME).touch()
    monkeypatch.setattr(fcntl, "lockf", lockf)
    assert mapctl("restore", "in", "-o", "out", *FAST).status == status
    assert LOCK_NAME in listing("out")


def test_anyone_may_open_the_lock_whatever_the_umask(tmp_path):
    before = os.umask(0o077)
    try:
        with locked(tmp_path, Shard()):
            assert (tmp_path / LOCK_NAME).stat().st_mode & 0o777 == 0o666
    finally:
        os.umask(before)


def test_a_dead_runs_lock_that_only_its_owner_may_write_is_replaced(tmp_path, monkeypatch):
    path, real_open = tmp_path / LOCK_NAME, os.open
    path.write_text("another user's")

    def as_another_user(name, flags, *mode):
        if flags & os.O_RDWR and not flags & os.O_EXCL and path.stat().st_size:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(name, flags, *mode)

    monkeypatch.setattr(os, "open", as_another_user)
    with locked(tmp_path, Shard()) as is_held:
        assert is_held and path.stat().st_size == 0
