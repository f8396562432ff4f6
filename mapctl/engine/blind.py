"""Estimate the PSF of pictures from a bounded sample of them, and restore with it cautiously."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Image, Mask, Window
from mapctl.engine.estimating.levels import Levels, measure_levels
from mapctl.engine.inputs import Picture, Resources
from mapctl.engine.outcome import Outcome
from mapctl.engine.recording import Recording
from mapctl.engine.setup import Setup
from mapctl.engine.windows import region_window, size_of, spread_windows, whole
from mapctl.errors import ImageError
from mapctl.estimate.noise import measure_blocks, white_variance
from mapctl.estimate.psf.choice import choose
from mapctl.estimate.psf.views import GreyPatch, best_corners, detail
from mapctl.model.holes import filled, grown
from mapctl.model.patch import Patch

_SMALLEST = 32  # pixels each way
_ENOUGH = 192  # a --region to restore is widened to this, to estimate from
_PART = 768
_PARTS = 3  # of one picture. Several pictures give one each.
_MOST_PICTURES = 6
_PROBE, _PROBES = 48, 24  # a large picture's detail is probed in so many squares each way
_LEAST_SIGMA = 1e-5
_DOUBTFUL = 0.5
_GENTLEST = 3  # the factor on --strength when there is no confidence at all
_BLANK = "it is blank, or shows nothing but noise, so no PSF can be estimated from it. Give --psf."


@dataclass(frozen=True)
class PsfEstimate:
    kernel: Image  # 2-D, summing to 1, and centred on its centroid
    model: str  # a value of --model, or box, or none for a sharp picture
    psf: str  # a value for --psf that gives this kernel
    parameters: dict[str, float]
    confidence: float  # from 0 to 1
    warnings: tuple[str, ...]


def estimate_psf(
    pictures: Sequence[Picture], setup: Setup, resources: Resources | None = None
) -> PsfEstimate:
    """One PSF for all the pictures, of which a few are looked at, evenly spread.

    A picture that is blank or too small is passed over. If all are, the ImageError of the first
    is raised, which does not name the file.
    """
    resources = resources or Resources()
    wanted = min(len(pictures), _MOST_PICTURES)
    spread = np.linspace(0, len(pictures) - 1, wanted).round().astype(int).tolist()
    found: list[list[GreyPatch]] = []
    errors: list[ImageError] = []
    for index in dict.fromkeys([*spread, *range(len(pictures))]):
        if len(found) == wanted:
            break
        resources.progress(0)
        try:
            found.append(grey_patches(Recording(pictures[index], setup), max(_PARTS // wanted, 1)))
        except ImageError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    views = [view for some in found for view in some]
    # Tiles have one size, so a thumbnail would cut down what is seen of the others.
    widest = max(min(view.light.shape) for view in views)
    views = [view for view in views if 2 * min(view.light.shape) >= min(widest, 512)]
    candidate, confidence = choose(views, setup.settings.model)
    confidence = round(confidence, 2)
    warnings = [f"a picture was passed over: {text}" for text in dict.fromkeys(map(str, errors))]
    if confidence < _DOUBTFUL:
        what = "no blur was found" if candidate.model == "none" else "the estimated PSF is doubtful"
        warnings.append(
            f"{what} (confidence {confidence:.2f}). Look at the result, and try another --model, "
            "a --region with strong edges, or a known --psf."
        )
    return PsfEstimate(
        candidate.kernel,
        candidate.model,
        candidate.psf,
        candidate.parameters,
        confidence,
        tuple(warnings),
    )


def with_estimated_psf(
    picture: Picture, setup: Setup, outcome: Outcome, resources: Resources | None = None
) -> Setup:
    """The setup with its PSF filled in, and gentler if that is doubtful. `outcome` is told."""
    settings = setup.settings
    region = _widened(settings.region, picture.pixels.shape[:2], settings.model)
    estimate = estimate_psf(
        [picture], replace(setup, settings=replace(settings, region=region)), resources
    )
    outcome.estimated["psf"] = {
        name: getattr(estimate, name) for name in ("model", "psf", "parameters", "confidence")
    }
    outcome.warnings += estimate.warnings
    if estimate.confidence < _DOUBTFUL and estimate.model != "none":
        factor = _GENTLEST ** (1 - estimate.confidence / _DOUBTFUL)
        settings = replace(settings, strength=settings.strength * factor)
    return replace(setup, settings=settings, psf=estimate.kernel[None])


def _widened(
    region: tuple[int, int, int, int] | None, shape: Sequence[int], model: str
) -> tuple[int, int, int, int] | None:
    """A region to restore, with enough of its surroundings to estimate from."""
    if region is None:
        return None
    least = _SMALLEST if model in ("edge", "stars") else _ENOUGH
    (top, height), (left, width) = (
        (min(max((part.start + part.stop - size) // 2, 0), length - size), size)
        for part, length in zip(region_window(shape, region), shape, strict=True)
        for size in [min(max(part.stop - part.start, least), length)]
    )
    return left, top, width, height


def grey_patches(recording: Recording, count: int) -> list[GreyPatch]:
    """The parts of a picture, or of its --region, that have the most detail."""
    area = region_window(recording.shape, recording.setup.settings.region)
    rows, columns = size_of(area)
    if min(rows, columns) < _SMALLEST:
        name = "it" if area == whole(recording.shape) else "--region"
        raise ImageError(
            f"{name} is {columns}×{rows}, and a PSF cannot be estimated from under {_SMALLEST} "
            "pixels each way. Give a larger area, or --psf."
        )
    levels = measure_levels(recording, area)
    if levels.low == levels.high:
        raise ImageError(_BLANK)
    parts = [
        _light(recording, window, levels) for window in _windows(recording, area, levels, count)
    ]
    low = min(light.min() for light, _ in parts)
    span = max(light.max() for light, _ in parts) - low or 1
    views = []
    for light, usable in parts:
        light = ((light - low) / span).astype(np.float32)
        blocks = measure_blocks([Patch(light, ~usable)])
        # Compression empties a few blocks, and the noise that matters here is that of the many.
        common = np.quantile(blocks.finest, 0.25) if len(blocks.finest) else 0
        sigma = math.sqrt(max(white_variance(blocks), common))
        views.append(GreyPatch(light, usable, max(sigma, _LEAST_SIGMA)))
    views = [view for view in views if view.shows_something()]
    if not views:
        raise ImageError(_BLANK)
    return views


def _windows(recording: Recording, area: Window, levels: Levels, count: int) -> list[Window]:
    size = size_of(area)
    if math.prod(size) <= 1.5 * _PART**2:
        return [area]
    probes = spread_windows(area, _PROBE, _PROBES)
    grid = [len({window[axis].start for window in probes}) for axis in (0, 1)]
    worth = np.reshape([detail(*_light(recording, w, levels), 4).sum() for w in probes], grid)
    sides = [min(_PART, length) for length in size]
    cells = [
        max(round(n * side / length), 1) for n, side, length in zip(grid, sides, size, strict=True)
    ]

    def around(axis: int, first: int) -> slice:
        middle = round((first + cells[axis] / 2) / grid[axis] * size[axis])
        start = area[axis].start + min(max(middle - sides[axis] // 2, 0), size[axis] - sides[axis])
        return slice(start, start + sides[axis])

    corners = best_corners([worth], (cells[0], cells[1]), count)
    return [(around(0, top), around(1, left)) for _, top, left in corners]


def _light(recording: Recording, window: Window, levels: Levels) -> tuple[Image, Mask]:
    """A window's light, averaged over the channels, and where it can be used."""
    recorded, missing = recording.read(window, dtype=np.float64)
    response = recording.response
    light = response.inverse(filled(recorded, missing).clip(levels.low, levels.high)).mean(0)
    spoilt = np.zeros(light.shape, bool) if missing is None else missing.any(0)
    ends = [(levels.low, levels.clips_low), (levels.high, levels.clips_high)]
    dark, bright = sorted(ends, key=lambda end: float(response.inverse(np.array([end[0]]))[0]))
    masks = []
    for level, clips in (bright, dark):
        if clips:
            at = np.abs(recorded - level) <= 1e-7 * (levels.high - levels.low)
            # Noise that touches black does no harm, and only solid black is avoided.
            solid = grown(~grown(~np.asarray(at.all(0)), 1), 1)
            masks.append(grown(np.asarray(at.any(0)) if level == bright[0] else solid, 2))
    # Where most is clipped, as on white paper or a black sky, that is the scene's own ground.
    if sum(mask.mean() for mask in masks) > 0.6:
        masks = [mask for mask in masks if mask.mean() < 0.1]
    return light, ~np.any([spoilt, *masks], 0)
