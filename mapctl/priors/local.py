"""The network of `--psf local`, which maps the blur of a photograph and undoes it.

tools/training/local trains it. It sees light as a camera would show it, from 0 to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image
from mapctl.model.operators.covariances import BLOCK, Covariances
from mapctl.model.responses.response import Linear, Response, Srgb
from mapctl.priors.runtime import session

ALIGNMENT = 16  # pixels. The result depends a little on where its coarsest blocks lie.
REACH = 96  # pixels, past which a tile's edge hardly matters
BYTES_PER_PIXEL = 280  # the peak of a run
_FLOOR = 0.5  # pixels, as in training: the map is ½·log(Σ + FLOOR²·I)
_WIDEST = 12.0  # pixels. It was taught no greater deviation.
_HEADROOM = 1.3  # over the brightest light, unless that was clipped: sharper highlights are higher
# A third of a grey level. The network takes a ground with no grain at all, such as clipped paper,
# for a wide blur.
_GRAIN = np.random.default_rng(0).normal(0, 0.0013, (32, 32)).astype(np.float32)


@dataclass(frozen=True)
class Exposure:
    """The lights that are shown as 0 and as 1."""

    black: float
    white: float
    curve: Response

    @classmethod
    def of(cls, ends: Sequence[float], *, is_clipped: bool, is_light: bool) -> "Exposure":
        """`ends` are the least and the most light. Values that are not known to be light may have
        a camera's curve already, and a second one would do far more harm than none."""
        black = min(*ends, 0)
        span = ((max(ends) - black) or 1) * (1 if is_clipped else _HEADROOM)
        return cls(black, black + span, Srgb() if is_light else Linear())

    def shown(self, light: Image) -> Image:
        return self.curve(((light - self.black) / (self.white - self.black)).clip(0, 1))

    def light(self, shown: Image) -> Image:
        return self.black + (self.white - self.black) * self.curve.inverse(shown.clip(0, 1))


def _run(shown: Image) -> tuple[Image, Image]:
    """The change that makes it sharp, and the map. Any picture but RGB is taken as grey."""
    rows, columns = shown.shape[1:]
    colours = shown if len(shown) == 3 else shown.mean(0, keepdims=True).repeat(3, 0)
    rims = [(BLOCK, BLOCK + -length % ALIGNMENT) for length in (rows, columns)]
    padded = np.pad(colours.astype(np.float32), [(0, 0), *rims], "symmetric")
    padded += np.pad(_GRAIN, [(0, n) for n in padded.shape[1:]], "wrap")[
        len(_GRAIN) :, len(_GRAIN) :
    ]
    [sharp], [logs] = session("local.onnx", is_float=True).run(None, {"picture": padded[None]})
    change = (sharp - padded)[:, BLOCK : BLOCK + rows, BLOCK : BLOCK + columns]
    change = change if len(shown) == 3 else change.mean(0, keepdims=True)
    return change, logs[:, 1 : 1 - (-rows // BLOCK), 1 : 1 - (-columns // BLOCK)]


def blur_in(shown: Image) -> Covariances:
    size, stretch, shear = _run(shown)[1]
    spread = np.hypot(stretch, shear) + 1e-9
    major, minor = (
        (np.exp(2 * np.minimum(log, np.log(_WIDEST))) - _FLOOR**2).clip(0)
        for log in (size + spread, size - spread)
    )
    mean, half = (major + minor) / 2, (major - minor) / (2 * spread)
    return Covariances(np.stack([mean + half * stretch, half * shear, mean - half * stretch]))


def change_to(shown: Image, views: Sequence[int]) -> Image:
    """What makes it sharp. It is the mean for some of its eight turned and mirrored views, whose
    errors differ."""
    total = np.zeros_like(shown)
    for view in views:
        turned = shown.mT if view % 2 else shown
        order = np.s_[:, :: -1 if view & 2 else 1, :: -1 if view & 4 else 1]
        change = _run(turned[order])[0][order]
        total += change.mT if view % 2 else change
    return total / len(views)
