"""n: noise in the recorded domain, whose variance may depend on the signal."""

from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Image
from mapctl.settings.spec import Spec
from mapctl.settings.values import to_number

_KINDS = {"auto": (), "poisson": ("gain", "read", "offset"), "grain": ("k", "p")}


@dataclass(frozen=True, eq=False)
class Noise:
    """var(n) = floor + gain·max(sign·g − offset, 0)^exponent, with g the noise-free value.

    White noise has no gain, photon noise an exponent of 1, and grain k·dᵖ a gain of k² and an
    exponent of 2p. `floor` and `gain` are shaped (channels, 1, 1).
    """

    floor: Image
    gain: Image
    exponent: float = 1.0
    offset: float = 0.0
    sign: float = 1.0

    @classmethod
    def white(cls, sigma: float | Image) -> "Noise":
        floor = np.square(np.asarray(sigma, np.float64)).reshape(-1, 1, 1)
        return cls(floor, np.zeros_like(floor))

    @property
    def is_white(self) -> bool:
        return not self.gain.any()

    def variance(self, recorded: Image) -> Image:
        """For white noise this is one number a channel, which broadcasts."""
        floor = self.floor.astype(recorded.dtype)
        if self.is_white:
            return floor
        signal = np.maximum(self.sign * recorded - self.offset, 0) ** self.exponent
        return np.asarray(floor + self.gain.astype(recorded.dtype) * signal)

    def in_units_of(self, unit: float) -> "Noise":
        """The same noise, for values that were divided by `unit`, which may be negative."""
        size = abs(unit)
        gain = self.gain * size ** (self.exponent - 2)
        sign = self.sign * unit / size
        return Noise(self.floor / size**2, gain, self.exponent, self.offset / size, sign)

    def times(self, factor: float | Image) -> "Noise":
        """The noise with its variance multiplied."""
        return replace(self, floor=self.floor * factor, gain=self.gain * factor)

    def plus(self, variance: float | Image) -> "Noise":
        """The noise with white noise added."""
        return replace(self, floor=self.floor + variance)

    def plus_photons(self, count: float = 1) -> "Noise":
        """With the noise of so many photons added. A count of none is not exact: it might have
        been one."""
        return self.plus(count * self.gain**2) if self.exponent == 1 else self


@dataclass(frozen=True)
class StatedVariance:
    """How each sample's own variance bears on its weight in the fit."""

    usual: Noise  # of the samples that have full weight
    scale: float  # a factor on the variances that were stated

    def weights(self, stated: Image, recorded: Image, assumed: Noise) -> Image:
        """From 0 to 1. `assumed` is `usual` and the model's error."""
        excess = np.maximum(self.scale * stated - self.usual.variance(recorded), 0)
        excess = np.where(np.isfinite(excess), excess, 0)  # those samples are missing
        return np.asarray(1 / (1 + excess / (assumed.variance(recorded) + 1e-30)), np.float32)


@dataclass(frozen=True)
class NoiseRequest:
    """A value of `--noise`. A parameter that is None is to be estimated."""

    kind: str  # auto, white, poisson or grain
    sigma: float = 0.0
    of_full_scale: bool = False
    gain: float | None = None
    read: float | None = None
    offset: float | None = None
    k: float | None = None
    p: float | None = None

    @property
    def is_estimated(self) -> bool:
        """Whether the level is to be estimated. If so, it also allows for the model's error."""
        stated = {"white": self.sigma, "poisson": self.gain, "grain": self.k}
        return stated.get(self.kind) is None

    @classmethod
    def parse(cls, text: str) -> "NoiseRequest":
        text = text.strip()
        if text[:1].isalpha():
            spec = Spec.parse("--noise", text, _KINDS)
            return cls(
                spec.name,
                gain=spec.given("gain", 1e-30),
                read=spec.given("read", 0),
                offset=spec.given("offset"),
                k=spec.given("k", 0),
                p=spec.given("p", 0, 2),
            )
        spec, percent = Spec("--noise", text, "", {}), text.endswith("%")
        try:
            sigma = to_number(text.removesuffix("%"))
        except ValueError as error:
            raise spec.error(f"{error}, such as 2.55 or 1%, or auto, poisson or grain.") from None
        if not 0 <= sigma < 1e30:
            raise spec.error("a standard deviation must be between 0 and 1e30.")
        return cls("white", sigma / 100 if percent else sigma, percent)
