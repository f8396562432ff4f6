"""The noise's level from `--variance`, or from a FITS file's own errors."""

from collections.abc import Sequence

import numpy as np

from mapctl.arrays import ranked
from mapctl.inputs.recording import Recording
from mapctl.model.local import smoothed
from mapctl.model.noise import Noise, StatedVariance
from mapctl.model.patch import Patch

_FULL_WEIGHT = 0.25  # of the samples: the quietest ones. The others count for less.
# A file's own plane is taken at its word unless the noise's variance is more than so many times
# higher or lower. A plane of weights, for one, often holds exposure times.
_TRUSTED = 4


def stated_variance(
    recording: Recording, patches: Sequence[Patch], measured: Noise, unit: float
) -> tuple[Noise, StatedVariance | None]:
    """The noise of the quieter samples, and how the rest exceed it. The patches and `measured`
    hold recorded values over `unit`."""
    ratios = []
    for patch in patches if recording.variance is not None else ():
        stated = recording.read_variance(patch.window, unit).reshape(-1, *patch.values.shape[1:])
        ratio = stated / (measured.variance(smoothed(patch.values)) + 1e-30)
        ratios.append(ratio[np.isfinite(ratio) & (ratio > 0)])
    if not sum(map(len, ratios)):
        return measured, None
    usual, setup = ranked(np.concatenate(ratios), _FULL_WEIGHT), recording.setup
    is_trusted = setup.settings.variance != "auto" or 1 / _TRUSTED < usual < _TRUSTED
    if is_trusted and setup.noise.is_estimated:
        return (noise := measured.times(usual)), StatedVariance(noise, 1)
    return measured, StatedVariance(measured, 1 / usual)
