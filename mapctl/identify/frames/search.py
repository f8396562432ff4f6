"""A first guess at where a frame lies, by cross-correlation at every shift, and if need be at
every turn. It is made on small copies, in which unlike blurs hardly show."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mapctl.arrays import Array, Image, Mask
from mapctl.identify.frames.overview import Overview, bands
from mapctl.model import fourier
from mapctl.model.local import binned
from mapctl.model.warps import Warp, covered, marked_at, resampled
from mapctl.model.windows import whole

_SEARCHED = 256  # pixels along the longer side, at most
_SMALLEST = 24  # along the shorter side of any level
_SURE = 0.5  # a correlation that needs no search among the turns
_TURN_STEP = 3  # degrees. It moves the rim of the smallest copy by about the width of its detail.
_BETTER = 1.15  # times the correlation that a turn must give, since one of many may win by chance
# Unrelated pictures correlate by about 8/√pixels, and at the best of all warps by five times that.
_BY_CHANCE = 40
_LIKENESS = (0.28, 0.6)  # the least and the most that is asked of a correlation


class Level(NamedTuple):
    detail: Image
    known: Mask

    def warped(self, warp: Warp, order: int = 1) -> "Level":
        area = whole(self.detail.shape)
        places = warp.places(area, area)
        known = covered(places, self.known.shape) & ~marked_at(~self.known, places)
        return Level(resampled(self.detail[None], places, order)[0] * known, known)


def pyramid(overview: Overview) -> list[Level]:
    """Each level has half the rows and columns of the one before."""
    grey, known, levels = overview.light.mean(0), overview.known, list[Level]()
    while True:
        levels.append(Level(bands(grey) * known, known))
        if max(grey.shape) <= _SEARCHED // 2 or min(grey.shape) < 2 * _SMALLEST:
            return levels
        grey, known = binned(grey, 2), binned(known.astype(np.float32), 2) > 0.5


def correlation(first: Level, second: Level) -> float:
    both = first.known & second.known
    one, other = first.detail * both, second.detail * both
    return float(np.vdot(one, other)) / math.sqrt(np.vdot(one, one) * np.vdot(other, other) + 1e-30)


def is_match(first: Sequence[Level], second: Sequence[Level], warp: Warp) -> bool:
    """Whether they are more alike than two scenes can be by chance."""
    for depth in range(len(first))[-2:]:
        moved = second[depth].warped(warp.enlarged(0.5**depth))
        chance = _BY_CHANCE / math.sqrt(np.count_nonzero(moved.known & first[depth].known) + 1)
        if correlation(first[depth], moved) > np.clip(chance, *_LIKENESS):
            return True
    return False


def searched(first: Sequence[Level], second: Sequence[Level], guess: Warp | None) -> Warp:
    """The warp between the finest levels. A `guess` is tried before the others."""
    depth, last = max(len(first) - 2, 0), len(first) - 1
    starts = [start.enlarged(0.5**depth) for start in (guess, Warp()) if start]
    tried = list(_shifted(first[depth], second[depth], starts))
    score, warp = tried[0] if tried[0][0] * _BETTER > tried[-1][0] else tried[-1]
    if score < _SURE:
        angles = np.arange(0, 360, _TURN_STEP)
        scores = [s for s, _ in _shifted(first[last], second[last], _turns(first[last], angles))]
        near = angles[np.argsort(scores)[-2:], None] + np.array([-1, 0, 1]) * _TURN_STEP / 3
        turned = _shifted(first[depth], second[depth], _turns(first[depth], near.ravel()))
        best = max(turned, key=lambda pair: pair[0])
        warp = best[1] if best[0] > _BETTER * score else warp
    return warp.enlarged(2**depth)


def _turns(level: Level, angles: Array) -> list[Warp]:
    middle = np.subtract(level.detail.shape, 1) / 2
    return [Warp.rigid(angle, middle, np.zeros(2)) for angle in angles]


def _shifted(first: Level, second: Level, starts: Sequence[Warp]) -> Iterator[tuple[float, Warp]]:
    """Each warp after its best shift, and the correlation then. A small overlap counts for less."""
    shape = [fourier.fast_length(7 * length // 4) for length in first.detail.shape]
    spectrum = fourier.forward(first.detail, shape).conj()
    size = float(np.linalg.norm(first.detail) * np.linalg.norm(second.detail)) + 1e-30
    for start in starts:
        match = fourier.inverse(
            spectrum * fourier.forward(second.warped(start).detail, shape), shape
        )
        peak = np.array(np.unravel_index(match.argmax(), match.shape))
        shift = (peak + np.array(shape) // 2) % shape - np.array(shape) // 2
        yield float(match.max()) / size, start.after(Warp.rigid(0, np.zeros(2), shift).matrix)
