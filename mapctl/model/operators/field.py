"""H before a frame is chosen, for a PSF that changes across the image."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mapctl.arrays import Image, Window
from mapctl.model.operators.cells import Cells, typical
from mapctl.model.operators.convolution import VARYING_BYTES, Convolution
from mapctl.model.operators.field_blur import FieldBlur
from mapctl.model.psf import core_width, extent
from mapctl.model.windows import Edges


class Field(Convolution):
    """Its widths are those of its widest PSF. Its transfer function is that of a typical one, which
    serves to plan a restoration, and not to make it."""

    is_invariant = False
    bytes_per_sample = VARYING_BYTES

    def __init__(self, cells: Cells) -> None:
        super().__init__(typical(cells.kernels))
        self.cells = cells

    def __reduce__(self) -> tuple[Any, ...]:
        return Field, (self.cells,)

    def on(
        self,
        frame_shape: Sequence[int],
        edges: str | Edges = "unknown",
        slack: int = 0,
        origin: Sequence[int] = (0, 0),
    ) -> FieldBlur:
        return FieldBlur(self.cells, origin, frame_shape, edges, slack=slack)

    def at(self, window: Window) -> Convolution:
        return Convolution(self.cells.at(*((part.start + part.stop) / 2 for part in window)))

    @cached_property
    def parts(self) -> list[list[Convolution]]:
        """The convolution at each cell's centre, by rows."""
        return [[Convolution(kernels) for kernels in row] for row in self.cells.kernels]

    @property
    def every_kernel(self) -> Image:
        return self.cells.kernels.reshape(-1, *self.support)

    @cached_property
    def extent(self) -> int:
        return max(map(extent, self.every_kernel))

    def core_width(self, level: float) -> int:
        return max(core_width(kernel, level) for kernel in self.every_kernel)

    def line_spread(self, axis: int) -> Image:
        """At each distance, the highest of any cell."""
        return np.asarray(self.cells.kernels.sum(-1 - axis).max((0, 1)))
