"""Tune the process before it works. This is for the command alone: a library may do none of it."""

import contextlib
import ctypes
import dataclasses
import gc
import importlib
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_UNUSED = "char core ctypeslib f2py ma polynomial rec strings testing typing"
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
    _compile_dataclasses_late()
    import numpy

    # SciPy touches every name in NumPy, which loads subpackages that NumPy itself leaves for later.
    for name in _UNUSED.split():
        vars(numpy).setdefault(name, _Deferred(f"numpy.{name}"))
    _load_fft_alone()
    gc.freeze()  # or the collector would search all that was loaded, and find no garbage


def _load_fft_alone() -> None:
    """scipy.fft loads scipy.special, a tenth of the start-up time, for an unused transform.

    It gets functions that load it when called. If it comes to want more, it is loaded as usual.
    """

    def late(name: str) -> Callable[..., object]:
        return lambda *a, **k: getattr(importlib.import_module("scipy.special"), name)(*a, **k)

    stand_in = sys.modules["scipy.special"] = ModuleType("scipy.special")
    vars(stand_in).update({name: late(name) for name in ("loggamma", "poch")})
    try:
        with contextlib.suppress(Exception), _docstrings_as_written():
            importlib.import_module("scipy.fft")
    finally:
        del sys.modules["scipy.special"]


@contextlib.contextmanager
def _docstrings_as_written() -> Iterator[None]:
    """SciPy 1.16 and later parse and rewrite each transform's docstring, to add a note."""

    class Unparsed(defaultdict[str, list[str]]):
        def __init__(self, function: object) -> None:
            super().__init__(list)
            self.text = f"\n{function.__doc__}"

        def __str__(self) -> str:
            return self.text

    names = vars(importlib.import_module("scipy._lib._array_api"))
    parser, names["FunctionDoc"] = names.get("FunctionDoc"), Unparsed
    try:
        yield
    finally:
        names["FunctionDoc"] = parser


def _compile_dataclasses_late() -> None:
    """Before 3.13, Python compiles six methods of each dataclass one by one, which is a sixth of
    the start-up time. Most are never called, so each waits for its first call. Other packages get
    their `__init__` at once, since they may inspect it."""
    if not (compiled := getattr(dataclasses, "_create_fn", None)):
        return

    def late(name: str, *source: Any, **options: Any) -> Any:
        if name == "__init__" and not options["globals"].get("__name__", "").startswith("mapctl."):
            return compiled(name, *source, **options)
        method = None

        def call(*arguments: object, **keywords: object) -> Any:
            nonlocal method
            method = method or compiled(name, *source, **options)
            return method(*arguments, **keywords)

        call.__name__ = name
        return call

    vars(dataclasses)["_create_fn"] = late


def _keep_freed_memory() -> None:
    """glibc would give each tile's arrays back to the kernel, and fault them in for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 1 << 30)
        mallopt(_ARENAS, 1)  # so that what one thread has freed serves the others
