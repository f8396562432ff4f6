"""The process that is timed: `python -m mapctl.bench.racer NAME PROBLEM.npz`.

It prints the seconds, the peak memory and the iterations. A peer's process loads no solver of ours.
"""

import json
import re
import resource
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from mapctl.arrays import Array

_WARM_UP = 64  # the side of a corner that is restored first, so that no import is timed
_ITERATIONS = 30  # which is also DIPlib's own limit
PEERS: dict[str, tuple[str, Callable[[Any, Array, Array], Any]]] = {
    "scikit-image wiener": ("skimage", lambda lib, g, h: lib.restoration.wiener(g, h, 0.01)),
    f"scikit-image rl x{_ITERATIONS}": (
        "skimage",
        lambda lib, g, h: lib.restoration.richardson_lucy(g, h, _ITERATIONS),
    ),
    "DIPlib wiener": ("diplib", lambda lib, g, h: lib.WienerDeconvolution(g, h, 0.01)),
    "DIPlib ictm": ("diplib", lambda lib, g, h: lib.IterativeConstrainedTikhonovMiller(g, h, 0.01)),
}


def _restore(name: str, observed: Array, psf: Array) -> int | None:
    """From 16 bits to 16 bits. Returns the number of iterations, where it is known."""
    if name in PEERS:
        package, method = PEERS[name]
        light = observed.astype(np.float32) / 65535
        result = np.asarray(method(import_module(package), light, psf.astype(np.float32)))
        (result.clip(0, 1) * 65535).astype(np.uint16)
        return None
    from mapctl.bench.running import CONTENDERS, restored
    from mapctl.model.psf import as_text

    return len(restored(observed, psf=as_text(psf), **CONTENDERS[name])[1].history) or None


def _peak_bytes() -> int:
    """On Linux, `ru_maxrss` would start from the parent's peak."""
    status = Path("/proc/self/status")
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return 1024 * int(found[1])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def main(name: str, path: str) -> None:
    with np.load(path) as problem:
        observed, psf = problem["observed"], problem["psf"]
    _restore(name, observed[:_WARM_UP, :_WARM_UP].copy(), psf)
    started = time.perf_counter()
    iterations = _restore(name, observed, psf)
    print(json.dumps([time.perf_counter() - started, _peak_bytes(), iterations]))


if __name__ == "__main__":
    main(*sys.argv[1:])
