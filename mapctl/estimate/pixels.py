"""Which pixels are left out of the fit: the missing, the saturated and the outlying."""

from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.estimate.outliers import hot_pixels, specks
from mapctl.model.holes import either, filled, grown, shrunk
from mapctl.model.noise import Noise
from mapctl.model.response import Response


@dataclass(frozen=True)
class PixelRule:
    psf: Image
    response: Response
    noise: Noise
    clip_level: float | None  # the recorded value at which highlights are cut off, if they are
    drops_outliers: bool
    is_peaky: bool

    def without_outliers(self, recorded: Image) -> tuple[Image, Mask | None]:
        if not self.drops_outliers:
            return recorded, None
        found = hot_pixels(recorded, self.psf, self.noise)
        recorded = filled(recorded, found)
        if not self.is_peaky:  # a star sharper than the stated PSF would pass for a speck
            dust = specks(recorded, self.psf, self.response, self.noise, self.gaps(recorded, None))
            recorded, found = filled(recorded, dust), either(found, dust)
        return recorded, found

    def untrusted(self, recorded: Image, missing: Mask | None, rim: int = 0) -> Mask | None:
        """The samples that are missing, or clipped, or within `rim` pixels of a clipped one."""
        if self.clip_level is None or not (clipped := recorded >= self.clip_level).any():
            return missing
        return either(missing, grown(clipped, rim))

    def gaps(self, recorded: Image, missing: Mask | None) -> Mask | None:
        """Areas, and not scattered pixels, that are clipped or missing."""
        untrusted = self.untrusted(recorded, missing)
        if untrusted is None:
            return None
        gaps = shrunk(np.asarray(untrusted.any(0, keepdims=True)))
        return gaps if gaps.any() else None
