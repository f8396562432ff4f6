"""What a stack's camera did besides adding noise, and one camera for all of a channel's stacks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mapctl.errors import ImageError
from mapctl.identify.border import with_border
from mapctl.identify.levels import measure_levels
from mapctl.identify.noise.camera import fit_camera
from mapctl.identify.noise.survey import camera_law
from mapctl.identify.sampling import some_planes, take_patches
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.noise import Noise
from mapctl.model.patch import Patch
from mapctl.model.windows import whole

_POOLED = 4  # stacks of a channel, from its first to its last
_BLACK = (
    0.25  # of the voxels. With fewer at the least value, little is lost by taking them as exact.
)
# Of the other voxels. A photon counter has at least so many with a count of one, and its zeros are
# true counts.
_SINGLES = 0.05


def with_clipped_black(
    noise: Noise, planes: Sequence[Patch], *, is_offset_stated: bool
) -> tuple[Noise, float | None]:
    """The noise, and the level under which the detector recorded nothing, if it is over the offset.

    Nothing shows how far under it the offset lies, and too low a guess does little harm. It is put
    as far under as the mean light is above.
    """
    values = np.concatenate(
        [p.values[~p.missing] if p.missing is not None else p.values.ravel() for p in planes]
    )
    if not values.size or np.mean(values == (level := values.min())) < _BLACK:
        return noise, None
    lit = values[values > level]
    if not lit.size or np.mean(lit == lit.min()) > _SINGLES:
        return noise, None
    if not is_offset_stated:
        noise = replace(noise, offset=float(2 * level - lit.mean()))
    return noise, float(level) if noise.offset < level else None


def with_shared_cameras(pictures: Sequence[Picture], setup: Setup) -> list[Picture]:
    """The stacks of one file. A small stack shows its camera poorly, and time points that are to be
    compared need the same one."""
    cameras = {}
    for channel in {picture.channel for picture in pictures if picture.is_volume}:
        own = [p for p in pictures if p.is_volume and p.channel == channel]
        if len(own) > 1:
            chosen = [own[part.start] for part in some_planes(slice(0, len(own)), _POOLED)]
            cameras[channel] = _camera_of(chosen, setup)
    return [replace(picture, camera=cameras.get(picture.channel)) for picture in pictures]


def _camera_of(pictures: Sequence[Picture], setup: Setup) -> Noise | None:
    """In recorded values. None if no stack shows one: each then says what is wrong with it."""
    planes: list[Patch] = []
    unit, law = 0.0, None
    for picture in pictures:
        try:
            recording, area = with_border(Recording(picture, setup)), whole(picture.shape)
            levels = measure_levels(recording, area)
        except ImageError:
            continue
        if levels.low < levels.high:
            patches, span = take_patches(recording, area, levels)
            unit = unit or span
            law = law or camera_law(recording, levels, unit)
            planes += [replace(p, values=p.values * (span / unit)).channel(0) for p in patches]
    return fit_camera(planes, law).in_units_of(1 / unit) if law else None
