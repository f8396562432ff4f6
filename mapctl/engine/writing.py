"""Write a restored tile, with what was never restored put back as it was."""

import contextlib
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from mapctl.arrays import Image, Mask, Window
from mapctl.engine.clipping import Clipping, clipping_in
from mapctl.engine.enlarging import Enlarger, with_change
from mapctl.engine.maps import clear_maps, maps_over, write_maps
from mapctl.engine.pieces import pieces_of
from mapctl.errors import ImageError
from mapctl.inputs.only import shares_in
from mapctl.inputs.picture import Output
from mapctl.inputs.problem import Problem
from mapctl.inputs.recording import Recording, copy
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.model.holes import inside
from mapctl.model.windows import Placement, strips, whole

# A scene pixel in a hole is kept if this share of its light fell on recorded pixels. With less,
# the methods can put almost anything there.
_LEAST_SEEN = 0.1


class Writer:
    """Writes the tiles of one picture, from any number of threads."""

    def __init__(
        self, problem: Problem, estimates: Estimates, output: Output, maps: Mapping[str, Output]
    ) -> None:
        self.problem, self.estimates, self.output, self.maps = problem, estimates, output, maps
        self.recording, self.enlarger = problem.frames[0].recording, None
        if problem.scale > 1 and self.recording.setup.settings.psf != ("local",):
            has_room = output.samples != self.recording.picture.samples
            has_room |= not output.samples.is_integer
            self.enlarger = Enlarger(problem, estimates, keeps_highlights=has_room)

    def write(self, place: Placement, tile: Tile, solution: Solution) -> Clipping:
        response, scene = self.estimates.response, _without_inventions(tile, solution.scene)
        maps, clipping = maps_over(tile, solution, self.maps), Clipping()
        if "blur" in maps:  # a length, in the pixels of the scene
            maps["blur"] = maps["blur"] * self.problem.scale
        is_copy = solution.is_input and tile.missing is None
        enlarged = None
        if self.enlarger:
            enlarged = self.enlarger.on(place, tile, solution, response(scene))
        elif self.problem.scale > 1:
            enlarged = partial(with_change, tile.recorded, response(scene))
        for piece in pieces_of(self.problem, self.estimates, place, tile):
            if enlarged:
                result, light = enlarged(piece), None
            else:
                result = response(light := piece.of(scene))
            copied = None
            if "only" in self.recording.setup.pictures:
                shares = shares_in(self.recording, piece.window)
                result, light = self._blended(piece.window, result, shares), None
                copied = shares[0] == 0
            with self._copying(piece.window, copied):
                clipping += self._write_piece(piece.window, result, light, is_copy)
                write_maps(maps, piece, self.estimates, self.maps)
        return clipping

    def _blended(self, window: Window, result: Image, shares: Image) -> Image:
        """With the input, as `--only` says. A missing sample has nothing to blend."""
        stored = self.recording.picture.read(window)
        known = np.isfinite(stored) & (shares < 1)
        if (nodata := self.recording.picture.nodata) is not None:
            known &= stored != nodata
        recorded = self.recording.decoded(np.where(known, stored, 0), self.estimates.units.recorded)
        return np.where(known, recorded + shares * (result - recorded), result)

    @contextlib.contextmanager
    def _copying(self, window: Window, copied: Mask | None) -> Iterator[None]:
        """Whatever is written meanwhile, these pixels end as those outside `--region` do."""
        if copied is None or not copied.any():
            yield
            return
        _copy_window(self.recording, self.output, self.maps, window)
        sinks = [output.pixels for output in (self.output, *self.maps.values())]
        copies = [sink[window][copied] for sink in sinks]
        yield
        for sink, values in zip(sinks, copies, strict=True):
            written = np.array(sink[window])
            written[copied] = values
            sink[window] = written

    def _write_piece(
        self, window: Window, result: Image, light: Image | None, is_copy: bool
    ) -> Clipping:
        """`result` is s(f), and `light` is f if that is at hand."""
        recording, output, units = self.recording, self.output, self.estimates.units
        if recording.setup.settings.scene == "intensity":
            light = units.response.inverse(result) if light is None else light
            count = recording.write_light(output, window, light, units.light)
        elif is_copy:
            count = copy(recording.picture, output, window)
        else:
            count = recording.write(output, window, result, units.recorded)
            _put_back_border(recording, output, window)
        if recording.setup.settings.keep_missing:
            _put_back_missing(recording, output, window)
        noise = self.estimates.noise
        return clipping_in(count, result, units.recorded, noise, recording, window, output.samples)


def _without_inventions(tile: Tile, scene: Image) -> Image:
    """Deep in a hole nothing was seen, so the scene there is the smooth inpainting of the input."""
    if tile.missing is None or tile.missing is tile.outliers:
        return scene
    deep = inside(tile.missing if tile.outliers is None else tile.missing & ~tile.outliers)
    if not deep.any():
        return scene
    blur = tile.model.blur
    seen = blur.crop(blur.adjoint((~tile.missing).astype(scene.dtype)))
    return np.where(deep & (seen < _LEAST_SEEN), tile.model.response.inverse(tile.recorded), scene)


def _put_back_border(recording: Recording, output: Output, window: Window) -> None:
    border, picture = recording.border(window), recording.picture
    if border is not None and border.any():
        written, stored = np.array(output.pixels[window]), picture.pixels[window]
        marked = border[0] & np.isfinite(stored).reshape(*border.shape[1:], -1).all(-1)
        written[marked] = output.samples.store(stored[marked].astype(float), picture.samples)[0]
        output.pixels[window] = written


def _put_back_missing(recording: Recording, output: Output, window: Window) -> None:
    """NaN stays NaN. A file's no-data value is always put back, when the file is composed."""
    missing = ~np.isfinite(recording.picture.pixels[window])
    if not missing.any():
        return
    if output.samples.is_integer:
        raise ImageError("--keep-missing needs NaN, which integers lack. Keep a float --dtype.")
    output.pixels[window] = np.where(missing, np.nan, output.pixels[window])


def copy_input(recording: Recording, output: Output, maps: Mapping[str, Output]) -> None:
    """What lies outside `--region`: the picture as it was, and maps of nothing."""
    for strip in strips(whole(recording.shape)):
        _copy_window(recording, output, maps, strip)


def _copy_window(
    recording: Recording, output: Output, maps: Mapping[str, Output], window: Window
) -> None:
    if recording.setup.settings.scene == "intensity":
        stored = np.nan_to_num(recording.picture.read(window), posinf=0, neginf=0)
        light = recording.response.inverse(recording.decoded(stored, dtype=np.float64))
        recording.write_light(output, window, light)
    else:
        copy(recording.picture, output, window)
    clear_maps(window, maps)
