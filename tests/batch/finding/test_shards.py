import errno
import fcntl

from mapctl.batch.finding.shards import Shard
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
