"""Tune the process before it works. This is for the command alone: a library may do none of it."""

import ctypes
import gc
import importlib
import os
import sys

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENAS = -1, -3, -8  # mallopt's parameters


def prepare() -> None:
    """Call it before NumPy is loaded. Afterwards it leaves the process as it is."""
    if "numpy" in sys.modules:
        return
    # The cores go to tiles and to images, so the libraries must start no threads of their own.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    keep_freed_memory()
    gc.disable()  # or the collector would search all that is loaded, and find no garbage
    importlib.import_module("scipy.fft")
    gc.freeze()
    gc.enable()


def keep_freed_memory() -> None:
    """glibc would give each tile's arrays back to the kernel, and fault them in for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 1 << 30)
        mallopt(_ARENAS, 1)  # so that what one thread has freed serves the others
