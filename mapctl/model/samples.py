"""How numbers are stored: the sample type and the range that it can hold."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mapctl.arrays import Array, Image
from mapctl.errors import ImageError


@dataclass(frozen=True)
class Samples:
    """A sample type. `high` is below the type's maximum in, say, a 12-bit TIFF."""

    dtype: np.dtype[Any]
    low: float
    high: float
    span: tuple[float, float] | None = None
    """`--range`: the values that `store` turns into `low` and `high`."""

    @classmethod
    def of(cls, dtype: DTypeLike, high: float | None = None) -> "Samples":
        kind: np.dtype[Any] = np.dtype(dtype).newbyteorder("=")
        if kind.kind == "f":
            return cls(kind, -math.inf, math.inf)
        if kind.kind == "b":
            return cls(kind, 0, 1)
        limits = np.iinfo(kind)
        return cls(kind, limits.min, limits.max if high is None else high)

    @classmethod
    def of_depth(cls, bits: int) -> "Samples":
        """Unsigned samples of up to 16 bits."""
        return cls.of(np.uint8 if bits <= 8 else np.uint16, 2**bits - 1)

    @property
    def is_integer(self) -> bool:
        return self.dtype.kind != "f"

    @property
    def full_scale(self) -> float:
        """The stored value that a response curve sees as 1."""
        return float(self.high) if self.is_integer else 1.0

    def converted(self, dtype: str, span: tuple[float, float] | None = None) -> "Samples":
        """The samples that values of `--dtype` and `--range` ask for."""
        samples = self if dtype == "same" else Samples.of(dtype)
        if span and not samples.is_integer:
            raise ImageError(
                "--range scales integers, and the output is float. Add --dtype uint16."
            )
        return replace(samples, span=span) if span else samples

    def scaling_from(self, source: "Samples") -> tuple[float, float]:
        """The gain and the offset with which `store` converts values."""
        if self.span:
            gain = (self.high - self.low) / (self.span[1] - self.span[0])
            return gain, self.low - gain * self.span[0]
        return self.high / source.high if self.is_integer and source.is_integer else 1.0, 0.0

    def store(self, values: Image, source: "Samples") -> tuple[Array, int]:
        """Store values that are in the units of `source`, and count those that were clipped.

        To or from float the numbers are kept, and between integer types the brightness.
        """
        if not self.is_integer:
            limit = np.finfo(self.dtype).max
            beyond = np.count_nonzero(np.abs(values) > limit)
            return (values.clip(-limit, limit) if beyond else values).astype(self.dtype), int(
                beyond
            )
        gain, offset = self.scaling_from(source)
        if self.span:
            values = np.multiply(values, gain, dtype=np.float64) + offset
        elif gain != 1:
            values = values * gain
        rounded = np.rint(values, dtype=np.float64 if self.dtype.itemsize > 2 else None)
        # The largest 64-bit integers have no float: the nearest one would wrap.
        high = self.high if self.high < 2**53 else math.nextafter(self.high, 0)
        beyond = np.count_nonzero(rounded < self.low) + np.count_nonzero(rounded > high)
        if beyond:
            rounded.clip(self.low, high, out=rounded)
        return rounded.astype(self.dtype), int(beyond)
