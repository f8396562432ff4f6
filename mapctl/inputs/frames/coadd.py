"""Frames reduce to one picture with one PSF and white noise (Zackay and Ofek, 2017):

    R = Σ wₖ·conj(Hₖ)·Gₖ / P,    P = √(Σ wₖ·|Hₖ|²),    wₖ = 1/σₖ².

A sample that a frame lacks, or that is rejected, is filled in from a scene f which is fitted to a
few key frames. So what is summed is each frame's residual, Gₖ − Hₖf, and only the key frames are
ever held together. Where no sample is lacking, f drops out of R.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from mapctl.arrays import Array, Image, Mask, Window
from mapctl.inputs.frames.exposure import Cut, Exposure, View
from mapctl.inputs.frames.psfs import Grid, are_diverse
from mapctl.inputs.frames.rejection import disagreement, median, outliers
from mapctl.inputs.frames.terms import Term, improved, sampled_term
from mapctl.model import fourier
from mapctl.model.holes import filled
from mapctl.model.local import steepness
from mapctl.model.windows import size_of, within

Each = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
"""Like `map`. It may work in threads, or on other machines."""

# How wrong the light that is expected of a frame may be, as a share of its local range: when it is
# only the frames' median, and when it is the scene under the frame's own PSF.
DOUBTS = (1.0, 0.25)
_STEPS, _FINE_STEPS = 5, 20  # of the fit. A finer grid needs more, to part the aliases.
# The weight with which the median stands in for a pixel that a frame lacks. With none, stars would
# ring where only a soft frame lies.
_STAND_IN = 0.02
_LEAST_GAIN = 0.003  # of P. The frames show nothing where it is lower, and it is not known so well.
_STEEPER = 4  # the scene is taken to have so many times the squared gradient of the frames
_LEAST_MARGIN = 16  # pixels of data round a tile, past which its edge is not felt


class Coadded(NamedTuple):
    light: Image
    seen: Image  # the share of the frames' weight that each pixel has, or 0 if no key frame has it
    blown: Mask  # saturated in every key frame
    rejected: list[int]  # the count of each frame's pixels


class _Share(NamedTuple):
    """What frames add to the sums."""

    matched: Array  # Σ w·conj(H)·(G − Hf)
    plain: Array  # Σ w·(G − Hf)
    power: Image  # Σ w·|H|²
    weight: float
    seen: Image  # Σ w, where the frame lies


@dataclass(frozen=True, eq=False)
class _Reference:
    """What the key frames show, which the others are held against."""

    scene: Array
    spread: Image
    inner: Mask  # the canvas without its rim, across which it wraps round
    blown: Mask
    grid: Grid
    fine_scene: Array | None = None


def canvas_for(core: Window, shape: Sequence[int], reach: int) -> Window:
    """The window that is worked on for a core. Its rim, as wide as `reach`, holds no data."""

    def along(part: slice, length: int) -> slice:
        margin = max(reach, _LEAST_MARGIN)
        start, stop = max(part.start - margin, 0) - reach, min(part.stop + margin, length) + reach
        return slice(start, start + fourier.fast_length(stop - start))

    return tuple(map(along, core, shape[-2:]))


def coadd(
    exposures: Sequence[Exposure],
    keys: Sequence[int],
    core: Window,
    psf: Image,
    grid: Grid,
    each: Each = map,
) -> Coadded:
    """A part of the picture, blurred by `psf`, which should be nearly P. `core` is in the first
    frame's pixels, and `psf` and the result are in the grid's."""
    reach = max(exposure.model.reach for exposure in exposures) + 2
    window = canvas_for(core, exposures[0].recording.shape, reach)
    cuts = [exposures[index].cut(window) for index in keys]
    views = list(each(Cut.view, cuts))
    reference, kept, terms = _fitted(cuts, views, reach, grid)
    scene = reference.scene if reference.fine_scene is None else reference.fine_scene
    part, rejected = within(core, window), [0] * len(exposures)
    is_seen = np.any([view.known for view in views], 0)[part]
    for index, view, mask in zip(keys, views, kept, strict=True):
        rejected[index] = int(np.count_nonzero((view.known & ~view.saturated & ~mask)[part]))
    total = reduce(_added, (_share(t, scene, v) for t, v in zip(terms, views, strict=True)))
    del cuts, views, terms

    others = [index for index in range(len(exposures)) if index not in keys]
    shares = each(partial(_streamed, reference, part), (exposures[n].cut(window) for n in others))
    for index, (share, count) in zip(others, shares, strict=True):
        total, rejected[index] = _added(total, share), count

    shape = tuple(grid.factor * length for length in size_of(window))
    wanted, power = fourier.transfer_function(psf, shape), total.power / total.weight
    # Where the frames show next to nothing, the plain mean keeps their noise as it is.
    least = np.square(np.abs(wanted) - np.sqrt(power)) + np.float32(_LEAST_GAIN**2)
    change = (wanted * total.matched + least * total.plain) / (total.weight * (power + least))
    light = fourier.inverse(wanted * scene + change, shape)[:, *grid.window(part)]
    seen = total.seen[part] / total.weight * is_seen
    return Coadded(light, grid.repeated(seen), grid.repeated(reference.blown[part]), rejected)


def _fitted(
    cuts: Sequence[Cut], views: Sequence[View], reach: int, grid: Grid
) -> tuple[_Reference, list[Mask], list[Term]]:
    """Reject and fit in turn. Also returns what is kept of each key frame, and its term."""
    models, shape = [cut.model for cut in cuts], views[0].known.shape
    inner = np.zeros(shape, bool)
    inner[reach:-reach, reach:-reach] = True
    unseen = ~np.any([view.known for view in views], 0)
    blown = ~unseen & ~np.any([view.known & ~view.saturated for view in views], 0)
    known = [_usable(view, inner, blown) for view in views]
    middle = median([view.values for view in views], known)
    middle = filled(middle, np.broadcast_to(~np.any(known, 0), middle.shape))
    steep = _STEEPER * float(steepness(middle).mean()) + min(m.variance for m in models) / 100
    scene, expected = fourier.forward(middle, shape), [middle] * len(views)
    transfers = [model.transfer(shape) for model in models]
    # Under unlike blurs the median is like no frame, and cannot stand in for what one lacks.
    is_like, anywhere = not are_diverse(models), np.any(known, 0)
    weights = [np.where(seen, np.float32(1), _STAND_IN * is_like) * anywhere for seen in known]
    for doubt in DOUBTS:
        left = [view.values - light for view, light in zip(views, expected, strict=True)]
        usual = median(left, known)
        left = [(residual - usual) * seen for residual, seen in zip(left, known, strict=True)]
        spread = disagreement(left, known)
        kept = [
            seen & ~outliers(deviation, light, model, spread, doubt)
            for seen, deviation, light, model in zip(known, left, expected, models, strict=True)
        ]
        none = ~np.any(kept, 0)  # where all disagree, the first frame that has the place is kept
        for mask, seen in zip(kept, known, strict=True):
            mask |= none & seen
            none &= ~seen
        # What is expected takes the place of what is rejected. A hole in the sharpest frame would
        # take up all the errors of the others round it.
        terms = [
            Term.of(
                np.where(known[n], _mended(view, expected[n] + usual, known[n], kept[n]), middle),
                weights[n],
                transfers[n],
                1 / models[n].variance,
            )
            for n, view in enumerate(views)
        ]
        scene = improved(scene, terms, steep, _STEPS)
        expected = [term.blurred(scene) for term in terms] if doubt == DOUBTS[0] else []
    reference = _Reference(scene, spread, inner, blown, grid)
    if grid.factor == 1:
        return reference, kept, terms
    terms = [_fine_term(cut, mask, grid) for cut, mask in zip(cuts, kept, strict=True)]
    start = grid.repeated(fourier.inverse(scene, shape))
    start = fourier.forward(start, start.shape[1:])
    fine = improved(start, terms, steep / grid.factor, _FINE_STEPS)
    return replace(reference, fine_scene=fine), kept, terms


def _mended(view: View, expected: Image, known: Mask, kept: Mask) -> Image:
    """With the expected light where it is rejected, moved to meet the light round it. A step at
    the rim would be sharpened into a speck."""
    rejected = np.broadcast_to(known & ~kept, expected.shape)
    deviation = filled((view.values - expected) * known, rejected)
    return np.where(kept, view.values, expected + deviation)


def _usable(view: View, inner: Mask, blown: Mask) -> Mask:
    return view.known & inner & (blown | ~view.saturated)


def _fine_term(cut: Cut, kept: Mask, grid: Grid) -> Term:
    shape = tuple(grid.factor * length for length in kept.shape)
    return sampled_term(cut, kept, grid.factor, grid.origin, grid.model(cut.model).transfer(shape))


def _streamed(reference: _Reference, part: Window, cut: Cut) -> tuple[_Share, int]:
    """The share of a frame that is no key frame, and the count of its rejected pixels."""
    view, model = cut.view(), cut.model
    known, transfer = (
        _usable(view, reference.inner, reference.blown),
        model.transfer(view.known.shape),
    )
    expected = fourier.inverse(transfer * reference.scene, known.shape, overwrite=True)
    left = (view.values - expected) * known
    kept = known & ~outliers(left, expected, model, reference.spread, DOUBTS[-1])
    count = int(np.count_nonzero((known & ~kept)[part]))
    if reference.fine_scene is not None:
        return _share(_fine_term(cut, kept, reference.grid), reference.fine_scene, view), count
    weight = 1 / model.variance
    residual = fourier.forward(left * kept * np.float32(weight), known.shape)
    return _share_of(residual, transfer, weight, view), count


def _share(term: Term, scene: Array, view: View) -> _Share:
    return _share_of(term.residual(scene), term.transfer, term.weight, view)


def _share_of(residual: Array, transfer: Array, weight: float, view: View) -> _Share:
    power, seen = weight * fourier.power(transfer), np.float32(weight) * view.known
    return _Share(transfer.conj() * residual, residual, power, weight, seen)


def _added(first: _Share, second: _Share) -> _Share:
    pairs: Iterable[tuple[Any, Any]] = zip(first, second, strict=True)
    return _Share(*(one + other for one, other in pairs))
