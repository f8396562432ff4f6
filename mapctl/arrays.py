"""Names for the kinds of array that pass between layers."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Samples of any type."""

Image: TypeAlias = NDArray[Any]
"""Floating-point samples. The spatial axes come last, after any channel axis."""

Mask: TypeAlias = NDArray[np.bool_]

Window: TypeAlias = tuple[slice, slice]
"""Rows and columns, with explicit non-negative starts and stops and no step."""


class Raster(Protocol):
    """A picture as stored, (rows, columns) or (rows, columns, channels), maybe not in memory.

    A NumPy array is one. Several threads may read or write separate windows at once.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, window: Window, /) -> Array: ...


class Sink(Raster, Protocol):
    """A raster that is filled window by window."""

    def __setitem__(self, window: Window, values: Array, /) -> None: ...
