"""The outputs besides the restored picture, each with a value for every pixel."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mapctl.arrays import Image, Window
from mapctl.check.residuals import fitted_to
from mapctl.engine.pieces import Piece
from mapctl.inputs.picture import Output
from mapctl.inputs.recording import put
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.model.samples import Samples
from mapctl.model.windows import size_of

_SHOWN = 8  # an integer picture of the residual runs over ± so many deviations of the noise


class Map(NamedTuple):
    over: Callable[[Tile, Solution], Image]  # its values over a tile, unless the method gives them
    stored: Callable[[Image, Piece, Estimates, Samples], Image]  # those of a piece, as written
    zero: float = 0  # where nothing was restored, as a share of an integer type's full scale


def _residual(fitted: Image, piece: Piece, estimates: Estimates, samples: Samples) -> Image:
    """Floats hold it in the file's units. Integers hold a picture of it, with zero at mid grey.
    Missing pixels have none."""
    values = piece.recorded - fitted
    values = values if piece.missing is None else np.where(piece.missing, 0, values)
    if not samples.is_integer:
        return values.astype(np.float64) * estimates.units.user
    shown = 0.5 + values * (estimates.units.sign / (2 * _SHOWN * estimates.measured_sigma))
    return np.asarray(shown * samples.high)


def _steps_taken(tile: Tile, solution: Solution) -> Image:
    return np.full_like(tile.recorded[:1], len(solution.history))


def _not_negative(deviation: Image, *_: object) -> Image:
    """Enlarging it from the working scale can undershoot."""
    return np.abs(deviation)


MAPS = {
    "residual": Map(lambda tile, solution: fitted_to(tile, solution)[0], _residual, 0.5),
    "iterations": Map(_steps_taken, lambda counts, *_: counts),
    "blur": Map(lambda tile, _: np.zeros_like(tile.recorded[:1]), _not_negative),
    # The engine gives it, from `engine/uncertainty.py`.
    "uncertainty": Map(lambda _, solution: solution.maps["uncertainty"], _not_negative),
}


def maps_over(tile: Tile, solution: Solution, outputs: Mapping[str, Output]) -> dict[str, Image]:
    given = solution.maps
    return {
        name: given[name] if name in given else MAPS[name].over(tile, solution) for name in outputs
    }


def write_maps(
    maps: Mapping[str, Image], piece: Piece, estimates: Estimates, outputs: Mapping[str, Output]
) -> None:
    for name, output in outputs.items():
        values = MAPS[name].stored(piece.of(maps[name]), piece, estimates, output.samples)
        put(output, piece.window, values, output.samples)


def clear_maps(window: Window, outputs: Mapping[str, Output]) -> None:
    for name, (pixels, samples) in outputs.items():
        shape = *size_of(window), *pixels.shape[len(window) :]
        zero = MAPS[name].zero * samples.high if samples.is_integer else 0
        pixels[window] = samples.store(np.full(shape, zero, float), samples)[0]
