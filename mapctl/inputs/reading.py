"""Read the tiles of a recording, in working units."""

from dataclasses import replace
from functools import partial

import numpy as np

from mapctl.arrays import Image, Mask, Window
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates, Tile
from mapctl.model.forward import ForwardModel
from mapctl.model.haze import Haze
from mapctl.model.holes import either, filled, inpainted
from mapctl.model.local import smoothed
from mapctl.model.patch import Patch
from mapctl.model.pixel_rule import PixelRule
from mapctl.model.units import Units
from mapctl.model.windows import Placement, wrapped

_NOT_TILED = ("mask", "only", "prototype", "variance")


def read_tile(recording: Recording, estimates: Estimates, place: Placement, slack: int = 0) -> Tile:
    recorded, missing = _read(recording, place.window, estimates.units.recorded)
    recorded = inpainted(recorded, missing)
    if missing is not None and missing.all():  # it has been filled with zero
        recorded[...] = estimates.dark
    patch = Patch(recorded, missing, window=place.window)
    blur = estimates.convolution.on(place.shape, place.edges, slack, place.origin)
    model = ForwardModel(blur, estimates.response, estimates.noise)
    tile = tile_of(recording, estimates.units, estimates.pixel_rule, patch, model, estimates.haze)
    if estimates.stated_variance is None:
        return tile
    read = partial(recording.read_variance, unit=estimates.units.recorded)
    stated = wrapped(read, recording.shape, place.window)
    weights = estimates.stated_variance.weights(stated, smoothed(recorded), estimates.noise)
    return replace(tile, weights=np.broadcast_to(weights, recorded.shape))


def _read(recording: Recording, window: Window, unit: float) -> tuple[Image, Mask | None]:
    ends = zip(window, recording.shape[1:], strict=True)
    if all(part.start >= 0 and part.stop <= length for part, length in ends):
        return recording.read(window, unit)

    def with_nans(part: Window) -> Image:
        recorded, missing = recording.read(part, unit)
        return recorded if missing is None else np.where(missing, np.nan, recorded)

    recorded = wrapped(with_nans, recording.shape, window)
    return recorded, np.isnan(recorded) if np.isnan(recorded).any() else None


def tile_of(
    recording: Recording,
    units: Units,
    rule: PixelRule,
    patch: Patch,
    model: ForwardModel,
    haze: Haze | None = None,
) -> Tile:
    """A patch in working units under the pixel rule, with the same part of each picture that an
    option names."""
    pictures = {
        name: as_working_light(
            wrapped(partial(recording.read_sharp, other), recording.shape, patch.window), units
        )
        for name in recording.setup.pictures
        if name not in _NOT_TILED and (other := recording.companion(name))
    }
    origin = tuple(part.start for part in patch.window)
    recorded, outliers = rule.without_outliers(patch.values)
    missing, before = either(patch.missing, outliers), None if outliers is None else patch.values
    saturated = rule.saturated(recorded)
    far = haze.over(patch.window) if haze else 0
    return Tile(recorded, missing, model, origin, pictures, saturated, outliers, before, far)


def as_working_light(light: Image, units: Units) -> Image:
    return filled(light / units.light, ~np.isfinite(light)).astype(np.float32)
