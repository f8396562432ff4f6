"""One frame of a set: what is given, what is found of it, and its pixels on the first's grid.

Light is in the first frame's units, over a `unit` that makes it span about 1.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mapctl.arrays import Array, Image, Mask, Window
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.model import fourier
from mapctl.model.holes import filled, grown
from mapctl.model.warps import Warp, covered, marked_at, resampled

_LOBES = 4


class Given(NamedTuple):
    """A frame as its file has it."""

    name: str
    picture: Picture | None  # None if it is left out already
    guess: Array | None = None  # the matrix of its warp, by its WCS
    fault: str | None = None  # why it is left out


@dataclass(frozen=True, eq=False)
class Model:
    """g = gain·(h ∗ f)(warp⁻¹ p) + ground + n, for one frame."""

    floor: float  # the noise's variance is floor + slope·f, after division by the gain
    slope: float
    variance: float  # at the usual brightness, with the model's own error
    ceiling: float = math.inf  # the light, before that division, at which it is saturated
    misfit: float = 0  # the part of `variance` that is the model's error, and so is not white
    warp: Warp = field(default_factory=Warp)
    gain: Image = field(default_factory=lambda: np.ones((1, 1, 1)))  # for each channel
    # For each channel: at the first frame's corner, and its rise with each row and each column.
    ground: Array = field(default_factory=lambda: np.zeros((1, 3)))
    kernel: Image = field(default_factory=lambda: np.ones((1, 1, 1)))  # the channels come first
    offset: Array = field(default_factory=lambda: np.zeros(2))  # of the kernel's centre

    @property
    def reach(self) -> int:
        """How far it spreads light."""
        return int(max(self.kernel.shape[1:]) // 2 + np.ceil(np.abs(self.offset).max()))

    def reduced(self, factor: int) -> "Model":
        """Its noise alone, in the means of squares of this side."""
        return Model(*(np.array([self.floor, self.slope, self.variance]) / factor**2).tolist())

    def transfer(self, shape: tuple[int, ...]) -> Array:
        """It is moved by Lanczos's filter, since an exact shift would ring far from a star."""
        transfer = fourier.transfer_function(self.kernel, shape)
        for cycles, offset in zip(fourier.frequencies(shape), self.offset, strict=True):
            if offset:
                taps = np.arange(1 - _LOBES, _LOBES + 1) + math.floor(offset)
                shares = np.sinc(taps - offset) * np.sinc((taps - offset) / _LOBES)
                waves = np.exp(-2j * np.pi * cycles[..., None] * taps) @ (shares / shares.sum())
                transfer = transfer * waves.astype(np.complex64)
        return transfer

    def levelled(self, light: Image, rows: Array | float, columns: Array | float) -> Image:
        """Its light at these places of the first frame, as that frame would have recorded it."""
        level, down, across = self.ground.T.reshape(3, -1, *[1] * (light.ndim - 1))
        gain = self.gain.reshape(-1, *level.shape[1:])
        ground = (level + down * rows).astype(np.float32) + (across * columns).astype(np.float32)
        return np.asarray((light - ground) / gain.astype(np.float32))


class View(NamedTuple):
    """A frame on a window of the first frame's pixels."""

    values: Image
    known: Mask  # it has no channel axis, and nor has the next
    saturated: Mask

    def grey(self) -> "View":
        return self._replace(values=self.values.mean(0, keepdims=True))


@dataclass(frozen=True, eq=False)
class Cut:
    """The part of a frame that a window needs. It holds no file, so another machine can take it."""

    model: Model
    window: Window
    source: Window  # of the frame's own pixels
    light: Image
    missing: Mask
    saturated: Mask

    def view(self) -> View:
        places = self.model.warp.places(self.window, self.source)
        values = self.model.levelled(resampled(self.light, places), *np.ogrid[self.window])
        known = covered(places, self.light.shape) & ~marked_at(self.missing, places)
        return View(values, known, marked_at(self.saturated, places) & known)


@dataclass(frozen=True, eq=False)
class Exposure:
    recording: Recording
    unit: float
    model: Model

    def with_model(self, **changes: Any) -> "Exposure":
        return replace(self, model=replace(self.model, **changes))

    def cut(self, window: Window) -> Cut:
        source = self.model.warp.source(window, self.recording.shape)
        light, missing = light_in(self.recording, source, self.unit)
        saturated = np.asarray((light >= self.model.ceiling).any(0))
        saturated = grown(saturated, 1) if saturated.any() else saturated
        return Cut(self.model, window, source, light, missing, saturated)


def light_in(recording: Recording, window: Window, unit: float) -> tuple[Image, Mask]:
    """s⁻¹(g) over `unit`, with its gaps filled in, and the pixels that have one."""
    recorded, missing = recording.read(window)
    light = recording.response.inverse(filled(recorded, missing)) * np.float32(1 / unit)
    return light, np.zeros(light.shape[1:], bool) if missing is None else np.asarray(missing.any(0))
