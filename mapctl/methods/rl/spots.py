"""Put back the spots that the data show and the network has smoothed away.

The residual is correlated with the PSF's fine part, which is the matched filter for a point on an
unknown smooth ground. Round each peak that noise cannot explain, the residual itself is added to
the scene. A faint spot so stays about as it was recorded, and nothing is drawn that was not.
"""

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.shared.lucy import Lucy
from mapctl.model.local import smoothed
from mapctl.model.noise import Noise

_DEVIATIONS = 3.5, 4.5  # of the matched filter's noise: from none of the residual to all of it
_GAIN = 1.5  # on the residual. A sharp spot is many times higher, but so would its noise be.


def put_back_spots(lucy: Lucy, scene: Image, noise: Noise) -> None:
    blur = lucy.blur
    residual = lucy.light - (blurred := blur(scene))
    deviation = np.sqrt(noise.variance(np.abs(blurred)))
    del blurred
    if lucy.unusable is not None:
        residual[lucy.unusable] = 0
    passes = blur.spot_width.bit_length() + 1
    deviation *= blur.band_norm(0, passes)
    residual -= smoothed(residual, passes)
    shown = blur.crop(blur.adjoint(residual)) / deviation
    residual *= ((shown - _DEVIATIONS[0]) / (_DEVIATIONS[1] - _DEVIATIONS[0])).clip(0, 1)
    blur.crop(scene)[...] += _GAIN * residual.clip(0)
