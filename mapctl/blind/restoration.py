"""A cheap restoration with the learned prior, by plug-and-play half-quadratic splitting."""

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.blind.canvas import Canvas
from mapctl.model import fourier
from mapctl.priors import learned
from mapctl.priors.denoiser import COUPLING, Round

_FIRST_STEPS, _STEPS = 8, 4  # of conjugate gradients. Fewer leave rings along the borders.


def restored(canvas: Canvas, transfer: Array, sigma: float, rounds: int = 2) -> Image:
    """The sharp picture, for noise of this deviation in the canvas's units."""
    first, last = learned.level_range(sigma * canvas.unit, rounds)
    scene = canvas.light
    for index, level in enumerate(np.geomspace(first, last, rounds).tolist()):
        stage = Round(index, rounds, level / canvas.unit, sigma)
        coupling = COUPLING * (sigma / stage.level) ** 2
        change = data_step(canvas, transfer, scene, coupling, _STEPS if index else _FIRST_STEPS)
        scene = np.stack(
            [learned.denoise(f + d, d, stage) for f, d in zip(scene, change, strict=True)]
        )
    return scene


def data_step(canvas: Canvas, transfer: Array, scene: Image, coupling: float, steps: int) -> Image:
    """The δ with the least ‖g − H(f + δ)‖² + ρ·‖δ‖², by preconditioned conjugate gradients.

    A saturated pixel counts only while Hf is too dark there.
    """
    misfit = canvas.light - canvas.inverse(canvas.forward(scene) * transfer)
    counted = (canvas.known | (canvas.saturated & (misfit > 0))).astype(np.float32)
    conjugate, inverse = transfer.conj(), 1 / (fourier.power(transfer) + coupling)
    residual = conjugate * canvas.forward(misfit * counted)
    direction, change = residual * inverse, np.zeros_like(residual)
    size = _dot(residual, direction)
    for _ in range(steps):
        if size < 1e-12:
            break
        bent = conjugate * canvas.forward(canvas.inverse(direction * transfer) * counted)
        bent += coupling * direction
        length = size / _dot(direction, bent)
        change += length * direction
        residual -= length * bent
        shaped = residual * inverse
        before, size = size, _dot(residual, shaped)
        direction = shaped + size / before * direction
    return canvas.inverse(change)


def _dot(first: Array, second: Array) -> float:
    """Of two real pictures, from their transforms, whose inner columns each stand for two."""
    ends = np.s_[..., :: first.shape[-1] - 1]
    return float(2 * np.vdot(first, second).real - np.vdot(first[ends], second[ends]).real)
