"""Between a picture's stored samples and the recorded values g of the model."""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from mapctl.arrays import Array, Image, Mask, Window
from mapctl.errors import ImageError
from mapctl.inputs.picture import Output, Picture
from mapctl.inputs.setup import Setup
from mapctl.model.holes import closed, either, grown
from mapctl.model.responses.curves import tabulated
from mapctl.model.responses.named import named_response
from mapctl.model.responses.response import Linear, Response, Srgb
from mapctl.model.samples import Samples
from mapctl.model.windows import within
from mapctl.settings.spec import name_of

_DENSEST = 5.0  # the density that a transmittance of zero stands for


class Recording:
    """A picture as the response curve sees it: integers over their full scale, floats as they
    are, and a scan of film as density. Arrays have the channel axis first."""

    def __init__(self, picture: Picture, setup: Setup) -> None:
        settings = setup.settings
        self.picture, self.setup, self.shape = picture, setup, picture.shape
        self.scan: Response | None = None
        if settings.scan:
            # Eight bits are too few for a negative's linear light, so no scanner stores that.
            usual = Srgb() if picture.is_untagged else _declared(picture)[0]
            self.scan = named_response(settings.scan, "--scan") or usual
        if setup.response is None:
            self.response, self.response_name = _declared(picture)
        else:
            is_default = name_of(settings.response) == "auto"
            self.response = setup.response
            self.response_name = "film" if is_default else settings.response
        # A recorded value of 1, in the units that --noise and the reports use.
        self.unit = 1.0 if self.scan else picture.samples.full_scale
        self.mask = self.companion("mask")
        self.variance: Picture | None = None  # a reduced copy has only the gaps that it makes
        if picture.scale == 1:
            own = None if picture.variance is None else replace(picture, pixels=picture.variance)
            self.variance = own or self.companion("variance")

    def companion(self, option: str) -> Picture | None:
        """The picture that an option names, which must match this one."""
        other = self.setup.pictures.get(option)
        if other is not None:
            colour = option not in ("mask", "only", "variance")
            self.check_matches(other, f"--{option.replace('_', '-')}", colour=colour)
        return other

    def check_matches(self, other: Picture, name: str, *, colour: bool = True) -> None:
        """Without `colour`, one grey picture serves all the channels or planes."""
        if other.shape[1:] not in (self.shape[1:], None if colour else self.shape[-2:]):
            raise ImageError(
                f"{name} is {_size(other.shape)} and the image is {_size(self.shape)}. "
                "Give one of the same size."
            )
        if colour and other.shape[0] != self.shape[0]:
            raise ImageError(
                f"{name} and the image must both be grey, or both in colour. Convert one."
            )

    def read(
        self, window: Window, unit: float = 1, dtype: DTypeLike = np.float32
    ) -> tuple[Image, Mask | None]:
        """g over `unit`, and which samples are missing. Those hold zero."""
        stored = self.picture.read(window)
        if (missing := self.missing(stored, window)) is None:
            return self.decoded(stored, unit, dtype), None
        return self.decoded(np.where(missing, 0, stored), unit, dtype), missing

    def missing(self, stored: Array, window: Window) -> Mask | None:
        """Which of a window's stored samples are NaN, no-data, masked, flagged or in the border."""
        missing = None
        if stored.dtype.kind == "f":
            missing = ~np.isfinite(stored)
        elif self.picture.nodata is not None:
            missing = stored == self.picture.nodata
        if self.mask is not None:
            missing = either(missing, np.broadcast_to(_marked(self.mask, window), stored.shape))
        if self.variance is not None:
            is_flagged = ~np.isfinite(self.read_variance(window))
            missing = either(missing, np.broadcast_to(is_flagged, stored.shape))
        if (border := self.border(window)) is not None:
            missing = either(missing, np.broadcast_to(border, stored.shape))
        return missing if missing is not None and missing.any() else None

    def read_variance(self, window: Window, unit: float = 1) -> Image:
        """That of g over `unit`, as it is stated. It is zero where nothing is."""
        assert self.variance is not None
        stated = self.variance.read(window[1 - len(self.variance.shape) :]).astype(np.float64)
        if len(stated) > self.shape[0]:
            stated = stated.mean(0, keepdims=True)
        return np.asarray(stated / (self.unit * unit) ** 2)

    def border(self, window: Window) -> Mask | None:
        """The pixels of a window that lie in the picture's border, if it has one."""
        border = self.picture.border
        if border is None:
            return None
        reach = border.rim + border.gap + 1
        wider = window[:-2] + tuple(
            slice(max(part.start - reach, 0), min(part.stop + reach, length))
            for part, length in zip(window[-2:], self.shape[-2:], strict=True)
        )
        values = np.nan_to_num(self.decoded(self.picture.read(wider)))
        beyond = border.sign * values.mean(0, keepdims=True) > border.level
        return grown(closed(beyond, border.gap), border.rim)[:, *within(window, wider)]

    def decoded(self, stored: Array, unit: float = 1, dtype: DTypeLike = np.float32) -> Image:
        scale = self.picture.samples.full_scale
        exact = np.result_type(dtype, np.float64 if stored.itemsize > 4 else np.float32)
        if self.scan is None:
            values = stored.astype(exact, order="C")
            values *= 1 / (scale * unit)
        else:
            transmittance = self.scan.inverse(
                np.multiply(stored, 1 / scale, dtype=exact, order="C")
            )
            values = np.log10(np.maximum(transmittance, 10**-_DENSEST)) / -unit
        return np.asarray(values, dtype)

    def read_sharp(self, picture: Picture, window: Window) -> Image:
        """The light in a sharp picture, which `--scene` says how to read."""
        stored = picture.read(window).astype(np.float64)
        samples = self.picture.samples
        if self.setup.settings.scene == "intensity":
            return stored / self._light_scale(picture.samples)
        if picture.samples.is_integer and samples.is_integer:
            stored *= samples.high / picture.samples.high
        return self.response.inverse(self.decoded(stored, dtype=np.float64))

    def _light_scale(self, samples: Samples) -> float:
        """The stored value of a light of 1. Beside a curve, floats hold the light itself."""
        if samples.span:
            return self.picture.samples.full_scale
        own = samples.is_integer and self.picture.samples.is_integer
        if own or not self.response.is_linear or self.scan:
            return samples.full_scale
        return self.picture.samples.full_scale

    def write(self, output: Output, window: Window, recorded: Image, unit: float = 1) -> int:
        """Store g, given over `unit`. Returns how many samples were clipped."""
        samples = self.picture.samples
        if self.scan is not None:
            recorded, unit = self.scan(10 ** (recorded * -unit).clip(-30, 30)), 1
        return _write(output, window, recorded, unit * samples.full_scale, samples)

    def as_written(self, recorded: Image, samples: Samples) -> Image:
        """g in the units of an output with these samples, but for any offset of `--range`."""
        own = self.picture.samples
        if self.setup.settings.scene == "intensity":
            scale = self._light_scale(samples) * samples.scaling_from(samples)[0]
            return np.asarray(self.response.inverse(recorded) * scale)
        if self.scan is not None:
            recorded = self.scan(10 ** -recorded.clip(-30, 30))
        return np.asarray(recorded * (own.full_scale * samples.scaling_from(own)[0]))

    def write_light(self, output: Output, window: Window, light: Image, unit: float = 1) -> int:
        scale = unit * self._light_scale(output.samples)
        return _write(output, window, light, scale, output.samples)


def _declared(picture: Picture) -> tuple[Response, str]:
    if picture.response is None or isinstance(picture.response, str):
        name = picture.response or "linear"
        return named_response(name) or Linear(), name
    return tabulated("its ICC profile", picture.response), "icc"


def _marked(mask: Picture, window: Window) -> Mask:
    """A 2-D mask marks every plane of a volume."""
    return np.asarray((mask.read(window[1 - len(mask.shape) :]) != 0).any(0, keepdims=True))


def _size(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape[:0:-1]))


def _write(output: Output, window: Window, values: Image, scale: float, units: Samples) -> int:
    wide = output.samples.dtype.itemsize > 4 or not 1e-30 < abs(scale) < 1e30
    values = np.multiply(values, scale, dtype=np.float64 if wide else None)
    return put(output, window, values, units)


def put(output: Output, window: Window, values: Image, units: Samples) -> int:
    """Store values that have the channel axis first, and count those that were clipped."""
    stored, clipped = output.samples.store(values, units)
    output.pixels[window] = (
        stored[0] if len(output.pixels.shape) == len(window) else np.moveaxis(stored, 0, -1)
    )
    return clipped


def copy(picture: Picture, output: Output, window: Window) -> int:
    """Pass samples through, exactly if their type stays."""
    stored = picture.pixels[window]
    if output.samples == picture.samples:
        output.pixels[window] = stored
        return 0
    if output.samples.is_integer and not np.isfinite(stored).all():
        raise ImageError("it holds NaN or infinity, which integers cannot. Keep a float --dtype.")
    return put(output, window, picture.read(window).astype(np.float64), picture.samples)
