"""b: the light that reaches each voxel from beyond the kernel, in g = Hf + b + n."""

from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, Window
from mapctl.model.resampling import along, weights


@dataclass(frozen=True, eq=False)
class Haze:
    """It is smooth, so it is kept as the means of cells of several voxels."""

    means: Image
    cell: tuple[int, ...]
    share: float  # of all the light that was recorded

    def over(self, window: Window) -> Image:
        """With a channel axis."""
        matrices = []
        for part, step, count in zip(window, self.cell, self.means.shape, strict=True):
            places = (np.arange(part.start, part.stop) + 0.5) / step - 0.5
            matrices.append(weights(places.clip(0, count - 1), np.arange(count)))
        return along(self.means, matrices)[None]
