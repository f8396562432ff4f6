"""The model's error that a picture's spectrum does not show.

Misfit is measured where H is near zero. But a JPEG has dropped those frequencies, an estimated PSF
was fitted to them, and a camera's tone curve and sharpening err where H is large.
"""

from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Image
from mapctl.inputs.picture import Picture
from mapctl.inputs.problem import Frame
from mapctl.methods.interface import Tile
from mapctl.model.local import smoothed, steepness
from mapctl.model.units import Units

# The error of a camera's processing, and that of an estimated PSF, as shares of the picture's usual
# gradient. More gives smoother skin and paper, and less fine detail.
_OF_A_CAMERA, _OF_AN_ESTIMATE = 0.7, 0.5
# Both are less under a PSF with a lower norm than this, which leaves little detail to get wrong.
_THIN = 0.18
_MOST_HIDDEN = 6  # times the variance that shows, for each. Where none shows, the model is right.


def with_hidden_error(
    misfit: Image, noise: Image, samples: Sequence[Tile], frame: Frame, units: Units
) -> Image:
    """The misfit's variance for each channel, from that measured and the noise's."""
    picture, setup = frame.recording.picture, frame.recording.setup
    shares = [_OF_A_CAMERA] * bool(picture.quantisation)
    shares += [_OF_AN_ESTIMATE] * (setup.psf_found.get("model") == "free")  # a shape hides little
    if not shares:
        return misfit
    gradient = np.mean([steepness(smoothed(tile.recorded)).mean() for tile in samples])
    gradient *= min(frame.operator.norm / _THIN, 1) ** 2
    hidden = sum(np.minimum(share**2 * gradient, _MOST_HIDDEN * misfit) for share in shares)
    return np.asarray(np.maximum(misfit, quantisation_noise(picture, units) + hidden - noise))


def quantisation_noise(picture: Picture, units: Units) -> float:
    """The variance that a JPEG's rounding adds where there is detail. Plain blocks, in which the
    noise is measured, show none of it."""
    return (picture.quantisation / picture.scale / units.user) ** 2 / 12
