"""f ← f · Hᵀ((g + p) / (Hf + p)) / Hᵀ1: Richardson-Lucy steps (Richardson, 1972; Lucy, 1974).

The pedestal p stands for the read noise (Snyder, Hammoud and White, 1993). Only recorded pixels
count. The scene runs on past the frame, so Hᵀ1 falls off there and the edges do not ring. A
saturated pixel is only a lower bound on Hf, and one that was clipped to black an upper bound.
"""

import itertools
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.model.holes import either
from mapctl.model.operators.operator import Operator

# A scene pixel that sends less of its light into the frame takes shorter steps. Less converges
# sooner at the borders, and amplifies more noise there.
_FAINTEST = 1e-3
_DEEPEST = 0.3  # of its plain update: how far momentum may take a pixel down
_LEAST_FACTOR = 0.05  # read noise can take g + p below zero, and f must stay above it
_DARKEST = 1e-12  # darker pixels would become subnormal numbers, which are very slow


class Step(NamedTuple):
    scene: Image
    blurred: Image  # Hf, at the point that the step was taken from


class Lucy:
    """The steps for one tile. `light` is g, and is zero where there is no light."""

    def __init__(
        self,
        blur: Operator,
        light: Image,
        pedestal: Image | float,
        missing: Mask | None = None,
        saturated: Mask | None = None,
        weights: Image | None = None,
        blacked: Mask | None = None,
    ) -> None:
        self.blur, self.light, self.pedestal = blur, light, pedestal
        self._known: Image | Mask | None = weights
        if missing is not None:
            self._known = ~missing if weights is None else weights * ~missing
        self._saturated = None if saturated is None else np.nonzero(saturated)
        self._blacked, self.unusable = blacked, either(either(missing, saturated), blacked)
        seen = (
            np.ones_like(light[: blur.channels])
            if self._known is None
            else self._known.astype("f4")
        )
        self._pace = 1 / np.maximum(blur.adjoint(seen), _FAINTEST)

    def steps(self, scene: Image, head_start: int | None = None) -> Generator[Step, None, None]:
        """With a `head_start` they have Nesterov's momentum k/(k + 3), with k counted from it.
        `scene` is used up, and each new one is good until the next is asked for."""
        ahead = scene
        for k in itertools.count(head_start or 0):
            blurred = self.blur(ahead).copy()  # which frees the canvas round it
            updated = self.factor(blurred)
            updated *= ahead
            yield Step(updated, blurred)
            if head_start is None:
                ahead = updated
                continue
            for plane in np.ndindex(scene.shape[:-2]):  # one stays in the cache
                new, old = updated[plane], scene[plane]
                old -= new
                old *= -k / (k + 3)
                old += new
                np.maximum(old, _DEEPEST * new + _DARKEST, out=old)
            scene, ahead = updated, scene

    def factor(self, blurred: Image) -> Image:
        """What one plain step multiplies the scene by."""
        canvas = np.zeros((len(blurred), *self.blur.canvas_shape), blurred.dtype)
        excess, total = canvas[self.blur.frame], np.abs(blurred)
        total += self.pedestal
        np.divide(self.light - blurred, total, out=excess)
        del total
        if self._known is not None:
            excess *= self._known
        if self._saturated is not None:
            excess[self._saturated] = np.maximum(excess[self._saturated], 0)
        if self._blacked is not None:
            np.minimum(excess, 0, out=excess, where=self._blacked)
        factor = self.blur.adjoint(canvas)
        paces = np.broadcast_to(self._pace, factor.shape)
        for index in np.ndindex(factor.shape[:-2]):
            plane = factor[index]
            plane *= paces[index]
            plane += 1
            plane.clip(_LEAST_FACTOR, None, out=plane)
        return factor
