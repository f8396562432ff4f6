"""Stars and beads, restored as a layer of their own.

A point a thousand times brighter than the sky rings under any filter. So the scene is split,
f = points + rest. The points cannot be negative, and are found by accelerated Richardson-Lucy
steps, which keep their flux. The usual solver restores the rest, which may not fall below the
local sky.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, ranked
from mapctl.methods.interface import Estimates, Tile
from mapctl.methods.pnp.beads import without_beads
from mapctl.methods.shared.lucy import Lucy
from mapctl.model.holes import either, filled, grown
from mapctl.model.local import highest_within, smoothed
from mapctl.model.noise import Noise

_DEVIATIONS = 3  # of the noise: light above this is a point's. Less would sharpen noise too.
_LEAST_SIGMA = 1e-4  # of the span, so that --noise 0 divides by nothing
# More steps make sharper stars, and break them up if the PSF is a little wrong.
_MOST_STEPS, _FEWEST_STEPS = 64, 8
_MOST_LEAP = 0.5  # of the momentum, in the log of the light. Longer leaps overshoot.
_ROUND = 0.05  # less round peaks are filaments, which these steps would break into beads
_LIFT = 0.3  # a higher floor leaves fewer pits in a nebula, and sharpens its dark lanes less
_FAINTEST_SPAN = 20  # deviations of the noise. With less, the prior would smooth faint stars away.
_UNEXPLAINED = 0.05  # the share of a point's light that its own layer may get wrong


@dataclass(frozen=True)
class Points:
    length: int  # of a line that no blurred point can cover
    core: int  # the width of a point at half its height
    is_starry: bool  # whether most of the fine detail is points
    lift: float  # of the floor, from the darkest pixel close by toward the pixel itself
    threshold: float  # how far a point must rise above the background, whatever the noise
    noise: Noise
    steps: int
    span: float  # of what is left without the points

    @classmethod
    def of(cls, estimates: Estimates) -> "Points | None":
        """None where the brightest things are not points, as in a picture of a planet."""
        length, samples = 2 * estimates.convolution.core_width(0.1) + 1, estimates.samples
        has_filaments = estimates.convolution.is_round and _roundness(samples) < _ROUND
        is_starry = estimates.is_starry and not has_filaments
        backgrounds = [_opened(smoothed(t.recorded), length, is_starry).ravel() for t in samples]
        low, middle, high = np.quantile(np.concatenate(backgrounds), [0.01, 0.5, 0.999])
        if estimates.peak - high < high - low:
            return None
        # Against a sky, faint things are points too. In a photograph or a cell they are detail.
        filling = 1 if has_filaments else (middle - low) / (high - low + 1e-12)
        threshold = float((high - low) * np.clip((filling / 0.3) ** 2, 0.1, 1))
        misfit = min(estimates.misfit_sigma / estimates.measured_sigma / 4, 1)
        steps = _MOST_STEPS / estimates.settings.strength / (1 + 7 * misfit**2)
        noise = estimates.measured_noise.plus(_LEAST_SIGMA**2)
        steps = int(np.clip(steps, _FEWEST_STEPS, 2 * _MOST_STEPS))
        lift = 0 if has_filaments or is_starry or not estimates.convolution.is_round else _LIFT
        core = estimates.convolution.core_width(0.5) | 1
        span = min(float(high - low) + _FAINTEST_SPAN * estimates.measured_sigma, 1)
        threshold = 0 if is_starry else threshold
        return cls(length, max(core, 3), is_starry, lift, threshold, noise, steps, span)

    def split(self, tile: Tile) -> tuple[Image, Image | None]:
        """What the tile would have recorded without its points, and the points as a scene."""
        blur, recorded = tile.model.blur, tile.recorded
        background = _opened(smoothed(recorded), self.length, self.is_starry)
        sigma = np.sqrt(self.noise.variance(background))
        # Among crowded stars, the sky shows only in gaps that smoothing would close.
        gaps = _opened(recorded, self.length, self.is_starry) + 2 * sigma
        background = smoothed(np.minimum(background, gaps))
        excess = smoothed(recorded) - background
        lit = grown(excess > np.maximum(_DEVIATIONS * sigma, self.threshold), 1)
        if not lit.any():
            return recorded, None
        pedestal = _DEVIATIONS * sigma
        lucy = Lucy(blur, recorded - background, pedestal, tile.missing, tile.saturated)
        scene = blur.extend(np.where(lit, np.maximum(excess, sigma), 0))
        support = np.nonzero(scene)
        present = ahead = np.log(scene[support])
        for step in range(self.steps):
            scene[support] = np.exp(ahead)
            light = blur(scene).clip(0)
            if step % 8 == 7:
                background = self._background_under(recorded - light, light / sigma, background)
                lucy.light = recorded - background
            moved = ahead + np.log(lucy.factor(light)[support].clip(0.1, 10))
            leap = (step / (step + 3) * (moved - present)).clip(-_MOST_LEAP, _MOST_LEAP)
            present, ahead = moved, (moved + leap).clip(-40, 30)
        scene[support] = np.exp(present)
        light = blur(scene).clip(0)
        # Under a bright point, what is left over is that point's noise and error, not the sky.
        variance = self.noise.variance(background + light)
        doubt = variance + (_UNEXPLAINED * smoothed(light, 2)) ** 2
        scene = without_beads(scene, blur, blur.extend(np.broadcast_to(variance, light.shape)))
        light = blur(scene)
        share = np.minimum(sigma**2 / doubt, 1)
        if (left_out := either(tile.missing, tile.saturated)) is not None:
            share[left_out] = 0
        return background + (recorded - light - background) * share, scene

    def sky_floor(self, tile: Tile, rest: Image) -> Image:
        """The least light of the scene: a little under the darkest sky close by. Wings that are
        too strong leave a pit in the `rest`, but there is none that the tile itself lacks."""
        sky = -highest_within(-rest, self.core)
        sky += self.lift * (smoothed(rest) - sky)
        sky = np.minimum(smoothed(sky), sky + np.sqrt(self.noise.variance(sky)))
        gaps = tile.recorded + 2 * np.sqrt(self.noise.variance(sky))
        lowest = -highest_within(-np.minimum(smoothed(tile.recorded), gaps), 2 * self.length + 1)
        sky = np.maximum(sky, lowest)
        return tile.model.blur.extend(sky - np.sqrt(self.noise.variance(sky)))

    def with_flux_kept(self, tile: Tile, rest: Image, points: Image) -> tuple[Image, Image]:
        """The scene and Hf, with the sky moved by about the noise so that an aperture holds
        the light that it held. The prior smooths the faintest stars away, and the split gives
        others some of the noise round them."""
        fitted = tile.model.blur(scene := rest + points)
        residual = tile.recorded - fitted
        if (left_out := either(tile.missing, tile.saturated)) is not None:
            residual[left_out] = 0
        sky = self.noise.variance(smoothed(tile.model.blur.crop(rest), 3))
        faint = residual * np.minimum(
            sky / self.noise.variance(fitted), 1
        )  # not a star's own noise
        passes, is_near = self.core.bit_length(), grown(tile.model.blur.crop(points) > 0, self.core)
        shift = smoothed(faint, passes + (1 if self.is_starry else 2))
        for _ in range(2):  # a finer one, which would mottle the empty sky
            shift += smoothed((faint - shift) * is_near, passes)
        shift = shift.clip(-np.sqrt(sky) / 2, np.sqrt(sky) / 2)
        shift += smoothed(residual - shift, 5).clip(-np.sqrt(sky), np.sqrt(sky))
        return scene + tile.model.blur.extend(shift), fitted + shift

    def _background_under(self, rest: Image, brightness: Image, background: Image) -> Image:
        """It is corrected where the points hardly light it, and inpainted where they do."""
        hidden = brightness > max(_DEVIATIONS, np.quantile(brightness, 0.3))
        background, clear = smoothed(filled(background, hidden)), (~hidden).astype(rest.dtype)
        passes = max(self.length.bit_length() - 2, 1)
        error = smoothed(clear * (rest - background), passes) / (smoothed(clear, passes) + 0.02)
        return smoothed(filled(background + error, hidden))


def _roundness(samples: Sequence[Tile]) -> float:
    """On the picture's crests, its lesser curvature over its greater: near 1 on points, and 0 on
    ridges. The sharpest tenth of the crests count, since in an empty sky the rest are noise. They
    count alike, so no bright point decides it."""
    pairs = []
    for tile in samples:
        blur = tile.model.blur
        down, across = np.gradient(blur(blur.extend(tile.recorded)).mean(0))
        (a, b), (_, c) = np.gradient(down), np.gradient(across)
        spread, mean = np.hypot((a - c) / 2, b), -(a + c) / 2
        is_crest = np.hypot(down, across) < 0.7 * (mean + spread)
        pairs.append([(mean + spread)[is_crest], (mean - spread)[is_crest]])
    greater, lesser = np.concatenate(pairs, 1)
    if not greater.size:
        return 1.0
    return ranked((lesser / greater)[greater >= ranked(greater, 0.9)])


def _opened(image: Image, length: int, is_starry: bool) -> Image:
    """The picture less what is too small to hold a line of this length in any of four directions:
    a morphological opening. Filaments and the arms of galaxies stay. Among many stars a line
    may be a chance chain of them, so there it must fit in every direction."""
    from scipy.ndimage import grey_opening

    slant = np.eye(round(length / 1.4) | 1, dtype=bool)
    lines = np.ones((1, length), bool), np.ones((length, 1), bool), slant, slant[::-1]
    openings = [grey_opening(image, footprint=line[None], mode="mirror") for line in lines]
    return np.asarray((np.min if is_starry else np.max)(openings, axis=0))
