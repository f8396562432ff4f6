import gc
import os

from mapctl.cli.startup import keep_freed_memory

# Tests run in parallel processes, so the libraries should start no threads of their own.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
keep_freed_memory()


def pytest_collection_finish():
    """Or each run of the garbage collector would search every module and test."""
    gc.freeze()
