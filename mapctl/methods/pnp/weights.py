"""The data weights: how much each pixel of a tile counts in the fit, and bounds on the scene."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.interface import Estimates, Tile
from mapctl.methods.pnp.points import Points
from mapctl.model.holes import either, shrunk
from mapctl.model.local import smoothed, steepness

# A wrong PSF leaves most of its error at edges, and so does a camera's processing, so those count
# for less. Weighing them down further gives fewer rings, and softer edges.
_LEAST_ERROR = 0.1  # of the noise's variance. A smaller error is not worth the time.
_DOUBT = 0.7  # variances of that error, at an edge of the mean strength, and in proportion
_EMPTY = 0.1  # of the mean strength: an area with weaker edges does not count toward the mean
# A scene pixel is taken to be white if this share of its light fell on white. Less would also
# whiten thin dark lines.
_SURELY = 0.9


@dataclass(frozen=True)
class WeightedData:
    recorded: Image  # less the light of any points
    weights: Image | None  # a factor of 0 to 1 for each pixel. None is 1 everywhere.
    darkest: Image | float  # the least light that each scene pixel can hold
    has_saturation: bool = False  # whether whole regions are saturated
    points: Image | None = None  # a layer of the scene that is already restored
    black: float = -math.inf  # the light of a black pixel, which is the least of `darkest`
    is_clipped: bool = False  # whether any pixel may have been brighter than it was recorded

    def bounded(self, scene: Image, is_last: bool) -> tuple[Image, Image]:
        """The scene within its bounds, and the scene whose fit to the data is to be judged.

        Ripples on a black ground are cut off. At the end no round is left to take back the faint
        glow that this adds, and it would pass for erased detail, so they are judged uncut.
        """
        held = np.maximum(scene, self.darkest)
        if not is_last or self.black == -math.inf:
            return held, held
        return held, np.where(held > self.black, held, scene)


class DataWeights:
    """Weighs the pixels of any tile by what was estimated of the whole image."""

    def __init__(self, estimates: Estimates, points: Points | None) -> None:
        self.estimates, self.points = estimates, points
        self.usual_edges = None
        # The share of the noise's variance that gathers at edges.
        self.at_edges = 1 - (1 - estimates.misfit) / np.float32(estimates.edge_noise)
        if self.at_edges.max() >= _LEAST_ERROR:
            thinned = (_edges(tile.recorded)[:, ::3, ::3] for tile in estimates.samples)
            edges = np.concatenate([part.reshape(len(part), -1) for part in thinned], axis=1)
            self.usual_edges = _usual(edges).reshape(-1, 1, 1).astype(np.float32)
        # Light is not negative, but a picture with its mean or its sky taken off is.
        least = estimates.least_light
        self.darkest = -math.inf if least < 0 and estimates.response.is_linear else min(least, 0)

    def __call__(self, tile: Tile) -> WeightedData:
        recorded, level = tile.recorded, self.estimates.pixel_rule.clip_level
        left_out, has_saturation = either(tile.missing, tile.saturated), False
        darkest: Image | float = self.darkest
        points, black = None, -math.inf if self.points else self.darkest
        is_clipped = level is not None and bool((recorded >= level).any())
        if self.points:
            recorded, points = self.points.split(tile)
            left_out, darkest = tile.missing, self.points.sky_floor(tile, recorded)
        elif level is not None and is_clipped:
            darkest = np.maximum(self._under_white(tile, level), darkest)
            has_saturation = tile.saturated is not None and bool(
                shrunk(shrunk(tile.saturated)).any()
            )
        weights: Image | None = None if left_out is None else (~left_out).astype(np.float32)
        if tile.weights is not None:
            weights = tile.weights * (1 if weights is None else weights)
        if self.usual_edges is not None:
            doubt = 1 + _DOUBT * self.at_edges / self.usual_edges * _edges(recorded)
            weights = (1 if weights is None else weights) / doubt
        return WeightedData(recorded, weights, darkest, has_saturation, points, black, is_clipped)

    def _under_white(self, tile: Tile, level: float) -> Image:
        """A scene pixel whose light all fell where the image is white is at least that bright."""
        blur, light = tile.model.blur, tile.model.response.inverse(tile.recorded)
        white = (tile.recorded >= level - 3 * self.estimates.sigma).astype(np.float32)
        seen = blur.adjoint(np.ones_like(white[: blur.channels]))
        on_white, total = blur.adjoint(white), blur.adjoint(white * light)
        return np.where(
            on_white > _SURELY * seen + 1e-3, total / np.maximum(on_white, 1e-3), -np.inf
        )


def _edges(recorded: Image) -> Image:
    return smoothed(steepness(smoothed(recorded)), 2)


def _usual(edges: Image) -> Image:
    """Each channel's mean over the part of the picture with something in it: not an empty sky."""
    busy = edges > _EMPTY * edges.mean(1, keepdims=True)
    return np.asarray(edges.sum(1) / np.maximum(busy.sum(1), 1) + 1e-12)
