"""What a tile's pixels say of the scene, and how far each can be believed."""

import math
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.points import Points
from mapctl.methods.problem import Survey, Tile
from mapctl.model.holes import either, grown
from mapctl.model.local import smoothed, steepness

_LEAST_MISFIT = 0.1  # as a share of the noise's variance
_USUAL_EDGES = 1.5  # edges up to this many times the mean strength are covered by the noise level
_EMPTY = 0.1  # of the mean strength of edges
_SURELY_CLIPPED = 0.9  # a scene pixel with this share of its light on clipped pixels is that bright


@dataclass(frozen=True)
class Evidence:
    recorded: Image  # less the light of any points
    trust: Image | None  # a factor of 0 to 1 on each pixel's weight. None is 1 everywhere.
    darkest: Image | float  # the least light that each scene pixel can hold
    has_lamps: bool = False  # whether whole areas are clipped
    points: Image | None = None  # a layer of the scene that is already restored


class Judge:
    """Weighs the pixels of any tile by what the survey found of the whole image."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.points = Points.of(survey) if survey.is_peaky else None
        self.usual_edges = None
        if survey.misfit.max() >= _LEAST_MISFIT:
            edges = np.concatenate(
                [
                    _edges(t.recorded)[:, ::3, ::3].reshape(len(t.recorded), -1)
                    for t in survey.samples
                ],
                1,
            )
            self.usual_edges = _usual(edges).reshape(-1, 1, 1)
        # Light is not negative, but a picture with its mean or its sky taken off is.
        least = float(survey.response.inverse(np.array([survey.lowest]))[0])
        self.darkest = -math.inf if least < 0 and survey.response.is_linear else min(least, 0)

    def __call__(self, tile: Tile) -> Evidence:
        blur, recorded, level = tile.model.blur, tile.recorded, self.survey.clip_level
        unknown, has_lamps = tile.missing, False
        darkest: Image | float = self.darkest
        if level is not None and (clipped := recorded >= level).any():
            has_lamps = not grown(~clipped, 1).all()
            # The steep pixels beside clipped ones cannot be fitted without rings either.
            clipped = grown(clipped, 1)
            unknown = either(unknown, clipped)
            if has_lamps and not self.points:
                share = blur.adjoint(clipped - np.float32(_SURELY_CLIPPED))
                bright = tile.model.response.inverse(np.array([level], np.float32))
                darkest = np.where(share > 1e-3, bright, darkest)
        points = None
        if self.points and (found := self.points.split(tile, unknown)):
            (recorded, points), unknown, has_lamps = found, tile.missing, False
        trust = None if unknown is None else (~unknown).astype(np.float32)
        if self.usual_edges is not None:
            # The error of a PSF is large at strong edges, and nothing in flat areas.
            excess = np.maximum(_edges(recorded) / self.usual_edges - _USUAL_EDGES, 0)
            trust = (1 if trust is None else trust) / (1 + self.survey.misfit * excess)
        return Evidence(recorded, trust, darkest, has_lamps, points)


def _edges(recorded: Image) -> Image:
    return smoothed(steepness(smoothed(recorded)), 2)


def _usual(edges: Image) -> Image:
    """Each channel's mean over the part of the picture with something in it: not an empty sky."""
    busy = edges > _EMPTY * edges.mean(1, keepdims=True)
    return np.asarray(edges.sum(1) / np.maximum(busy.sum(1), 1) + 1e-12)
