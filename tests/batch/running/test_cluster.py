"""Against a real scheduler and two worker processes on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

from mapctl.batch.running import cluster
from tests.cli.harness import (
    BIN,
    FAST,
    MAPCTL,
    assert_refused,
    listing,
    scan,
    scans,
    statuses,
    wait_for,
)
from tests.frames import drifting
from tests.volumes import case, write_stack

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def running(tmp_path_factory):
    """The processes run in a folder of their own, as they would on other machines."""
    home = tmp_path_factory.mktemp("cluster")
    found = ("--scheduler-file", home / "scheduler.json")
    faulty = ("--preload", Path(__file__).with_name("stalling.py"), "--local-directory", home)
    worker = ("worker", "--no-nanny", "--nthreads", "2", *faulty)
    processes = []
    with contextlib.ExitStack() as stack:
        for role in (("scheduler", "--port", "0"), worker, worker):
            command = [BIN / "dask", *role, *found, *LOOPBACK]
            process = subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        wait_for(lambda: found[1].exists() and found[1].read_text().endswith("}"))
        address = json.loads(found[1].read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, home / "stalled", processes[0]


def test_a_cluster_equals_a_local_run_and_outlives_a_worker_but_not_its_scheduler(mapctl, running):
    address, stalled, scheduler = running
    scans(4)
    scan("in/stall.tif")
    Path("in/bad.tif").write_text("x")
    np.savetxt("psf.txt", np.ones((3, 3)))
    flags = ("--psf", "psf.txt", "--method", "fastwiener", "--response", "srgb")
    local = statuses(mapctl, "in", "-o", "local", *flags)

    def kill():
        wait_for(stalled.exists)
        os.kill(int(stalled.read_text()), signal.SIGKILL)

    killer = threading.Thread(target=kill)
    killer.start()
    remote = statuses(mapctl, "in", "-o", "remote", *flags, "--scheduler", address)
    killer.join()
    assert stalled.exists()
    assert remote == local == dict.fromkeys(local, "done") | {"in/bad.tif": "failed"}
    assert listing("remote") == listing("local")
    assert all(
        p.read_bytes() == Path("remote", p.name).read_bytes() for p in Path("local").glob("*.tif")
    )
    assert "done" not in statuses(mapctl, "in", "-o", "remote", *flags).values()

    write_stack("stack.tif", np.stack([case((6, 16, 64), seed=n)[0] for n in (0, 1)]), "TZYX")
    tiled = ("stack.tif", "--psf", "gaussian:sigma=1,axial=1", "--method", "rl", "--tile", "20")
    assert mapctl("restore", *tiled, "-o", "here.tif").status == 0
    with distributed.Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(1)
        with distributed.get_task_stream(watcher) as stream:
            assert mapctl("restore", *tiled, "-o", "there.tif", "--scheduler", address).status == 0
    assert Path("there.tif").read_bytes() == Path("here.tif").read_bytes()
    assert sum("solved" in task["key"] for task in stream.data) == 4

    np.save("frames.npy", drifting(2, 48)[0])
    combining = ("restore", "frames.npy", *FAST, "--combine")
    assert mapctl(*combining, "-o", "here.npy").status == 0
    with (
        distributed.Client(address, set_as_default=False) as watcher,
        distributed.get_task_stream(watcher) as stream,
    ):
        assert mapctl(*combining, "-o", "there.npy", "--scheduler", address).status == 0
    assert Path("there.npy").read_bytes() == Path("here.npy").read_bytes()
    assert sum("solved" in task["key"] for task in stream.data) > 4

    paused = stalled.with_name("paused")
    command = [*MAPCTL, "restore", "in/0.tif", "-o", "paused.tif", *flags, "--scheduler", address]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as client:
        wait_for(paused.exists)
        client.terminate()
    paused.unlink()
    wait_for(paused.with_suffix(".over").exists)
    assert client.returncode == 143 and not Path("paused.tif").exists()

    stalled.unlink()
    command = [*MAPCTL, "restore", "in/stall.tif", "-o", "late/", *flags, "--scheduler", address]
    with subprocess.Popen([*command, "-q"], stderr=subprocess.PIPE, text=True) as client:
        wait_for(stalled.exists)
        scheduler.kill()
        [line] = client.communicate()[1].splitlines()
    assert line.startswith("in/stall.tif: the scheduler ")
    assert client.returncode == 1


def test_an_unreachable_scheduler_is_an_error_before_anything_is_written(mapctl, monkeypatch):
    scans(1)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        ran = mapctl("restore", "in", "-o", "out", *FAST, "--scheduler", address)
    assert_refused(ran, address, "cannot connect")
    assert not Path("out").exists()
