"""A small bias-free U-Net denoiser, trained inside the unrolled solver by tools/training."""

import json
import math
import os
import threading
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from scipy import fft

from mapctl.arrays import Image
from mapctl.priors.denoiser import Round

# A factor on the noise. More is smoother. It is under 1 because most photographs have more texture
# than the training pictures.
CAUTION = 0.92
_GRID = 8  # the network halves a picture three times
_MARGIN = 2  # that its first layer takes off each side
_TRAINED_ROUNDS = (2, 8)  # the schedule of τ is not extrapolated beyond these two ranges
_TRAINED_SIGMA = (0.0015, 0.12)
_lock = threading.Lock()


@cache
def _loaded(threads: int) -> Any:
    # Unless told so before it is imported, onnxruntime reports its use over the network.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_mem_pattern = False  # it would keep memory for every shape of tile
    model = resources.files(__package__).joinpath("learned.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def _network() -> Any:
    """A session with as many threads as this thread's transforms may use."""
    with _lock:
        return _loaded(fft.get_workers())


def level_range(sigma: float, rounds: int) -> tuple[float, float]:
    """log τ = a + b·log(σ / 0.01) + c·log(rounds / 5), with a, b and c learnt with the weights."""
    schedule = json.loads(_network().get_modelmeta().custom_metadata_map["schedule"])
    # Beyond the noise it was trained on, the picture is taken to have more contrast or less.
    trained = float(np.clip(sigma, *_TRAINED_SIGMA))
    noise, length = math.log(trained / 0.01), math.log(np.clip(rounds, *_TRAINED_ROUNDS) / 5)
    first, last = (sigma / trained * math.exp(a + b * noise + c * length) for a, b, c in schedule)
    return first, last


def denoise(noisy: Image, change: Image, stage: Round) -> Image:
    """noisy + τ·network(noisy/τ, change/τ, σ/τ, the share of the rounds that is done)."""
    extra = [-length % _GRID for length in noisy.shape]
    padding = [(_MARGIN, _MARGIN + more) for more in extra]
    rows, columns = (length + sum(pad) for length, pad in zip(noisy.shape, padding, strict=True))
    inputs = np.empty((1, 11, rows // 2, columns // 2), np.float32)
    for first, plane in ((0, noisy), (4, change)):
        padded = np.pad(plane, padding, "symmetric")
        for phase in range(4):
            phases = padded[phase // 2 :: 2, phase % 2 :: 2]
            np.multiply(phases, 1 / stage.level, out=inputs[0, first + phase])
    done = stage.index / (stage.count - 1) if stage.count > 1 else 1
    inputs[0, 8], inputs[0, 9], inputs[0, 10] = 1, stage.sigma / stage.level, done
    [[correction]] = _network().run(None, {"inputs": inputs})
    result = np.empty((rows - 2 * _MARGIN, columns - 2 * _MARGIN), np.float32)
    for phase in range(4):
        np.multiply(correction[phase], stage.level, out=result[phase // 2 :: 2, phase % 2 :: 2])
    result = result[: noisy.shape[0], : noisy.shape[1]]
    result += noisy
    return result
