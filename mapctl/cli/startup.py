"""Tune the process before it works. This is for the command alone: a library may do none of it."""

import contextlib
import ctypes
import importlib
import os
import sys
from collections.abc import Callable
from types import ModuleType

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_UNUSED = ("f2py", "testing", "ma", "polynomial", "ctypeslib", "char", "rec", "strings")
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENAS = -1, -3, -8  # mallopt's parameters


class _Deferred(ModuleType):
    """Stands for a module until something in it is asked for."""

    def __getattr__(self, name: str) -> object:
        return getattr(importlib.import_module(self.__name__), name)


def prepare() -> None:
    """Call it before NumPy is loaded. Afterwards it leaves the process as it is."""
    if "numpy" in sys.modules:
        return
    # The cores go to tiles and to images, so the libraries must start no threads of their own.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    _keep_freed_memory()
    import numpy

    # SciPy touches every name in NumPy, which loads subpackages that NumPy itself leaves for later.
    for name in _UNUSED:
        vars(numpy).setdefault(name, _Deferred(f"numpy.{name}"))
    _load_fft_alone()


def _load_fft_alone() -> None:
    """scipy.fft loads scipy.special, a tenth of the start-up time, for an unused transform.

    It gets functions that load it when called. If it comes to want more, it is loaded as usual.
    """

    def late(name: str) -> Callable[..., object]:
        return lambda *a, **k: getattr(importlib.import_module("scipy.special"), name)(*a, **k)

    stand_in = sys.modules["scipy.special"] = ModuleType("scipy.special")
    vars(stand_in).update({name: late(name) for name in ("loggamma", "poch")})
    try:
        with contextlib.suppress(ImportError, AttributeError):
            importlib.import_module("scipy.fft")
    finally:
        del sys.modules["scipy.special"]


def _keep_freed_memory() -> None:
    """glibc would give each tile's arrays back to the kernel, and fault them in for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 1 << 30)
        mallopt(_ARENAS, 1)  # so that what one thread has freed serves the others
