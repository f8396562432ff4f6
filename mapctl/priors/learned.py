"""Three small U-Nets in 8-bit integers, trained inside the unrolled solver by tools/training."""

import json
import math
from functools import cache
from importlib import resources

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.priors.denoiser import Memory, Planes, Round
from mapctl.priors.runtime import session

# A factor on the noise. More is smoother. It is under 1 because most photographs have more texture
# than the training pictures.
CAUTION = 0.92
ROUNDS = {"fast": 2, "balanced": 3, "best": 5}
ROLES = ("first", "middle", "last")  # the rounds that have a network of their own
_GRID = 8  # a network halves a picture three times
_MARGIN = 2  # that its first layer takes off each side
_ZERO = 128
_TRAINED_ROUNDS = (2, 5)  # the schedule is not extrapolated beyond these two ranges
_TRAINED_SIGMA = (0.0015, 0.12)


@cache
def _schedule() -> Array:
    text = resources.files(__package__).joinpath("networks/schedule.json").read_text()
    return np.array(json.loads(text))


def _done(index: int, count: int) -> float:
    return index / (count - 1) if count > 1 else 1


def schedule(sigma: float, count: int, is_processed: bool) -> list[Round]:
    """The logarithms of τ, the pull and the smoothing were learnt with the weights, for the first,
    the middle and the last round, against 1, log(σ/0.01), log(rounds/3) and `is_processed`."""
    # Beyond the noise it was trained on, the picture is taken to have more contrast or less.
    trained = float(np.clip(sigma, *_TRAINED_SIGMA))
    noise, length = math.log(trained / 0.01), math.log(np.clip(count, *_TRAINED_ROUNDS) / 3)
    knots = _schedule() @ [1, noise, length, is_processed]
    rounds = []
    for index in range(count):
        level, *rest = (math.exp(np.interp(_done(index, count), [0, 0.5, 1], k)) for k in knots.T)
        pull, smoothing = rest
        level *= sigma / trained
        rounds.append(Round(index, count, level, sigma, pull, smoothing, is_processed))
    return rounds


def denoise(planes: Planes, stage: Round, memory: Memory) -> Image:
    """noisy + τ·network(planes/τ, the round's conditions, the last network's features)."""
    rows, columns = planes.noisy.shape
    inputs = _stacked([plane for plane in planes if plane is not None], 1 / stage.level)
    done, is_guided = _done(stage.index, stage.count), planes.guide is not None
    conditions = np.array([stage.sigma / stage.level, done, stage.is_processed, is_guided], "f")
    network = session(f"networks/{ROLES[-1 if stage.is_last else min(stage.index, 1)]}.onnx")
    ports = network.get_inputs()[2:]  # for features at half the size, and at a quarter
    for halvings, port in enumerate(ports, 1):
        if port.name not in memory:
            size = ((length - 2 * _MARGIN) >> halvings for length in inputs.shape[1:])
            memory[port.name] = np.full((1, *size, port.shape[-1]), _ZERO, np.uint8)
    feed = {"planes": inputs[None], "conditions": conditions, **memory}
    correction, *features = network.run(None, feed)
    for port, values in zip(network.get_outputs()[1:], features, strict=True):
        memory[f"earlier_{port.name}"] = values
    correction *= stage.level
    result = correction.reshape(inputs.shape[1] - 2 * _MARGIN, -1)[:rows, :columns]
    result += planes.noisy
    return np.asarray(result)


def _stacked(planes: list[Image], factor: float) -> Image:
    """The planes times a factor, mirrored out to the networks' grid and margin."""
    rows, columns = planes[0].shape
    down, across = (
        np.pad(np.arange(length) + _MARGIN, (_MARGIN, _MARGIN + -length % _GRID), "symmetric")
        for length in (rows, columns)
    )
    stack = np.empty((len(planes), len(down), len(across)), np.float32)
    for plane, target in zip(planes, stack[:, _MARGIN:, _MARGIN:], strict=True):
        np.multiply(plane, factor, out=target[:rows, :columns])
    for view, source, length in ((stack, down, rows), (stack.mT, across, columns)):
        for margin in (slice(_MARGIN), slice(_MARGIN + length, None)):
            view[:, margin] = view[:, source[margin]]
    return stack
