"""`--only`: how much of each pixel is restored."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mapctl.arrays import Array, Image, Mask, Window
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.samples import Samples
from mapctl.model.windows import region_window, size_of, whole, within

_FEWEST = 64**2  # pixels that show a PSF


def shares_in(recording: Recording, window: Window) -> Image:
    """From 0 to 1, with a channel axis. A 2-D mask serves every plane of a volume."""
    shape, only = (1, *size_of(window)), recording.companion("only")
    if only is None:
        return np.ones(shape, np.float32)
    stored = only.read(window[1 - len(only.shape) :]).mean(0, dtype=np.float64)
    shares = np.nan_to_num(stored / only.samples.full_scale).clip(0, 1)
    return np.broadcast_to(shares.astype(np.float32), shape)


@dataclass(frozen=True)
class _Inset:
    """A raster that holds one value, except in a window."""

    shape: tuple[int, ...]
    window: Window
    values: Array
    elsewhere: int

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype

    def __getitem__(self, window: Window, /) -> Array:
        part = np.full(size_of(window), self.elsewhere, self.dtype)
        part[within(self.window, window)] = self.values[within(window, self.window)]
        return part


def _with_inset(
    recording: Recording, option: str, window: Window, values: Array, elsewhere: int
) -> Setup:
    pixels = _Inset(recording.shape[1:], window, values, elsewhere)
    pictures = recording.setup.pictures | {option: Picture(pixels, Samples.of(values.dtype))}
    return replace(recording.setup, pictures=pictures)


def seeing_only(recording: Recording, window: Window, seen: Mask) -> Setup:
    """With all of a 2-D picture missing, except for these pixels of a window."""
    if recording.mask is not None:
        seen = seen & ~recording.mask.read(window).any(0)
    return _with_inset(recording, "mask", window, (~seen).view(np.uint8), 1)


def restoring_only(recording: Recording, window: Window, shares: Image) -> Setup:
    """With these shares in a window of a 2-D picture, and none elsewhere."""
    return _with_inset(recording, "only", window, shares.astype(np.float32), 0)


def marked_part(recording: Recording) -> Setup:
    """With all but what `--only` marks left out, unless that is too little to find a PSF from."""
    if recording.picture.is_volume:
        return recording.setup
    window = region_window(recording.shape, recording.setup.settings.region)
    [shares] = shares_in(recording, window)
    marked = shares > shares.max() / 2
    is_enough = np.count_nonzero(marked) >= _FEWEST
    return seeing_only(recording, window, marked) if is_enough else recording.setup


def marked_region(recording: Recording) -> tuple[int, int, int, int] | None:
    """The least box round what is marked within `--region`, as a value for that. None if nothing
    is."""
    only = recording.companion("only")
    assert only is not None
    *_, rows, columns = region_window(recording.shape, recording.setup.settings.region)
    marked = only.read((*whole(only.shape)[:-2], rows, columns)) > 0
    marked = np.asarray(marked.reshape(-1, *marked.shape[-2:]).any(0))
    if not marked.any():
        return None
    down, across = (np.flatnonzero(marked.any(axis)).tolist() for axis in (1, 0))
    left, top = columns.start + across[0], rows.start + down[0]
    return left, top, across[-1] + 1 - across[0], down[-1] + 1 - down[0]
