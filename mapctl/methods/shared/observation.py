"""What the linear methods share: they restore s⁻¹(g), and they take `--eye` and `--positive`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.interface import Estimates, Plan, Solution, Tile
from mapctl.model import fourier
from mapctl.model.responses.response import Scaled

# Below this share of the brightest light, the eye's logarithm turns into a line. Less follows the
# eye further into the shadows, and amplifies their noise.
_EYE_KNEE = 0.25
_SAMPLED_ROWS = 64  # for the history's residual. More are steadier, and slow each iteration.
_WIDEST_SLACK = 96  # pixels of padding. More keeps opposite edges apart, and enlarges each FFT.
# The most pixels that tiles overlap, unless the PSF is wide. More hides seams better, until tiles
# are mostly overlap.
_LONGEST_REACH = 400


@dataclass(frozen=True)
class Observation:
    """A tile, and the picture in it that is taken to be blurred linearly."""

    tile: Tile
    light: Image
    through_eye: bool = False

    @classmethod
    def of(cls, tile: Tile, *, through_eye: bool = False) -> "Observation":
        light = tile.model.response.inverse(tile.recorded)
        return cls(tile, np.arcsinh(light / _EYE_KNEE) if through_eye else light, through_eye)

    def as_light(self, values: Image) -> Image:
        if not self.through_eye:
            return values
        return np.asarray(_EYE_KNEE * np.sinh(values.clip(-30, 30)))

    def progress(self, blurred: Image, lift: Image | float = 0) -> dict[str, float]:
        """An entry for the history, from some rows of Hf + lift."""
        tile, planes = self.tile, [slice(None, None, 4)] * (blurred.ndim - 3)
        rows = slice(None), *planes, slice(None, None, blurred.shape[-2] // _SAMPLED_ROWS + 1)
        misfit = tile.recorded[rows] - tile.model.response(self.as_light(blurred[rows] - lift))
        if tile.missing is not None:
            misfit = misfit[~tile.missing[rows]]
        return {"residual": float(np.sqrt(np.square(misfit).sum() / max(misfit.size, 1)))}


def linear_plan(
    estimates: Estimates,
    restore: Callable[[Observation], Solution],
    reach: int | tuple[int, ...] | None,
    bytes_per_sample: int,
    parameters: Mapping[str, Any] | None = None,
    slack: int | None = None,
    error: Callable[[Tile], Image] | None = None,
) -> Plan:
    """`slack` is padding between the frame's opposite edges, against wrap-around."""
    settings = estimates.settings

    def solve(tile: Tile) -> Solution:
        observation = Observation.of(tile, through_eye=settings.eye)
        solution = restore(observation)
        scene: Image = observation.as_light(solution.scene).astype(np.float32, copy=False)
        if settings.positive:
            light, dark = Observation.of(tile).light, estimates.dark
            scene = positive(scene - dark, light - dark) + dark
        return replace(solution, scene=recordable(scene, estimates))

    width = max(estimates.convolution.support)
    slack = slack or min(8 + 2 * width, _WIDEST_SLACK)
    if isinstance(reach, int):
        reach = min(reach, max(_LONGEST_REACH, 3 * width))
    is_linear = not (settings.eye or settings.positive)
    error = error if is_linear and settings.boundary in ("unknown", "periodic") else None
    return Plan(solve, reach, bytes_per_sample, parameters or {}, slack, error=error)


def mean_light(estimates: Estimates) -> Image:
    """Of the whole image, for each channel."""
    through_eye = estimates.settings.eye
    lights = (Observation.of(tile, through_eye=through_eye).light for tile in estimates.samples)
    means = [light.mean(tuple(range(1, light.ndim)), np.float64, keepdims=True) for light in lights]
    return np.asarray(np.mean(means, axis=0), np.float32)


def positive(scene: Image, observed: Image) -> Image:
    """|F(u, v)| ≤ F(0, 0), and then f ≥ 0. Davarian, eq. 7-2.

    F(0, 0) is taken as the sum of the positive light that was observed, which is the same for a
    picture with none negative, and does not vanish for one whose sky was subtracted.
    """
    if scene.min() >= 0:
        return scene
    shape = scene.shape[1:]
    spectrum = fourier.forward(scene, shape)
    bound = np.maximum(observed, 0).sum(tuple(range(1, scene.ndim)), keepdims=True)
    size = np.abs(spectrum)
    size.reshape(len(size), -1)[:, 0] = 0
    if (size > bound).any():
        spectrum *= np.divide(bound, size, out=np.ones_like(size), where=size > bound)
        scene = fourier.inverse(spectrum, shape)
    return np.asarray(np.maximum(scene, 0))


def recordable(scene: Image, estimates: Estimates) -> Image:
    """Ringing can ask for light that a curve, such as a logarithm, has no value for."""
    response = estimates.response
    if isinstance(response, Scaled) and response.floor > 0:
        return np.asarray(np.maximum(scene, min(response.floor, estimates.least_light)))
    return scene
