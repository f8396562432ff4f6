"""Time each method, and the peers that are installed, each in a fresh process."""

import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import mapctl
from mapctl.bench import pictures
from mapctl.bench.racer import PEERS

PSF_SIDE = 17
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Timing:
    method: str
    megapixels_per_second: float | None = None
    seconds: float | None = None  # from an array in memory to the restored array
    peak_bytes: int | None = None  # of the whole process
    iterations: int | None = None
    error: str | None = None


def installed_peers() -> list[str]:
    return [name for name, (package, _) in PEERS.items() if find_spec(package)]


def side_for(megapixels: float) -> int:
    return round(math.sqrt(megapixels * 1e6))


def timings(names: Sequence[str], megapixels: float) -> Iterator[Timing]:
    """On one square 16-bit grey picture, with camera shake and 1% noise."""
    side, psf = side_for(megapixels), pictures.shake(PSF_SIDE)
    sharp = np.rint(65535 * pictures.scene(min(side, 512))).astype(np.uint16)
    sharp = np.pad(sharp, (0, side - len(sharp)), "symmetric")
    with tempfile.TemporaryDirectory(prefix="mapctl-bench-") as folder:
        problem = Path(folder, "problem.npz")
        np.savez(problem, observed=mapctl.degrade(sharp, psf, noise="1%"), psf=psf)
        for name in names:
            yield _timed(name, problem, side**2 / 1e6)


def _timed(name: str, problem: Path, megapixels: float) -> Timing:
    """As in `mapctl restore`, our cores go to tiles. The peers keep their libraries' threads."""
    process = subprocess.run(
        [sys.executable, "-P", "-m", "mapctl.bench.racer", name, problem],
        env={**os.environ, **({} if name in PEERS else _ONE_THREAD)},
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if process.returncode < 0:
        return Timing(name, error=f"ended by signal {-process.returncode}. Try fewer --megapixels.")
    if process.returncode:
        return Timing(name, error=process.stderr.strip().rpartition("\n")[2] or "it failed.")
    seconds, peak_bytes, iterations = json.loads(process.stdout.splitlines()[-1])
    return Timing(name, megapixels / seconds, seconds, peak_bytes, iterations)
