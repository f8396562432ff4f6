"""value = BZERO + BSCALE · stored: how FITS holds unsigned, quantised and missing samples."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapctl.arrays import Array
from mapctl.model.samples import Samples

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# The BZERO that turns signed integers into unsigned ones, and bytes into signed ones.
_SIGN_OFFSETS = {8: -128, 16: 2**15, 32: 2**31, 64: 2**63}


@dataclass(frozen=True)
class Scaling:
    bitpix: int
    zero: float = 0
    scale: float = 1
    blank: int | None = None

    @classmethod
    def declared(cls, header: Any) -> "Scaling":
        bitpix, blank = header["BITPIX"], header.get("BLANK")
        blank = blank if bitpix > 0 and isinstance(blank, int) else None
        return cls(bitpix, header.get("BZERO") or 0, header.get("BSCALE") or 1, blank)

    @classmethod
    def of(cls, samples: Samples) -> "Scaling":
        bits = 8 * samples.dtype.itemsize
        if not samples.is_integer:
            return cls(-bits)
        is_direct = samples.dtype.kind == np.dtype(_TYPES[bits]).kind
        return cls(bits, 0 if is_direct else _SIGN_OFFSETS[bits])

    def declare(self, header: Any) -> None:
        for key in ("BZERO", "BSCALE", "BLANK"):
            header.remove(key, ignore_missing=True, remove_all=True)
        if self.zero:
            header["BSCALE"], header["BZERO"] = self.scale, self.zero

    @property
    def stored(self) -> np.dtype[Any]:
        return np.dtype(_TYPES[self.bitpix])

    @property
    def is_quantised(self) -> bool:
        """Whether the values take arithmetic to find, and so are floats."""
        is_whole = self.zero in (0, _SIGN_OFFSETS.get(self.bitpix))
        return self.scale != 1 or self.blank is not None or not is_whole

    @functools.cached_property
    def samples(self) -> Samples:
        if self.is_quantised:
            # float32 will do if it still tells every stored value from the next.
            is_fine = self.bitpix in (8, 16) and abs(self.zero / self.scale) < 2**20
            return Samples.of(np.float32 if is_fine or self.bitpix == -32 else np.float64)
        if self.zero:
            return Samples.of("i1" if self.bitpix == 8 else f"u{self.bitpix // 8}")
        return Samples.of(self.stored)

    def decode(self, stored: Array) -> Array:
        if not self.is_quantised:
            return self._flip_sign(stored, self.samples.dtype) if self.zero else stored
        values = stored.astype(np.float64)
        values *= self.scale
        values += self.zero
        if self.blank is not None:
            values[stored == self.blank] = np.nan
        return values.astype(self.samples.dtype, copy=False)

    def encode(self, values: Array) -> tuple[Array, int]:
        """The samples as the file holds them, and how many were clipped."""
        if not self.is_quantised:
            native = self.stored.newbyteorder("=")
            return (self._flip_sign(values, native) if self.zero else values).astype(self.stored), 0
        steps = (values.astype(np.float64) - self.zero) / self.scale
        if self.bitpix < 0:
            return steps.astype(self.stored), 0
        limits = Samples.of(self.stored)
        stored, clipped = limits.store(np.nan_to_num(steps), self.samples)
        if self.blank is not None and limits.low <= self.blank <= limits.high:
            stored[stored == self.blank] = self.blank + (1 if self.blank < limits.high else -1)
            stored[np.isnan(values)] = self.blank
        return stored.astype(self.stored), clipped

    def _flip_sign(self, values: Array, dtype: np.dtype[Any]) -> Array:
        unsigned = np.dtype(f"u{dtype.itemsize}")
        flipped: Array = values.view(unsigned) ^ unsigned.type(1 << (self.bitpix - 1))
        return flipped.view(dtype)
