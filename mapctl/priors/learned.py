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
# The features that pass from round to round: how much smaller they are, and how many.
_MEMORY = {"earlier_fine": (2, 32), "earlier_middle": (4, 64)}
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
    shape = planes.noisy.shape
    padding = [(_MARGIN, _MARGIN + -length % _GRID) for length in shape]
    rows, columns = (length + sum(pad) for length, pad in zip(shape, padding, strict=True))
    inputs = np.empty((1, len(planes) + 1, rows, columns), np.float32)
    for plane, target in zip(planes, inputs[0], strict=False):
        if plane is None:
            target[...] = 0
        else:
            np.multiply(np.pad(plane, padding, "symmetric"), 1 / stage.level, out=target)
    conditions: list[list[float]] = [
        [stage.sigma / stage.level, _done(stage.index, stage.count)],
        [stage.is_processed, planes.guide is not None],
    ]
    inputs[0, -1].reshape(-1, 2, columns)[...] = np.tile(conditions, columns // 2)
    role = "last" if stage.is_last else "middle" if stage.index else "first"
    if role != "first" and not memory:
        for name, (reduction, width) in _MEMORY.items():
            size = (1, *((length - 2 * _MARGIN) // reduction for length in (rows, columns)), width)
            memory[name] = np.full(size, _ZERO, np.uint8)
    network = session(f"networks/{role}.onnx")
    [correction], *features = network.run(None, {"planes": inputs, **memory})
    memory.update(zip(_MEMORY, features, strict=True))
    result = np.empty((rows - 2 * _MARGIN, columns - 2 * _MARGIN), np.float32)
    for phase in range(4):
        np.multiply(
            correction[..., phase], stage.level, out=result[phase // 2 :: 2, phase % 2 :: 2]
        )
    result = result[: shape[0], : shape[1]]
    result += planes.noisy
    return result
