"""A camera that counts photons: g = offset + gain·Poisson(light / gain) + read noise."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image
from mapctl.model.noise import Noise


@dataclass(frozen=True)
class Camera:
    """All three are in the units of g. With no gain the noise is white."""

    gain: float
    read: float
    offset: float

    @property
    def noise(self) -> Noise:
        return Noise(
            np.full((1, 1, 1), self.read**2), np.full((1, 1, 1), self.gain), 1, self.offset
        )

    def times(self, strength: float) -> "Camera":
        """With the noise's deviation multiplied."""
        return Camera(self.gain * strength**2, self.read * strength, self.offset)

    def variance(self, light: Image) -> Image:
        """A count of no photons is not exact: it might have been one."""
        return self.gain * light + self._least_variance

    def stabilised(self, light: Image) -> Image:
        """Anscombe's variance-stabilising transform, under which the noise's deviation is 1. It is
        written so that it keeps zero, and holds with no gain too."""
        deviations = np.sqrt(self.variance(light))
        deviations += self._least_variance**0.5
        return np.asarray(2 * light / deviations)

    def light_of(self, stabilised: Image) -> Image:
        return stabilised * (math.sqrt(self._least_variance) + self.gain / 4 * stabilised)

    @property
    def _least_variance(self) -> float:
        return self.read**2 + 0.375 * self.gain**2
