"""`--response auto` for an 8-bit file that declares no curve."""

from dataclasses import replace

import numpy as np

from mapctl.arrays import Image
from mapctl.engine.recording import Recording
from mapctl.engine.windows import spread_windows, whole
from mapctl.estimate.noise import measure_blocks, white_variance
from mapctl.estimate.response import has_zeros, looks_srgb
from mapctl.model.convolution import Convolution
from mapctl.model.holes import filled
from mapctl.model.local import steepness
from mapctl.model.patch import Patch

_SIDE = 288  # of the part that is tested. A larger one gives a surer answer, and takes longer.


def with_response(recording: Recording, psf: Image) -> Recording:
    """The recording as sRGB, if it is untagged and the picture shows that it is."""
    picture, setup = recording.picture, recording.setup
    if picture.is_untagged and setup.response is None and shows_srgb(recording, psf):
        return Recording(replace(picture, response="srgb"), setup)
    return recording


def shows_srgb(recording: Recording, psf: Image) -> bool:
    convolution = Convolution(psf[len(psf) // 2][None])
    if recording.scan or not has_zeros(convolution):
        return False
    side = max(_SIDE, 4 * max(convolution.support))
    parts = [filled(*recording.read(w)) for w in spread_windows(whole(recording.shape), side)]
    middle = slice(len(parts[0]) // 2, len(parts[0]) // 2 + 1)  # green, which has the least noise
    part = max((part[middle] for part in parts), key=lambda x: steepness(x[:, ::4, ::4]).sum())
    sigma = float(np.sqrt(white_variance(measure_blocks([Patch(part[0])]))))
    return looks_srgb(part, convolution, sigma)
