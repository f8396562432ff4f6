"""The networks that ship with mapctl, run by onnxruntime."""

import os
import threading
from functools import cache
from importlib import resources
from typing import Any

from scipy import fft

_lock = threading.Lock()


def session(name: str) -> Any:
    """A session with as many threads as this thread's transforms may use."""
    with _lock:
        return _loaded(name, fft.get_workers())


@cache
def _loaded(name: str, threads: int) -> Any:
    # Unless told so before it is imported, onnxruntime reports its use over the network.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    # Either would keep memory, for every network and every shape of tile.
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False
    model = resources.files(__package__).joinpath(name).read_bytes()
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])
