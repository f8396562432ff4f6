"""The PSF as the mean of isolated, unclipped point sources: stars, or beads under a microscope."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image, robust_sigma
from mapctl.identify.psf.candidate import Candidate
from mapctl.identify.psf.kernels import centred, widths
from mapctl.identify.psf.views import GreyPatch
from mapctl.model.holes import grown
from mapctl.model.resampling import enlarged

_MOST = 60  # sources that are averaged. More would be fainter, and add little but time.
_GROUND_CELL = 48  # pixels. Smaller cells follow an uneven sky better, and take in more starlight.
# How far a source may differ from the typical one, beyond its noise. More lets in close doubles.
_LIKENESS = 0.2
_CROWDING = 4  # times the ripple that neighbours leave. They are bumps, so its tail is long.
_FAINTEST = 8  # times the noise, at a source's peak. A fainter one cannot be centred well.


@dataclass(frozen=True)
class Stars:
    candidate: Candidate
    count: int
    share: float  # of the objects, weighed by their peaks, that are these like points
    lit: float  # the share of the pixels that stand above the ground
    noise: float  # in the kernel, as a share of its norm

    @property
    def stand_alone(self) -> bool:
        """Whether the picture is mostly such points on an empty ground."""
        return self.share >= 0.5 and self.lit < 0.3

    @property
    def is_field(self) -> bool:
        """Whether there are also so many that it cannot be chance."""
        return self.stand_alone and self.count >= 5


@dataclass(frozen=True)
class _Source:
    light: Image  # of its whole view, above the ground
    labels: Array  # of the objects there. Clipped and missing pixels are negative.
    label: int
    centre: Array
    peak: float
    width: float
    sigma: float


def fit_stars(views: Sequence[GreyPatch]) -> Stars | None:
    found = [_sources(view) for view in views]
    sources = sorted((s for some, _ in found for s in some), key=lambda s: -s.peak)[: 2 * _MOST]
    if not sources:
        return None
    # Nothing is narrower than a point, so the stars are the narrow end of the sources.
    sizes, peaks = zip(*((source.width, source.peak) for source in sources), strict=True)
    width = float(np.quantile(sizes, 0.3, weights=peaks, method="inverted_cdf"))
    points = [source for source in sources if 0.75 < source.width / width < 1.25]
    reach = math.ceil(5 * width + 3)
    cuts = [(source, cut) for source in points if (cut := _cut_out(source, reach)) is not None]
    if not cuts:
        return None
    stack, clear = (np.array([cut[part] for _, cut in cuts[:_MOST]]) for part in (0, 1))
    core = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= 2.5 * width + 1
    flux = (stack * core).sum((1, 2)).clip(1e-12)
    stack /= flux[:, None, None]
    noise = np.array([source.sigma for source, _ in cuts[:_MOST]]) / flux
    typical = np.median(stack[flux >= 0.1 * flux.max()], 0)
    unlike = np.square(stack - typical)[:, core].mean(1) - 1.5 * noise**2
    alike = unlike <= max(_LIKENESS**2 * np.square(typical[core]).mean(), unlike.min())
    agreeing = float(np.average(alike, weights=flux))
    # Stars that fall between coarse pixels, or have close neighbours, all differ by more.
    alike |= unlike <= np.median(unlike)
    # What stands above the typical source is a faint neighbour, whose light has joined this one's.
    slack = 4 * noise[:, None, None] + 0.3 * np.abs(typical) + 2e-3 * typical.max()
    clear &= ~grown((stack - typical > slack) & ~core, 2) | core
    # No source is trusted beyond a thousandth of its peak, so that one bright one does not rule.
    weight = (alike / (noise**2 + (1e-3 * typical.max()) ** 2))[:, None, None] * clear
    total = weight.sum(0).clip(1e-12)
    mean = (weight * stack).sum(0) / total
    left = float(np.median(total)) ** -0.5
    kernel = _above_noise(mean, left, ~core)
    count = int(alike.sum())
    fwhm = round(2 * math.sqrt(np.sum(kernel >= kernel.max() / 2) / math.pi), 2)
    return Stars(
        Candidate.drawn("stars", centred(kernel), fwhm=fwhm, stars=count),
        count,
        sum(source.peak for source in points) / sum(peaks) * agreeing,
        float(np.mean([lit for _, lit in found])),
        left * math.sqrt(np.count_nonzero(kernel) / np.square(kernel).sum()),
    )


def _sources(view: GreyPatch) -> tuple[list[_Source], float]:
    """A view's brightest separate objects, and the share of it that objects cover."""
    from scipy import ndimage

    light = view.light - _ground(view.light)
    smooth = ndimage.gaussian_filter(light, 1)
    # The ground's own unevenness counts as noise.
    spread = max(robust_sigma(smooth[::2, ::2]), view.sigma / 3.5)
    labels, count = ndimage.label(smooth > 4 * spread, np.ones((3, 3)))
    boxes, lit = ndimage.find_objects(labels), float(np.mean(labels > 0))
    flux = np.bincount(labels.ravel(), light.ravel(), count + 1)[1:]
    marked = np.where(view.usable | (labels == 0), labels, -1)
    sources = []
    for index in np.argsort(-flux, kind="stable")[: 3 * _MOST]:
        box = boxes[index]
        own = light[box] * (labels[box] == index + 1)
        peak = float(own.max())
        core = np.maximum(own - 0.2 * peak, 0)
        # A single bright pixel is the sensor's fault, and has not been through the lens.
        if peak < _FAINTEST * max(view.sigma, spread) or np.count_nonzero(core) < 3:
            continue
        if (marked[box][core > 0] >= 0).all():
            centre = np.add(ndimage.center_of_mass(core), [part.start for part in box])
            width = math.hypot(1.3 * widths(core)[0], 0.5)
            sources.append(_Source(light, marked, index + 1, centre, peak, width, view.sigma))
    return sources, lit


def _ground(light: Image) -> Image:
    """A plane, and on it a smooth surface through the medians of large cells."""

    def medians(values: Image) -> Image:
        counts = [max(length // _GROUND_CELL, 3) for length in light.shape]
        bands = np.array_split(values[::2, ::2], counts[0])
        return np.array([[np.median(c) for c in np.array_split(b, counts[1], 1)] for b in bands])

    coarse = medians(light)
    down, across = (
        np.median(np.diff(coarse, axis=axis)) * np.linspace(0, coarse.shape[axis], length)
        for axis, length in enumerate(light.shape)
    )
    plane = (down[:, None] + across).astype(np.float32)
    rest = medians(light - plane)
    if min(light.shape) < 3 * _GROUND_CELL:  # one source may fill a cell
        return np.asarray(plane + np.median(rest))
    return np.asarray(plane + enlarged(rest, light.shape))


def _cut_out(source: _Source, reach: int) -> tuple[Image, Array] | None:
    """The source in the middle of a square, and which pixels there hold nothing else."""
    from scipy import ndimage

    row, column = nearest = np.rint(source.centre).astype(int)
    outer = reach + 2
    if (np.minimum(nearest, source.light.shape - nearest - 1) < 0.6 * reach).any():
        return None
    rows, columns = (np.arange(middle - outer, middle + outer + 1) for middle in (row, column))
    window = np.ix_(rows.clip(0, len(source.light) - 1), columns.clip(0, source.light.shape[1] - 1))
    light, labels = source.light[window], source.labels[window]
    clear = (
        ((labels == 0) | (labels == source.label))
        & (window[0] == rows[:, None])
        & (window[1] == columns)
    )
    if clear.mean() < 0.7:
        return None
    moved = ndimage.shift(light * clear, nearest - source.centre, order=5, mode="nearest")
    return moved[2:-2, 2:-2], clear[2:-2, 2:-2]


def _above_noise(mean: Image, noise: float, outside: Array) -> Image:
    """The mean without its pedestal, and without the ground where only noise is left."""
    from scipy import ndimage

    rim = np.concatenate([mean[0], mean[-1], mean[:, 0], mean[:, -1]])
    mean = mean - min(float(np.median(rim)), 0.1 * mean.max())
    soft = ndimage.uniform_filter(mean, 3)
    # In a crowded field, faint neighbours leave more in the mean than the noise does. A PSF's own
    # wings are much the same on both sides.
    ripple = robust_sigma((soft - soft[::-1, ::-1])[outside]) / math.sqrt(2)
    least = max(noise / 2, _CROWDING * ripple if ripple > noise / 2 else 0)
    labels, _ = ndimage.label(soft > min(least, 0.25 * soft.max()))
    return np.asarray(mean.clip(0) * (labels == labels.flat[mean.argmax()]))
