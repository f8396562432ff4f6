"""One round of the default method: some Richardson-Lucy steps, and what a prior sees of them."""

from itertools import islice

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.shared.lucy import Lucy
from mapctl.methods.shared.stabilising import Stabiliser
from mapctl.priors.volume import Path

# After how many steps the scene is looked at, in the first round and in later ones. The network
# was trained for these.
_FIRST, _LATER = (4, 9, 16), (0, 3, 8)
_HEAD_START = 2  # of the momentum, in later rounds
_LEAST_KEPT = 0.02  # of a voxel's light. Steps multiply, so they could never raise it from zero.


def advanced(lucy: Lucy, scene: Image, stabiliser: Stabiliser, index: int) -> tuple[Image, Path]:
    """The scene after the steps of round `index`, and the way that it came. `scene` is used up."""

    def stabilised(light: Image) -> Image:
        return stabiliser.of_recorded(light)[0]

    marks, crop = _LATER if index else _FIRST, lucy.blur.crop
    seen = [stabilised(crop(scene)[0])] if 0 in marks else []
    steps = lucy.steps(scene, _HEAD_START if index else 0)
    for count, step in enumerate(islice(steps, marks[-1]), 1):
        if count in marks:
            seen.append(stabilised(crop(step.scene)[0]))
    early, middle, last = seen
    return step.scene, Path(early, middle, last, stabilised(np.abs(step.blurred[0])))


def put_back(lucy: Lucy, scene: Image, stabiliser: Stabiliser, cleaned: Image) -> None:
    """Replace the scene under the frame by what a prior made of it."""
    framed = lucy.blur.crop(scene)[0]
    framed *= _LEAST_KEPT
    np.maximum(framed, stabiliser.inverse(cleaned.clip(0)), out=framed)
