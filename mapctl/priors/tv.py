"""A sharp picture has little total variation, Σ|∇f|. Rudin, Osher and Fatemi, 1992."""

import math

import numpy as np

from mapctl.arrays import Image
from mapctl.priors.denoiser import USUAL_ROUNDS, Memory, Planes, Round, usual_schedule

_WEIGHT = 0.55  # times τ. More removes more noise, and flattens more texture.
_STEPS = 25  # more come closer to the exact minimum, and take longer

CAUTION = 1.0
ROUNDS, schedule = USUAL_ROUNDS, usual_schedule


def denoise(planes: Planes, stage: Round, memory: Memory) -> Image:
    return smoothed(np.ascontiguousarray(planes.noisy), _WEIGHT * stage.level, _STEPS)


def smoothed(noisy: Image, weight: float, steps: int) -> Image:
    """argmin ½‖f − noisy‖² + weight·Σ|∇f|, by Beck and Teboulle's fast gradient projection."""
    dual = ahead = np.zeros((2, *noisy.shape), noisy.dtype)
    pace = 1.0
    for _ in range(steps):
        picture = (noisy + _divergence(ahead)) / 8
        moved = ahead.copy()
        moved[0, :-1] += np.diff(picture, axis=0)
        moved[1, :, :-1] += np.diff(picture, axis=1)
        moved *= weight / np.maximum(np.sqrt(moved[0] ** 2 + moved[1] ** 2), weight)
        before, pace = pace, (1 + math.sqrt(1 + 4 * pace**2)) / 2
        dual, ahead = moved, moved + (before - 1) / pace * (moved - dual)
    return np.asarray(noisy + _divergence(dual))


def _divergence(field: Image) -> Image:
    divergence = field[0] + field[1]
    divergence[1:] -= field[0, :-1]
    divergence[:, 1:] -= field[1, :, :-1]
    return np.asarray(divergence)
