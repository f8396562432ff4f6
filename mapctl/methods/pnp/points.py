"""Stars and beads, restored as a layer of their own.

A point a thousand times brighter than its ground rings under any filter. So the scene is split,
f = points + rest. The points cannot be negative, and are found by Richardson and Lucy's step,
which keeps their flux. The usual solver then restores the rest.
"""

from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.methods.problem import Estimates, Tile
from mapctl.model.holes import filled, grown
from mapctl.model.local import smoothed
from mapctl.model.noise import Noise

_DEVIATIONS = 3  # of the noise: light above this counts as a point's
_STEPS = 64
_MOST_LEAP = 0.5  # of the momentum, in the log of the light
_UNEXPLAINED = 0.05  # the share of a point's light that its own layer may get wrong


@dataclass(frozen=True)
class Points:
    length: int  # of a line that no blurred point can cover
    threshold: float  # how far a point must rise above the ground, whatever the noise
    noise: Noise
    steps: int

    @classmethod
    def of(cls, estimates: Estimates) -> "Points | None":
        """None where the brightest things are not points, as in a picture of a planet."""
        length = 2 * estimates.convolution.core_width(0.1) + 1
        grounds = np.concatenate([_ground(t.recorded, length).ravel() for t in estimates.samples])
        low, middle, high = np.quantile(grounds, [0.01, 0.5, 0.999])
        if estimates.peak - high < high - low:
            return None
        # Against a sky, faint things are points too. In a lamplit photograph they are detail.
        filling = (middle - low) / (high - low + 1e-12)
        threshold = float((high - low) * np.clip((filling / 0.3) ** 2, 0.1, 1))
        # Many steps with a PSF that does not fit break a star into streaks.
        restraint = estimates.settings.strength / (1 - 0.7 * float(estimates.misfit.mean()) ** 4)
        steps = int(np.clip(_STEPS / restraint, 8, 2 * _STEPS))
        return cls(length, threshold, estimates.noise, steps)

    def split(self, tile: Tile, unknown: Mask | None) -> tuple[Image, Image] | None:
        """What the tile would have recorded without its points, and the points as a scene.

        `unknown` pixels are missing or clipped. None if the tile has no points.
        """
        blur, recorded = tile.model.blur, tile.recorded
        ground = _ground(recorded, self.length)
        sigma = np.sqrt(self.noise.variance(ground) + 1e-10)
        excess = smoothed(recorded) - ground
        lit = grown(excess > np.maximum(_DEVIATIONS * sigma, self.threshold), 1)
        if not lit.any():
            return None
        known = np.ones_like(recorded) if unknown is None else (~unknown).astype(recorded.dtype)
        scene = blur.extend(np.where(lit, np.maximum(excess, sigma), 0))
        support = np.nonzero(scene)
        seen = blur.adjoint(known)[support] + 0.01
        present = ahead = np.log(scene[support])
        for step in range(self.steps):
            scene[support] = np.exp(ahead)
            light = blur(scene).clip(0)
            if step % 8 == 7:
                ground = self._ground_under(recorded - light, light / sigma, ground)
            ratio = known * (recorded - ground - light) / (light + _DEVIATIONS * sigma)
            moved = ahead + np.log1p((blur.adjoint(ratio)[support] / seen).clip(-0.9, 9))
            leap = (step / (step + 3) * (moved - present)).clip(-_MOST_LEAP, _MOST_LEAP)
            present, ahead = moved, (moved + leap).clip(-40, 30)
        scene[support] = np.exp(present)
        light = blur(scene)
        # Under a bright point, what is left over is that point's noise and error, not the ground.
        doubt = self.noise.variance(ground + light) + (_UNEXPLAINED * smoothed(light, 2)) ** 2
        return ground + (recorded - light - ground) * known * np.minimum(sigma**2 / doubt, 1), scene

    def _ground_under(self, rest: Image, brightness: Image, ground: Image) -> Image:
        """The ground, corrected where the points hardly light it and filled in where they do."""
        hidden = brightness > max(_DEVIATIONS, np.quantile(brightness, 0.3))
        ground, clear = smoothed(filled(ground, hidden)), (~hidden).astype(rest.dtype)
        passes = max(self.length.bit_length() - 2, 1)
        correction = smoothed(clear * (rest - ground), passes) / (smoothed(clear, passes) + 0.02)
        return smoothed(filled(ground + correction, hidden))


def _ground(recorded: Image, length: int) -> Image:
    """The picture less what is too small to hold a line of this length in any of four directions.

    So filaments and the arms of galaxies stay in the ground.
    """
    from scipy.ndimage import grey_opening

    soft, slant = smoothed(recorded), np.eye(round(length / 1.4) | 1, dtype=bool)
    lines = np.ones((1, length), bool), np.ones((length, 1), bool), slant, slant[::-1]
    openings = [grey_opening(soft, footprint=line[None], mode="mirror") for line in lines]
    return np.asarray(np.max(openings, axis=0))
