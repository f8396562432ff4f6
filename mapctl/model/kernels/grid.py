"""From a file that holds a PSF for each cell of the frame to their kernels."""

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.errors import UsageError
from mapctl.model.kernels.measured import PsfFile, measured_psf

_RGB = 3
_CENTRED = 0.7  # the share of a mosaic's cells that must hold a PSF in their middle


def measured_grid(
    name: str, file: PsfFile, grid: tuple[int, int], recentre: str
) -> tuple[list[Image], list[str]]:
    """Each cell's (channels, rows, columns) kernels in row order, and notes on their tidying."""
    cells: list[Image] = []
    notes: dict[str, str] = {}
    for index, values in enumerate(_cut(name, file, grid)):
        where = f"{name}, row {index // grid[1] + 1}, column {index % grid[1] + 1}"
        kernels, done = measured_psf(where, values, recentre)
        cells.append(kernels)
        for note in done:  # their figures differ, so one of each kind stands for the rest
            notes.setdefault(" ".join(note.split()[:2]), f"{note}, in cell {index + 1}")
    channels = max(map(len, cells))
    cells = [np.broadcast_to(kernels, (channels, *kernels.shape[1:])) for kernels in cells]
    return cells, list(notes.values())


def _cut(name: str, file: PsfFile, grid: tuple[int, int]) -> Array:
    """(cells, rows, columns), and then any channels."""
    values, (rows, columns) = file.values, grid
    count, flag = rows * columns, f"--grid {rows}x{columns}"
    if not file.has_depth and values.ndim == 3 and values.shape[2] == count != _RGB:
        return np.moveaxis(values, 2, 0)  # a stack whose planes the file calls channels
    if file.has_depth and len(values) == count:
        return values
    if file.has_depth:
        raise UsageError(
            f"{name}: it holds {len(values)} PSFs, and {flag} has {count} cells. "
            "Give a --grid with one cell for each."
        )
    if values.ndim not in (2, 3) or values.shape[0] % rows or values.shape[1] % columns:
        size = "×".join(map(str, values.shape[1::-1]))
        raise UsageError(
            f"{name}: it is {size}, which does not divide into the equal cells of {flag}. "
            f"Give a mosaic of {rows} rows and {columns} columns, or {count} grey planes."
        )
    height, width, channels = len(values) // rows, values.shape[1] // columns, values.shape[2:]
    cells = values.reshape(rows, height, columns, width, *channels).swapaxes(1, 2)
    cells = cells.reshape(count, height, width, *channels)
    if _is_cut_wrongly(cells):
        raise UsageError(
            f"{name}: cut by {flag}, its cells do not each hold one PSF in their middle. "
            "Check the numbers of rows and columns, or give a stack."
        )
    return cells


def _is_cut_wrongly(cells: Array) -> bool:
    """Whether in many cells no light lies on the middle rows, or none on the middle columns."""
    light = cells.reshape(*cells.shape[:3], -1).sum(3, dtype=np.float64)
    if not (np.isfinite(light).all() and light.any()):
        return False  # which is refused for what it is
    light -= light.min()
    lit = light > 0.1 * light.max((1, 2), keepdims=True)
    rows, columns = (slice(max(n // 2 - 2, 0), n // 2 + 3) for n in lit.shape[1:])
    return bool(np.mean(lit[:, rows].any((1, 2)) & lit[:, :, columns].any((1, 2))) < _CENTRED)
