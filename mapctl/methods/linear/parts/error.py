"""diag((TH − I) C (TH − I)ᵀ + σ²TTᵀ): the variance of a linear filter's error. Davarian, eq. 6-81.

Each filter T here fills the gap round the frame with the values that minimise gᵀQg, and then
multiplies the transform by G. Far from the edges, its error e is that of G on a full canvas. The
filling differs from what would have been recorded there by δ = (EᵀQE)⁻¹EᵀQg, so the error is
e − GEδ. Along an edge that separates by frequency, into one small system across the gap for each.
Where two edges meet, their shares are added, which is not exact.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from mapctl.arrays import Array, Image
from mapctl.methods.interface import Estimates, Tile
from mapctl.model.holes import gap_of
from mapctl.model.local import smoothed
from mapctl.model.operators.blur import Blur

_SAMPLED = {2: 24, 3: 6}  # frequencies each side of zero, along each axis of an edge or a face
_DEEPEST = 128  # pixels. An edge is taken to have no effect further in.


class Filter(NamedTuple):
    """Real arrays on the canvas's frequencies."""

    weight: Image  # G over H*
    ratio: Image  # the σ²/S that the filling assumes: Q = ratio / (|H|² + ratio)

    @classmethod
    def of_least_squares(cls, blur: Blur, penalty: Image) -> "Filter":
        return cls(1 / (blur.gain + penalty), penalty)


class _Spectra(NamedTuple):
    transfer: Array
    weight: Array
    ratio: Array
    power: Array  # S


def error_of(estimates: Estimates, filter_on: Callable[[Blur], Filter]) -> Callable[[Tile], Image]:
    """The variance over a tile, in units of light. Where the noise depends on the signal, so does
    the noise's share."""
    usual = estimates.light_sigma.astype(np.float64) ** 2
    known: dict[tuple[object, ...], tuple[Array, Array, list[Array]]] = {}

    def error(tile: Tile) -> Image:
        blur, response = tile.model.convolution, estimates.response
        if (key := (blur.frame_shape, blur.edges)) not in known:
            power = estimates.spectrum.on(blur.canvas_shape)
            known[key] = error_parts(blur, filter_on(blur), power, usual)
        lost, passed, edges = known[key]
        level = smoothed(tile.recorded, 2)
        noise = estimates.noise.variance(level) / response.slope(response.inverse(level)) ** 2
        total = (lost + passed * np.broadcast_to(noise, level.shape)).astype(np.float32)
        for more in edges:
            total += more
        return np.asarray(total.clip(0))

    return error


def error_parts(
    blur: Blur, filter_: Filter, power: Image, variance: Array
) -> tuple[Array, Array, list[Array]]:
    """For each channel: the variance of the detail that is lost, the factor on the noise's, and
    what the edges add along each axis. All broadcast over the frame."""
    count, shape = len(blur.frame_shape), blur.canvas_shape
    arrays = np.broadcast_arrays(blur.transfer, *filter_, power)
    lost, passed, edges = [], [], []
    for axis, known in enumerate(blur.frame_slices):
        lines, shares = _lines(arrays, shape, axis)
        gain = np.abs(lines.transfer) ** 2
        lost.append(((1 - lines.weight * gain) ** 2 * lines.power).mean(-1) @ shares)
        passed.append((lines.weight**2 * gain).mean(-1) @ shares)
        more = np.einsum("cmy,m->cy", _at_edges(lines, variance.reshape(-1, 1, 1), known), shares)
        edges.append(more.reshape(len(more), *[1] * axis, -1, *[1] * (count - 1 - axis)))
    channels = -1, *[1] * count
    return np.mean(lost, 0).reshape(channels), np.mean(passed, 0).reshape(channels), edges


def _lines(arrays: Sequence[Array], shape: tuple[int, ...], axis: int) -> tuple[_Spectra, Array]:
    """Whole lines of frequencies along an axis, as (channels, lines, length), and the share of all
    the frequencies that each stands for. They lie closest near zero."""
    indices, shares = [], np.ones(1)
    for length in shape[:axis] + shape[axis + 1 :]:
        every, most = fft.fftfreq(length, 1 / length), _SAMPLED[len(shape)]
        steps = np.linspace(-1, 1, 2 * most + 1)
        chosen = np.unique(np.rint(steps * np.abs(steps) * length / 2).clip(None, every.max()))
        chosen = np.sort(every) if length <= 2 * most else chosen
        nearest = np.abs(every[:, None] - chosen).argmin(1)
        indices.append(chosen.astype(int))
        shares = np.outer(shares, np.bincount(nearest, minlength=len(chosen)) / length).ravel()
    places = [grid.reshape(-1, 1) for grid in np.meshgrid(*indices, indexing="ij")]
    places.insert(axis, np.arange(shape[axis])[None])
    # A real transform holds only the half whose last frequency is not negative.
    sign = np.where(places[-1] % shape[-1] > shape[-1] // 2, -1, 1)
    index = tuple(sign * place % length for place, length in zip(places, shape, strict=True))
    transfer, *reals = (values[:, *index].astype(np.complex128) for values in arrays)
    transfer = np.where(sign < 0, transfer.conj(), transfer)
    return _Spectra(transfer, *(values.real for values in reals)), shares


def _at_edges(lines: _Spectra, variance: Array, known: slice) -> Array:
    """var(GEδ) − 2·cov(GEδ, e) at each place across the frame, for each line of frequencies."""
    transfer, weight, ratio, power = lines
    length, gain = transfer.shape[-1], np.abs(transfer) ** 2
    gap, places = gap_of(length, known), np.arange(known.start, known.stop)
    more = np.zeros((*transfer.shape[:2], len(places)))
    is_near = np.minimum(places - known.start, known.stop - 1 - places) < _DEEPEST
    precision, recorded = ratio / (gain + ratio), gain * power + variance
    in_gap = fft.ifft([precision + 1e-12, precision**2 * recorded])
    to_frame = fft.ifft(transfer.conj() * [weight, precision * (recorded * weight - power)])
    gap_lags, frame_lags = ((rows[:, None] - gap) % length for rows in (gap, places[is_near]))
    for line in np.ndindex(more.shape[:2] if len(gap) else (0,)):
        within, spread = in_gap[:, *line][:, gap_lags]
        filtered, shared = to_frame[:, *line][:, frame_lags]
        drawn = filtered @ np.linalg.inv(within)
        more[*line, is_near] = ((drawn @ spread - 2 * shared) * drawn.conj()).real.sum(1)
    return more
