"""Where each pixel of the first frame lies in another frame. Points are (row, column)."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mapctl.arrays import Array, Image, Mask, Window
from mapctl.model.windows import size_of

_SPLINE_REACH = 6  # pixels, over which a cubic spline feels the edge of what was read


@dataclass(frozen=True, eq=False)
class Warp:
    """p ↦ matrix·(p + flow(p)), with a homography for the matrix."""

    matrix: Array = field(default_factory=lambda: np.eye(3))
    flow: Array | None = None  # (2, rows, columns), at the middles of square cells
    cell: float = 1  # their side

    @classmethod
    def rigid(cls, degrees: float, middle: Array, shift: Array) -> "Warp":
        """A turn about `middle`, and then a shift."""
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        matrix = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        matrix[:2, 2] = middle + shift - matrix[:2, :2] @ middle
        return cls(matrix)

    def __call__(self, points: Array) -> Array:
        return _projected(self.matrix, points + self._flow_at(points))

    def inverse(self, points: Array) -> Array:
        """The flow is smooth and small, so two steps find where it starts."""
        ends = _projected(np.linalg.inv(self.matrix), points)
        return np.asarray(ends - self._flow_at(ends - self._flow_at(ends)))

    def _flow_at(self, points: Array) -> Array | float:
        if self.flow is None:
            return 0
        from scipy import ndimage

        at = (points.reshape(2, -1) + 0.5) / self.cell - 0.5
        parts = [ndimage.map_coordinates(part, at, order=1, mode="nearest") for part in self.flow]
        return np.reshape(parts, points.shape)

    def enlarged(self, factor: float) -> "Warp":
        """The same warp between pictures that have `factor` times the rows and columns."""
        zoom = np.diag([factor, factor, 1.0])
        zoom[:2, 2] = (factor - 1) / 2
        flow = None if self.flow is None else self.flow * factor
        return Warp(zoom @ self.matrix @ np.linalg.inv(zoom), flow, self.cell * factor)

    def after(self, matrix: Array) -> "Warp":
        return replace(self, matrix=self.matrix @ matrix)

    def jacobian(self, point: Array) -> Array:
        """Of the homography."""
        steps = _projected(self.matrix, point[:, None] + [[0, 1, 0], [0, 0, 1]])
        return np.asarray(steps[:, 1:] - steps[:, :1])

    def source(self, window: Window, shape: tuple[int, ...]) -> Window:
        """What must be read of a frame of this shape to fill a window. It is never empty."""
        corners = np.array(np.meshgrid(*((part.start, part.stop) for part in window)), float)
        corners = _projected(self.matrix, corners.reshape(2, -1))
        reach = _SPLINE_REACH + (0 if self.flow is None else float(np.abs(self.flow).max()))
        starts = np.clip(corners.min(1) - reach, 0, np.subtract(shape[-2:], 1)).astype(int)
        stops = np.clip(corners.max(1) + reach, starts + 1, shape[-2:]).astype(int)
        return tuple(map(slice, starts.tolist(), stops.tolist()))

    def places(self, window: Window, source: Window) -> Array:
        """Where a window's pixels lie in a part of the frame."""
        corner, origin = (np.reshape([p.start for p in w], (2, 1, 1)) for w in (window, source))
        return np.asarray(self(np.indices(size_of(window), float) + corner) - origin)


def resampled(planes: Image, places: Array, order: int = 3) -> Image:
    """The planes at these places, by a spline."""
    from scipy import ndimage

    is_whole = not (places[:, :: max(places.shape[1] - 1, 1)] % 1).any()
    order = 0 if is_whole and not (places % 1).any() else order
    return np.stack(
        [ndimage.map_coordinates(p, places, np.float32, order, "mirror") for p in planes]
    )


def marked_at(mask: Mask, places: Array) -> Mask:
    """A mask at the pixels nearest to these places."""
    if not mask.any():
        return np.zeros(places.shape[1:], bool)
    rows, columns = (
        np.rint(along).astype(np.intp).clip(0, length - 1)
        for along, length in zip(places, mask.shape, strict=True)
    )
    return np.asarray(mask[rows, columns])


def covered(places: Array, shape: tuple[int, ...]) -> Mask:
    """Which places lie on a picture of this shape."""
    (rows, columns), (height, width) = places, shape[-2:]
    inside = (rows > -0.5) & (rows < height - 0.5) & (columns > -0.5) & (columns < width - 0.5)
    return np.asarray(inside)


def _projected(matrix: Array, points: Array) -> Array:
    rows, columns = points
    ends = np.stack([line[0] * rows + line[1] * columns + line[2] for line in matrix[:2]])
    if matrix[2, :2].any() or matrix[2, 2] != 1:
        ends /= matrix[2, 0] * rows + matrix[2, 1] * columns + matrix[2, 2]
    return ends
