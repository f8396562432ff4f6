"""What a tile's pixels say of the scene, and how far each can be believed."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.methods.pnp.points import Points
from mapctl.methods.problem import Estimates, Tile
from mapctl.model.holes import either, grown, shrunk
from mapctl.model.local import smoothed, steepness

_LEAST_MISFIT = 0.1  # as a share of the noise's variance
_USUAL_EDGES = 6  # edges up to this many times the mean strength are covered by the noise level
_DOUBT = 3  # variances of the model's error, for each mean strength past that
_EMPTY = 0.1  # of the mean strength of edges
_SURELY = 0.9  # of its light


@dataclass(frozen=True)
class Evidence:
    recorded: Image  # less the light of any points
    trust: Image | None  # a factor of 0 to 1 on each pixel's weight. None is 1 everywhere.
    darkest: Image | float  # the least light that each scene pixel can hold
    has_lamps: bool = False  # whether whole areas are clipped
    points: Image | None = None  # a layer of the scene that is already restored


class Judge:
    """Weighs the pixels of any tile by what the estimates found of the whole image."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates = estimates
        self.points = Points.of(estimates) if estimates.is_peaky else None
        self.usual_edges = None
        if estimates.misfit.max() >= _LEAST_MISFIT:
            thinned = (_edges(tile.recorded)[:, ::3, ::3] for tile in estimates.samples)
            edges = np.concatenate([part.reshape(len(part), -1) for part in thinned], axis=1)
            self.usual_edges = _usual(edges).reshape(-1, 1, 1)
        # Light is not negative, but a picture with its mean or its sky taken off is.
        least = estimates.least_light
        self.darkest = -math.inf if least < 0 and estimates.response.is_linear else min(least, 0)

    def __call__(self, tile: Tile) -> Evidence:
        recorded, level = tile.recorded, self.estimates.pixel_rule.clip_level
        unknown, has_lamps = tile.missing, False
        darkest: Image | float = self.darkest
        if level is not None and (clipped := recorded >= level).any():
            light = tile.model.response.inverse(recorded)
            # Scattered ones were put over the level by noise, and are as near the truth as any.
            areas = grown(shrunk(clipped), 1)
            unknown = either(unknown, areas | self._rims(clipped, light))
            has_lamps = bool(areas.any())
            if not self.points:
                darkest = np.maximum(self._under_white(tile, light, level), darkest)
        points = None
        if self.points and (found := self.points.split(tile, unknown)):
            (recorded, points), unknown, has_lamps = found, tile.missing, False
        trust = None if unknown is None else (~unknown).astype(np.float32)
        if self.usual_edges is not None:
            # The error of a PSF is large at strong edges, and nothing in flat areas.
            excess = np.maximum(_edges(recorded) / self.usual_edges - _USUAL_EDGES, 0)
            trust = (1 if trust is None else trust) / (1 + _DOUBT * self.estimates.misfit * excess)
        return Evidence(recorded, trust, darkest, has_lamps, points)

    def _rims(self, clipped: Mask, light: Image) -> Mask:
        """The pixels beside a lamp, which cannot be fitted without rings. White paper has none:
        its edges are no steeper than the PSF makes an edge between black and white."""
        span, steep = light.max() - min(self.estimates.least_light, 0), np.zeros_like(clipped)
        for axis in (1, 2):
            usual = float(self.estimates.convolution.line_spread(axis - 1).max())
            steps = np.abs(np.diff(light, axis=axis, prepend=light.take([0], axis)))
            steep |= steps > span * usual * (0.7 + 0.35 * usual)
        return grown(clipped & grown(steep, 2), 1)

    def _under_white(self, tile: Tile, light: Image, level: float) -> Image:
        """A scene pixel whose light all fell where the image is white is at least that bright."""
        blur = tile.model.blur
        white = (tile.recorded >= level - 3 * self.estimates.sigma).astype(np.float32)
        seen, on_white, total = (
            blur.adjoint(x) for x in (np.ones_like(white), white, white * light)
        )
        return np.where(
            on_white > _SURELY * seen + 1e-3, total / np.maximum(on_white, 1e-3), -np.inf
        )


def _edges(recorded: Image) -> Image:
    return smoothed(steepness(smoothed(recorded)), 2)


def _usual(edges: Image) -> Image:
    """Each channel's mean over the part of the picture with something in it: not an empty sky."""
    busy = edges > _EMPTY * edges.mean(1, keepdims=True)
    return np.asarray(edges.sum(1) / np.maximum(busy.sum(1), 1) + 1e-12)
