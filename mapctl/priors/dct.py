"""A sharp picture has few large coefficients in the DCT of any 8×8 block."""

import numpy as np
from scipy import fft

from mapctl.arrays import Image
from mapctl.priors.denoiser import USUAL_ROUNDS, Memory, Planes, Round, usual_schedule

_SIDE = 8  # of a block. Larger ones keep more texture, and ring further from edges.
_THRESHOLD = 2.45  # times τ. More removes more noise, and more faint detail.
# Cycle spinning, over 16 of the 64 shifts. More would hide the blocks better, and take longer.
_SHIFTS = [(row, (3 * row + half) % _SIDE) for row in range(_SIDE) for half in (0, 4)]
_LINE = fft.dct(np.eye(_SIDE), norm="ortho")
_BASIS = np.kron(_LINE, _LINE).astype(np.float32)

CAUTION = 1.0
ROUNDS, schedule = USUAL_ROUNDS, usual_schedule


def denoise(planes: Planes, stage: Round, memory: Memory) -> Image:
    """Hard thresholding on 16 shifted grids of blocks, averaged so that sparse ones count more."""
    noisy = planes.noisy
    padded = np.pad(
        noisy, [(_SIDE, _SIDE + -length % _SIDE) for length in noisy.shape], "symmetric"
    )
    total, weights = np.zeros_like(padded), np.zeros_like(padded)
    rows, columns = (length // _SIDE - 1 for length in padded.shape)

    def blocks(picture: Image, top: int, left: int) -> Image:
        part = picture[top : top + rows * _SIDE, left : left + columns * _SIDE]
        return part.reshape(rows, _SIDE, columns, _SIDE).swapaxes(1, 2)

    for shift in _SHIFTS:
        coefficients = blocks(padded, *shift).reshape(-1, _SIDE**2) @ _BASIS
        kept = np.abs(coefficients) > _THRESHOLD * stage.level
        kept[:, 0] = True
        weight = 1 / kept.sum(1, np.float32, keepdims=True)
        coefficients *= kept * weight
        blocks(total, *shift)[...] += (coefficients @ _BASIS.T).reshape(rows, columns, _SIDE, _SIDE)
        blocks(weights, *shift)[...] += weight.reshape(rows, columns, 1, 1)
    inside = tuple(slice(_SIDE, _SIDE + length) for length in noisy.shape)
    return np.asarray(total[inside] / weights[inside])
