"""Give each object the flux that the data show, after a prior has changed the scene.

A denoiser is judged voxel by voxel, so it may leave an object some per cent too bright, with a
faint skirt round it. More Richardson-Lucy steps would mend that slowly, and bring the noise back.
So the mean of each cell of a coarse grid is corrected, by the e that minimises

    ‖(r − He)/σ‖² + eᵀC⁻¹e + λ·Σ log(1 + (∇(f + e)/κσ)²),

where r is the cells' residual and σ their noise. C says that e is smooth, and small beside f. The
last term evens out a background that differs by little more than its noise, and spares edges.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.methods.shared.cg import solved, whole_dot
from mapctl.methods.shared.lucy import Lucy
from mapctl.model.noise import Noise
from mapctl.model.operators.blur import Blur
from mapctl.model.resampling import along, weights

CELL = (1, 4, 4)  # voxels
_OF_LIGHT, _OF_NOISE = 0.2, 2.5  # the deviation of e, in units of f and of σ
_EVENNESS, _EDGE = 0.6, 0.5  # λ and κ. A larger λ takes light from the faint rim of an object.
# Of reweighted least squares, and of conjugate gradients in each. Fewer leave some of the skirt.
_PASSES, _STEPS = 6, 9
_DARK = 0.2  # of σ: a voxel with no light takes a share as if it had so much


def correct_flux(lucy: Lucy, scene: Image, noise: Noise) -> None:
    """Add each cell's e to the voxels in and round it, in proportion to their light.

    A dark cell beside a bright object so adds just its e, where a gain of 1 + e/f would change the
    object by far more.
    """
    framed, cells = lucy.blur.crop(scene)[0], _Cells.of(lucy, scene, noise)
    spread = _for_axes(_interpolation, framed)
    shares = along(_DARK * cells.noise, spread)
    shares += framed
    reached = along(shares, [(matrix / matrix.sum(0)).T for matrix in spread])
    shares *= along(cells.correction() / reached, spread)
    framed += shares
    framed.clip(0, None, out=framed)


@dataclass(frozen=True)
class _Cells:
    """Means over each cell."""

    blur: Blur
    light: Image  # f
    residual: Image
    noise: Image
    weight: Image  # 1/σ², or less where voxels are missing or saturated

    @classmethod
    def of(cls, lucy: Lucy, scene: Image, noise: Noise) -> "_Cells":
        framed, blurred = lucy.blur.crop(scene)[0], lucy.blur(scene)[0]
        means = _for_axes(_means, framed)
        variance = along(noise.variance(np.abs(blurred)), means) / np.float32(np.prod(CELL))
        residual, usable = lucy.light[0] - blurred, np.ones_like(variance)
        if lucy.unusable is not None:
            residual[lucy.unusable[0]] = 0
            usable -= along(lucy.unusable[0].astype(np.float32), means)
        residual = along(residual, means) / np.maximum(usable, 0.01)
        assert isinstance(lucy.blur, Blur)
        blur = lucy.blur.binned(CELL)
        return cls(blur, along(framed, means), residual, np.sqrt(variance), usable / variance)

    def correction(self) -> Image:
        """e = Su, with SSᵀ = C, so that the prior's term is ‖u‖²."""
        deviation = np.hypot(_OF_LIGHT * self.light, _OF_NOISE * self.noise)
        smoothing = [_smoothing(length) for length in self.light.shape]
        pull = self.blur.adjoint((self.weight * self.residual)[None])[0]

        def coloured(white: Image) -> Image:
            return np.asarray(deviation * along(white, smoothing))

        def transposed(force: Image) -> Image:
            return along(deviation * force, smoothing)

        def normal(stiffness: list[Image], white: Image) -> Image:
            change = coloured(white)
            force = self.blur.adjoint(self.weight * self.blur(change[None]))[0]
            return np.asarray(white + transposed(force + _tension(change, stiffness)))

        white = np.zeros_like(self.light)
        for _ in range(_PASSES):
            stiffness = _stiffness(self.light + coloured(white), self.noise)
            target = transposed(pull - _tension(self.light, stiffness)) - normal(stiffness, white)
            white += solved(partial(normal, stiffness), target, np.copy, _STEPS, whole_dot)
        return coloured(white)


def _stiffness(light: Image, noise: Image) -> list[Image]:
    """For each axis, the weights of the quadratic that touches the last term at this scene."""
    return [
        _EVENNESS / (np.diff(light, axis=axis) ** 2 + (_EDGE * np.delete(noise, 0, axis)) ** 2)
        for axis in range(3)
    ]


def _tension(values: Image, stiffness: Sequence[Image]) -> Image:
    """∇ᵀW∇."""
    total = np.zeros_like(values)
    for axis, each in enumerate(stiffness):
        rise = (each * np.diff(values, axis=axis)).swapaxes(0, axis)
        total.swapaxes(0, axis)[1:] += rise
        total.swapaxes(0, axis)[:-1] -= rise
    return total


def _for_axes(matrix: Callable[[int, int], Array], values: Image) -> list[Array]:
    return [matrix(length, step) for length, step in zip(values.shape, CELL, strict=True)]


def _means(length: int, step: int) -> Array:
    members = np.arange(length) // step == np.arange(-(-length // step))[:, None]
    return np.asarray(members / members.sum(1, keepdims=True))


def _interpolation(length: int, step: int) -> Array:
    return weights((np.arange(length) + 0.5) / step - 0.5, np.arange(-(-length // step)))


def _smoothing(length: int) -> Array:
    """A Gaussian of one cell, which keeps the variance of white noise."""
    distances = np.abs(np.arange(length)[:, None] - np.arange(length))
    return np.asarray(np.exp(-0.5 * distances**2) * (distances <= 4) / np.pi**0.25)
