"""Refine a frame's warp by Gauss-Newton steps, from coarse to fine (Lucas and Kanade, 1981).

Each small cell gives normal equations T·d = b for its own displacement d. A shift, a turn and a
homography are fitted to them all, and the simplest that explains them is kept. What is left may be
the air's doing, and becomes a smooth flow if two halves of the cells agree on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from mapctl.arrays import Array, Image
from mapctl.identify.frames.search import Level, correlation
from mapctl.model import fourier
from mapctl.model.holes import shrunk
from mapctl.model.local import binned
from mapctl.model.warps import Warp

MOTIONS = {2: "shift", 4: "turn", 8: "homography"}  # by the count of their parameters
_CELL = 8
_STEPS, _SETTLED = 5, 0.02  # at most, at each level; and the pixels of a step that ends them
_BLOCKS = 6  # each way. Their errors are independent, as those of the cells are not.
_SIGNIFICANT = 5  # Fisher's F for further parameters
_UNLIKE = 0.85  # frames with a lower correlation have their blurs matched
_SHAKEN, _IF_SHAKEN = 0.75, 5  # under this one at half the size, F must be so many times as high
_ALIKE = 0.9  # and under this one no flow is believed
_LAGS = 12  # a frame is so many times as wide as the filter that matches them
_FLOW_WIDTHS = (1, 2, 4)  # cells, as the deviation of a Gaussian
_FLOW_PRIOR = 0.2  # holds the flow to about a pixel where there is no detail
_FLOW_AGREEMENT, _LEAST_FLOW = 0.7, 0.15  # the halves' correlation; and pixels, root mean square


@dataclass(frozen=True, eq=False)
class _Cells:
    tensor: Array  # T, (rows, columns, 2, 2)
    pull: Array  # b, (rows, columns, 2)

    @classmethod
    def of(cls, first: Level, second: Level) -> "_Cells":
        """A cell counts for less if the frames share little in it, or differ much."""
        both = shrunk(first.known & second.known)
        both[[0, -1]] = both[:, [0, -1]] = False
        one, other = (level.detail * both for level in (first, second))
        one, other = (x / np.float32(np.sqrt(np.mean(x**2)) + 1e-20) for x in (one, other))
        down, across = (slope * shrunk(both) for slope in np.gradient((one + other) / 2))
        gap = one - other
        products = down**2, down * across, across**2, down * gap, across * gap
        dd, da, aa, db, ab, misfit, shared, power = (
            binned(x, _CELL).astype(float)
            for x in (*products, gap**2, one * other, (one**2 + other**2) / 2)
        )
        usual = np.median(misfit[power > 0]) if power.any() else 0
        weight = _CELL**2 * (shared.clip(0) / (power + 1e-20)) ** 2 / (misfit + usual + 1e-4)
        tensor = np.stack([dd, da, da, aa], -1).reshape(*dd.shape, 2, 2)
        return cls(tensor * weight[..., None, None], np.stack([db, ab], -1) * weight[..., None])

    def flow(self, present: Array, width: float, chosen: Array | float = 1) -> Array:
        """The smooth flow that the chosen cells ask for, if they were measured under this one."""
        pull = self.pull + np.einsum("...ij,j...->...i", self.tensor, present)
        tensor, pull = (
            ndimage.gaussian_filter((x.T * np.transpose(chosen)).T, width, axes=(0, 1))
            for x in (self.tensor, pull)
        )
        flow = np.linalg.solve(tensor + _FLOW_PRIOR * np.eye(2), pull[..., None])
        return np.moveaxis(flow[..., 0], -1, 0)


def registered(first: Sequence[Level], second: Sequence[Level], start: Warp) -> tuple[Warp, str]:
    """The warp between the finest levels, and the kind of motion that it is."""
    shape, parameters, count = first[0].detail.shape, np.zeros(8), 2

    def warp_at(depth: int) -> Warp:
        return start.after(_matrix(parameters, shape)).enlarged(0.5**depth)

    stages = [(depth, False) for depth in reversed(range(max(len(first) - 1, 1)))]
    filters, moved = None, second[0]
    # Long shakes move each edge in their own way, which would pass for any motion of the camera.
    coarse = min(1, len(first) - 1)
    likeness = 1.0
    for depth, is_matched in [*stages, (0, True)]:
        ours = first[depth]
        if is_matched:
            # Unlike blurs move edges too, so a flow must outlast their matching.
            if correlation(ours, moved) > _UNLIKE and not _flow_width(_Cells.of(ours, moved)):
                break
            likeness = correlation(first[coarse], second[coarse].warped(warp_at(coarse)))
            filters = _matching(ours, moved)
            ours = _filtered(ours, filters[0])
        for _ in range(_STEPS):
            moved = second[depth].warped(warp_at(depth), 1 if depth else 3)
            cells = _Cells.of(ours, _filtered(moved, filters[1]) if filters else moved)
            basis = _basis(cells.pull.shape[:2], shape, 2**depth)
            before, (parameters, count) = (
                parameters,
                _fitted(cells, basis, parameters, likeness > _SHAKEN),
            )
            if np.abs(basis @ (parameters - before)).mean() < _SETTLED:
                break
    warp, is_turned = warp_at(0), not np.allclose(start.matrix[:2, :2], np.eye(2))
    if not filters or likeness < _ALIKE or (width := _flow_width(cells)) is None:
        return warp, MOTIONS[max(count, 4 * is_turned)]
    flow = np.zeros((2, *cells.pull.shape[:2]))
    for _ in range(_STEPS - 1):
        moved = second[0].warped(replace(warp, flow=flow, cell=_CELL), 3)
        flow = _Cells.of(ours, _filtered(moved, filters[1]) if filters else moved).flow(flow, width)
    return replace(warp, flow=flow.astype(np.float32), cell=_CELL), "local"


def _basis(cells: tuple[int, ...], shape: tuple[int, ...], factor: int) -> Array:
    """How far each parameter moves each cell, in pixels of a level: (rows, columns, 2, 8)."""
    radius = max(shape) / 2
    places = (np.indices(cells) + 0.5) * _CELL * factor - np.reshape(shape, (2, 1, 1)) / 2
    (y, x), one = places / radius, np.ones(cells)
    down = one, 0 * one, -x, y, y, x, -y * y, -x * y
    across = 0 * one, one, y, x, -x, y, -x * y, -x * x
    return np.asarray(np.stack([np.stack(down, -1), np.stack(across, -1)], -2) * radius / factor)


def _matrix(parameters: Array, shape: tuple[int, ...]) -> Array:
    """The homography that moves points as `_basis` says, to first order."""
    down, across, turn, zoom, stretch, shear, tilt, pan = parameters
    change = [[zoom + stretch, shear - turn, down], [shear + turn, zoom - stretch, across]]
    frame = np.diag([max(shape) / 2] * 2 + [1])
    frame[:2, 2] = np.subtract(shape, 1) / 2
    return np.asarray(frame @ np.add(np.eye(3), [*change, [tilt, pan, 0]]) @ np.linalg.inv(frame))


def _fitted(cells: _Cells, basis: Array, present: Array, is_alike: bool) -> tuple[Array, int]:
    """The parameters of the simplest motion that fits, and how many of them it uses."""
    weighted = cells.tensor @ basis
    normal = basis.reshape(-1, 8).T @ weighted.reshape(-1, 8)
    normal += np.eye(8) * (1e-6 * np.trace(normal) + 1e-12)
    pull = basis.reshape(-1, 8).T @ cells.pull.ravel() + normal @ present
    fits = {n: np.pad(np.linalg.solve(normal[:n, :n], pull[:n]), (0, 8 - n)) for n in MOTIONS}
    left = cells.pull - weighted @ (fits[8] - present)
    tensor, left = _in_blocks(cells.tensor), _in_blocks(left)
    size = np.trace(tensor, axis1=1, axis2=2) + 1e-12
    steps = np.linalg.solve(tensor + 1e-3 * size[:, None, None] * np.eye(2), left[..., None])
    blocks = size.sum() ** 2 / np.square(size).sum()
    scatter = np.average(np.sum(left * steps[..., 0], 1), weights=size) / 2
    scatter *= blocks / max(blocks - 4, 0.5)  # the fit has taken up eight of their freedoms
    scatter *= 1 if is_alike else _IF_SHAKEN
    count = max(MOTIONS, key=lambda n: float(fits[n] @ pull) - _SIGNIFICANT * n * scatter)
    return fits[count], count


def _in_blocks(values: Array) -> Array:
    for axis in (0, 1):
        starts = np.unique(np.arange(_BLOCKS) * values.shape[axis] // _BLOCKS)
        values = np.add.reduceat(values, starts, axis)
    return values.reshape(-1, *values.shape[2:])


def _flow_width(cells: _Cells) -> float | None:
    """Squares of four cells are parted like a chessboard's. This is the smoothing with which each
    half best foretells the other, or None if they do not show the same flow."""
    shape = cells.pull.shape[:2]
    black, still = (np.indices(shape) // 2).sum(0) % 2, np.zeros((2, *shape))

    def halves(width: float) -> list[Array]:
        return [cells.flow(still, width, 2 * half) for half in (black, 1 - black)]

    def gain(width: float) -> float:
        flow = np.moveaxis(np.where(black, *halves(width)[::-1]), 0, -1)
        return float(np.vdot(flow, 2 * cells.pull - (cells.tensor @ flow[..., None])[..., 0]))

    one, other = halves(width := max(_FLOW_WIDTHS, key=gain))
    shared, power = (
        np.einsum("i...,...ij,j...->...", x, cells.tensor, y).sum()
        for x, y in ((one, other), (one + other, one + other))
    )
    least = _LEAST_FLOW**2 * np.trace(cells.tensor, axis1=2, axis2=3).sum() / 2
    return width if shared > max(_FLOW_AGREEMENT * power / 4, least) else None


def _matching(first: Level, second: Level) -> tuple[Array, Array]:
    """A filter for each, after which they have one blur, and only what they share is left."""
    shape, both = _padded_shape(first), first.known & second.known
    one, other = (fourier.forward(level.detail * both, shape) for level in (first, second))
    lags = (np.fft.fftfreq(n).astype(np.float32) * n * _LAGS / min(shape) for n in shape)
    taper = np.outer(*(np.exp(-0.5 * lag**2) for lag in lags))
    ours, theirs, cross = (
        fourier.forward(fourier.inverse(product, shape) * taper, shape)
        for product in (fourier.power(one), fourier.power(other), other * one.conj())
    )
    ours, theirs = (np.abs(power) + 1e-5 * np.abs(power).max() + 1e-20 for power in (ours, theirs))
    weight = np.abs(cross) / np.sqrt(ours * theirs * (ours + theirs))
    return weight * cross / (np.abs(cross) + 1e-20) * np.sqrt(theirs), weight * np.sqrt(ours)


def _filtered(level: Level, transfer: Array) -> Level:
    shape = _padded_shape(level)
    detail: Image = fourier.inverse(fourier.forward(level.detail, shape) * transfer, shape)
    return Level(detail[: level.known.shape[0], : level.known.shape[1]], level.known)


def _padded_shape(level: Level) -> list[int]:
    return [fourier.fast_length(n + n // _LAGS) for n in level.known.shape]
