"""p(f) ∝ exp(−½ (f − f̄)ᵀR_f⁻¹(f − f̄)): the papers' prior, whose mean varies. Hunt, §III."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image


@dataclass(frozen=True)
class GaussianPrior:
    """R_f is diagonal, or with a `filter` it is circulant and `variance` is its power spectrum."""

    mean: Image
    variance: Image
    filter: Callable[[Image, Image], Image] | None = None

    def precision(self, image: Image) -> Image:
        """R_f⁻¹ times an image."""
        return self._times(image, 1 / self.variance)

    def weighted(self, image: Image, noise_variance: Image) -> Image:
        """R_f (R_f + R_n)⁻¹ times an image. R_n may vary over it only if R_f is diagonal."""
        return self._times(image, self.variance / (self.variance + noise_variance))

    @property
    def stiffness(self) -> Image:
        """A diagonal that bounds R_f⁻¹, and equals it if R_f is diagonal."""
        return 1 / (self.variance.min((-2, -1), keepdims=True) if self.filter else self.variance)

    def _times(self, image: Image, eigenvalues: Image) -> Image:
        return self.filter(image, eigenvalues) if self.filter else image * eigenvalues


def spectrum_about(smoothing: Image | float, transfer: Image, scene: Image, noise: Image) -> Image:
    """|1 − GH|²·S + G²·σ²: the spectrum of f − f̄, where f̄ is the image filtered by G."""
    return np.asarray(np.abs(1 - smoothing * transfer) ** 2 * scene + smoothing**2 * noise)
