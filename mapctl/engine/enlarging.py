"""Bring a result from the working scale to full size, and keep whatever was sharp in the input.

The input's fine detail is what its reduced copy lacks. Where the picture is blurred that is only
grain, and is dropped. Where it stands well above the grain, it is put back. And where it is more
than the PSF could have let through, as in a date stamp, the picture was never blurred.
"""

from collections.abc import Callable

import numpy as np

from mapctl.arrays import Image, Window, ranked
from mapctl.engine.pieces import Piece
from mapctl.inputs.problem import Problem
from mapctl.inputs.reducing import window_at
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.model import fourier
from mapctl.model.holes import filled
from mapctl.model.local import binned, highest_within, of_neighbours, smoothed
from mapctl.model.resampling import zoomed
from mapctl.model.spectra import GRID
from mapctl.model.windows import Placement, size_of, spread_windows, strips, whole, widened, within

_ABOVE_GRAIN = 6  # times the grain's power. Less keeps the grain that a camera leaves at edges.
_OF_NEXT_OCTAVE = 0.15  # a blurred edge leaves less than this share of that octave's power
_PLAINEST = 0.3  # the share of the picture in which the grain is measured
_STRONGEST_GRAIN = 0.015  # of the span. More than that, all over a picture, is its texture.
_SHARP, _SHARPEST = 0.03, 0.2  # of the span: fine detail that is surely no grain, and that of print
_SAMPLED = 96  # the side of the parts in which the grain is measured
_MARGIN = 3  # pixels, over which Lanczos's filter reaches


def with_change(recorded: Image, result: Image, piece: Piece) -> Image:
    """The input plus the enlarged change. Under `--psf local` this keeps the sharp parts exactly,
    and the same grain in them as in the rest."""
    changed = piece.recorded + piece.of(result - recorded)
    return changed if piece.missing is None else np.where(piece.missing, piece.of(result), changed)


class Enlarger:
    """For all the tiles of one picture. Its own arrays are on the reduced pixels."""

    def __init__(self, problem: Problem, estimates: Estimates, *, keeps_highlights: bool) -> None:
        """`keeps_highlights` says that the output can hold what is brighter than white."""
        self.recording, self.scale = problem.frames[0].recording, problem.scale
        self.estimates, self.keeps_highlights = estimates, keeps_highlights
        spots = spread_windows(whole(estimates.shape), _SAMPLED)
        powers = np.concatenate([smoothed(self._fine_power(spot)).ravel() for spot in spots])
        self.grain = _ABOVE_GRAIN * min(ranked(powers, _PLAINEST), _STRONGEST_GRAIN**2)
        gain = fourier.power(problem.frames[0].operator.transfer_at(*map(np.ravel, GRID)))
        passed = gain[:, np.hypot(*GRID) > min(0.5 / self.scale, 0.4)].max()
        self.most_if_blurred = float(passed) * _SHARPEST**2 + _SHARP**2

    def on(
        self, place: Placement, tile: Tile, solution: Solution, result: Image
    ) -> Callable[[Piece], Image]:
        """Gives any piece of the output, from `result`, which is s(f) over the tile."""
        fine, grey = self._fine_power(place.window), tile.recorded.mean(0)
        if not self.estimates.settings.keep_outliers:  # a lone speck is dust or a hot pixel
            fine = np.minimum(fine, of_neighbours(fine, np.maximum))
        fine = smoothed(fine, 2) + 1e-20
        blurred = _OF_NEXT_OCTAVE * smoothed(np.square(grey - smoothed(grey)), 2) + self.grain
        sharp = (fine / (blurred + self.most_if_blurred) - 1).clip(0, 1)
        if sharp.any():
            sharp = smoothed(highest_within(sharp, 5))
            result = result + sharp * (tile.recorded - result)
        kept = np.maximum((2 - 2 * blurred / fine).clip(0, 1), np.maximum(sharp, solution.undone))
        return lambda piece: self._piece(piece, result, tile.recorded, kept[None])

    def _piece(self, piece: Piece, result: Image, recorded: Image, kept: Image) -> Image:
        if (level := self.estimates.pixel_rule.clip_level) is not None and result.max() > level:
            # A light that is far brighter than white would get a dark ring from the filter.
            enlarged = piece.of(np.minimum(result, level))
            if self.keeps_highlights:
                enlarged += piece.of(np.maximum(result - level, 0)).clip(0) * (enlarged >= level)
        else:
            enlarged = piece.of(result)
        if kept.any():
            fine = piece.recorded - piece.of(recorded)
            fine *= piece.of(kept).clip(0, 1)
            enlarged += fine if piece.missing is None else fine * ~piece.missing
        return enlarged

    def _fine_power(self, window: Window) -> Image:
        """For each pixel of a window. Past the edge of a periodic picture it is zero."""
        scale, area, bands = self.scale, whole(self.estimates.shape), []
        inside = within(window, area)
        for strip in strips(inside, scale**2):
            wider = widened(strip, size_of(strip)[0] + 2 * _MARGIN, (area[0], strip[1]))
            part = window_at(wider, scale, self.recording.shape)
            grey = filled(*self.recording.read(part, self.estimates.units.recorded)).mean(0)
            grey -= zoomed(binned(grey, scale)[None], scale, whole(grey.shape))[0]
            bands.append(binned(grey * grey, scale)[within(strip, wider)])
        extra = [(a.start - b.start, b.stop - a.stop) for a, b in zip(inside, window, strict=True)]
        return np.pad(np.concatenate(bands), extra)
