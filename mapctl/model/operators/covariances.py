"""A blur that differs at each place, given by its covariance in each block of an image."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mapctl.arrays import Array, Image, Window
from mapctl.model.local import highest_within
from mapctl.model.resampling import along, tent

# Deviations, in the pixels that were read: up to the first a place is sharp, and from the second
# it is blurred. Lower ones would also sharpen what a good lens has drawn.
_SHARP, _BLURRED = 0.7, 1.15
BLOCK = 8  # pixels each way, on the scale at which a blur is read


@dataclass(frozen=True, eq=False)
class Covariances:
    values: Image  # (3, rows, columns) of blocks: Σ's entries down, mixed and across, in pixels²
    block: int = BLOCK  # the side of each, in pixels

    def reduced(self, factor: int) -> "Covariances":
        """On pixels that are so many times as wide."""
        return Covariances(self.values / factor**2, max(self.block // factor, 1))

    def widened(self) -> "Covariances":
        """Round, and in each block as wide as in any that it touches."""
        variances = highest_within(self.widths, 3) ** 2
        return Covariances(np.stack([variances, 0 * variances, variances]), self.block)

    @cached_property
    def widths(self) -> Image:
        """The standard deviation along the blur's longest axis, in each block."""
        down, mixed, across = self.values
        return np.asarray(np.sqrt((down + across) / 2 + np.hypot((down - across) / 2, mixed)))

    @cached_property
    def softness(self) -> Image:
        """From 0 in a sharp block to 1 in a blurred one."""
        widths = self.widths * (BLOCK / self.block)
        return np.asarray(((widths - _SHARP) / (_BLURRED - _SHARP)).clip(0, 1))

    def over(self, blocks: Image, window: Window) -> Image:
        """A value for each pixel of a window, interpolated between those of the blocks."""
        matrices, near = list[Array](), []
        for part, count in zip(window, blocks.shape, strict=True):
            places = ((np.arange(part.start, part.stop) + 0.5) / self.block - 0.5).clip(
                0, count - 1
            )
            near.append(slice(int(places[0]), min(int(places[-1]) + 2, count)))
            matrices.append(tent(places[:, None] - np.arange(count)[near[-1]]))
        return along(blocks[near[0], near[1]], matrices)
