"""Real signals, deaths and failed writes. Every visible file stays whole, and a rerun finishes."""

import contextlib
import errno
import os
import resource
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile

from mapctl.batch.running import work
from tests.cli.harness import (
    FAST,
    MAPCTL,
    assert_refused,
    listing,
    scan,
    scans,
    snapshot,
    statuses,
    validated,
    wait_for,
)

BATCH = ("in", "-o", "out", *FAST)
FINISHED = [f"{index}.tif{suffix}" for index in range(3) for suffix in ("", ".json")]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="faults reach workers by fork")


@contextlib.contextmanager
def stalled(name, *arguments):
    """A run that is about to rename a file into place, and the id of the process that would."""
    command = [sys.executable, Path(__file__).with_name("stalling.py"), name, "restore", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        try:
            wait_for(lambda: Path("stalled").exists() or process.poll() is not None)
            yield process, int(Path("stalled").read_text())
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def assert_whole():
    for path in Path("out").glob("[!.]*"):
        if path.suffix == ".json":
            validated("sidecar", path.read_text())
        else:
            assert tifffile.imread(path).shape == (40, 48)


@pytest.mark.parametrize("name", ["2.tif", "2.tif.json"])
def test_after_kill_9_no_worker_or_lock_is_left_and_the_next_run_finishes(mapctl, name):
    scans(3)
    with stalled(name, *BATCH, "--jobs", "1") as (process, writer):
        assert_refused(mapctl("restore", *BATCH), "another run", status=75)
        process.kill()
        process.wait()
        wait_for(lambda: not is_running(writer))
    assert_whole()
    assert any(name.endswith(".tmp") for name in listing("out"))
    found = statuses(mapctl, *BATCH)
    assert list(found.values()) == ["skipped", "skipped", "done"]
    assert listing("out") == FINISHED


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_the_run_cleanly_with_a_report(mapctl, stop, status):
    scans(3)
    with stalled("2.tif", *BATCH, "--report", "run.json", "-q") as (process, writer):
        # A terminal signals the whole group, and `kill` the one process.
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        assert process.communicate()[1] == f"stopped by {stop.name}.\n"
        assert process.returncode == status
        assert not is_running(writer)
    assert_whole()
    assert set(listing("out")) < set(FINISHED)
    report = validated("report", Path("run.json").read_text())
    assert (report["stopped"], report["images"][2]["status"]) == (stop.name, "failed")
    assert mapctl("restore", *BATCH).status == 0
    assert listing("out") == FINISHED


def test_a_signal_leaves_the_earlier_output_of_one_file_as_it_was(mapctl):
    scan("out/b.tif", seed=1)
    before = snapshot("out")
    with stalled("b.tif", scan("a.tif"), "-o", "out/b.tif", *FAST) as (process, _):
        process.terminate()
        assert process.wait() == 143
    assert snapshot("out") == before


def test_a_worker_that_is_killed_once_costs_nothing(mapctl):
    scans(3)
    with stalled("0.tif", *BATCH, "-q") as (process, worker):
        assert worker != process.pid
        os.kill(worker, signal.SIGKILL)
        assert (process.communicate()[1], process.returncode) == ("", 0)
    assert_whole()
    assert listing("out") == FINISHED


def test_an_image_that_always_kills_its_worker_fails_alone(mapctl):
    scans(3)
    scan("in/0-fatal.tif")
    code = (
        "import os, mapctl.cli.startup as s; s.prepare()\n"
        "import mapctl.batch.running.work as w, mapctl.cli.main as m; solved = w._solved\n"
        "w._solved = lambda t, j, *a: os.kill(os.getpid(), 9) if 'fatal' in j.input else "
        "solved(t, j, *a)\nm.main()"
    )
    command = [sys.executable, "-c", code, "restore", *BATCH, "-q"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 1
    assert ran.stderr.startswith("in/0-fatal.tif: its worker was killed")
    assert ran.stderr.count("\n") == 1
    assert listing("out") == FINISHED


def test_a_write_that_the_kernel_cuts_short_leaves_nothing_of_that_image(mapctl):
    scans(2)
    scan("in/2.tif", shape=(200, 200))
    ran = subprocess.run(
        [*MAPCTL, "restore", *BATCH, "-q"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 1
    assert ran.stderr.startswith("in/2.tif: out/2.tif: cannot write")
    assert listing("out") == FINISHED[:4]
    assert list(statuses(mapctl, *BATCH).values()) == ["skipped", "skipped", "done"]


@pytest.mark.parametrize("writes", [0, 1, 2], ids=["output", "sidecar", "report"])
def test_a_full_disk_is_a_failure_that_the_next_run_mends(mapctl, monkeypatch, writes):
    scans(1)
    room = iter(range(writes))

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        ran = mapctl("restore", *BATCH, "--report", "run.json")
    assert ran.status == 1
    assert "no space left" in ran.err
    assert listing(".") == ["in/0.tif", *(f"out/{name}" for name in FINISHED[:writes])]
    assert statuses(mapctl, *BATCH) == {"in/0.tif": "skipped" if writes == 2 else "done"}


@pytest.mark.parametrize("keeps_time", [False, True])
def test_a_file_that_changes_while_it_is_read_is_not_marked_done(mapctl, monkeypatch, keeps_time):
    [path] = scans(1)
    solved, before = work._solved, path.stat()

    def changing(*arguments):
        outcome = solved(*arguments)
        scan(path, seed=7)
        if keeps_time:
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        return outcome

    with monkeypatch.context() as patch:
        patch.setattr(work, "_solved", changing)
        assert_refused(mapctl("restore", *BATCH, "-q"), "changed while it was read", status=1)
    assert listing("out") == []
    assert statuses(mapctl, *BATCH) == {"in/0.tif": "done"}


def test_a_running_shard_excludes_its_own_number_and_a_plain_run_but_no_other_shard(mapctl):
    scans(3)
    first = mapctl("restore", *BATCH, "--shard", "1/2", "--dry-run").out.split()[1]
    with stalled(Path(first).name, *BATCH, "--shard", "1/2"):
        assert mapctl("restore", *BATCH, "--shard", "2/2").status == 0
        assert any(name.endswith(".tmp") for name in listing("out"))
        for flags in ((), ("--shard", "1/2"), ("--shard", "2/3")):
            assert mapctl("restore", *BATCH, *flags).status == 75
        assert mapctl("restore", "in/0.tif", "-o", "out/lone.tif", *FAST).status == 0
