"""Run mapctl as a user would, in this process or in its own, on small generated files."""

import io
import json
import os
import subprocess
import sys
import time
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import jsonschema
import numpy as np
import pytest
import tifffile

from mapctl.batch.budget import Budget
from mapctl.cli.main import run

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
PSF = ("--psf", "gaussian:sigma=1")
FAST = (*PSF, "--method", "fastwiener")
MAPCTL = (sys.executable, "-m", "mapctl")


class Ran(NamedTuple):
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def objects(self):
        return [strict_json(line) for line in self.out.splitlines()]


@pytest.fixture
def mapctl(tmp_path, monkeypatch, capfdbinary):
    """Runs a command line in this process, in an empty working folder.

    It starts no worker, as with a small --memory, because starting one from here is slow.
    """
    monkeypatch.setattr(Budget, "workers_for", lambda *_: 0)
    monkeypatch.chdir(tmp_path)

    def call(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        capfdbinary.readouterr()
        status = run([str(argument) for argument in arguments])
        out, err = capfdbinary.readouterr()
        return Ran(status, out, err.decode())

    return call


def picture(seed=0, shape=(40, 48), noise=300):
    """Soft-edged blocks with noise, in 16 bits."""
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    blocks = rng.uniform(8000, 56000, [n // 8 + 1 for n in shape])
    scene = np.kron(blocks, np.ones((8, 8)))[: shape[0], : shape[1]]
    return rng.normal(gaussian_filter(scene, 1), noise).round().astype(np.uint16)


def scan(path, seed=0, shape=(40, 48)):
    """Write a TIFF that is an hour old, under any name."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, picture(seed, shape))
    os.utime(path, (time.time() - 3600,) * 2)
    return path


def scans(count, folder="in", shape=(40, 48)):
    return [scan(f"{folder}/{index}.tif", index, shape) for index in range(count)]


def listing(folder):
    """Every file under a folder, hidden or not."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return sorted(str(path.relative_to(folder)) for path in files)


def snapshot(folder):
    paths = {name: Path(folder, name) for name in listing(folder)}
    return {name: (path.stat().st_mtime_ns, path.read_bytes()) for name, path in paths.items()}


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def validated(kind, text):
    schema = json.loads(
        resources.files("mapctl.batch.records").joinpath(f"schemas/{kind}.json").read_text()
    )
    document = strict_json(text)
    jsonschema.Draft202012Validator(schema).validate(document)
    return document


def statuses(mapctl, *arguments):
    """Each input's status in a run of restore."""
    ran = mapctl("restore", *arguments, "--report", "-")
    return {image["input"]: image["status"] for image in validated("report", ran.out)["images"]}


def assert_refused(ran, *words, status=2):
    assert ran.status == status, ran.err
    assert ran.data == b""
    assert len(ran.err.splitlines()) == 1
    assert all(word in ran.err for word in words), ran.err


def with_mapctl_on_path(**more):
    return os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | more


def shell(command, **more):
    environment = with_mapctl_on_path(**more)
    return subprocess.run(command, shell=True, env=environment, capture_output=True, text=True)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
