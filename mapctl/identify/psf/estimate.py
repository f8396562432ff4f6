"""Estimate the PSF of pictures from a bounded sample of them, and restore with it cautiously."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mapctl import progress
from mapctl.arrays import Image
from mapctl.errors import ImageError
from mapctl.identify.blind.choice import DOUBTFUL, SHARP_IN_PART, Choice, choose, has_sharp_subject
from mapctl.identify.blind.pyramid import Readings
from mapctl.identify.blur_map import BlurMap, read_blur
from mapctl.identify.psf.grey import SMALLEST, BlankError, GreySample, readings_of
from mapctl.identify.psf.kernels import widths
from mapctl.identify.scale import finer_scale, searching_scale
from mapctl.inputs.only import marked_part
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.noise import NoiseRequest
from mapctl.model.operators.cells import as_texts, grid_text
from mapctl.model.windows import region_window, size_of, whole, widened
from mapctl.settings.table import Settings

_ENOUGH = 192  # a --region to restore is widened to this, to estimate from
_PARTS = 3  # of one picture. Several pictures give one each.
_MOST_PICTURES = 6
_AT_FULL_SIZE = ("edge", "stars")  # models that measure profiles, and are not misled by grain
_SOFT_IN_PART = (
    "it is sharp in part and soft in part, so no one PSF fits it. "
    "To sharpen the soft part, give --psf local."
)
_GENTLEST = 3  # the factor on --strength when there is no confidence at all


@dataclass(frozen=True)
class PsfEstimate:
    kernel: Image  # 2-D, summing to 1, and centred on its centroid
    model: str  # a value of --model, or box, or none
    psf: str  # a value for --psf that gives this kernel
    parameters: dict[str, float]
    confidence: float  # from 0 to 1
    warnings: tuple[str, ...]
    verdict: str  # blurred, sharp, or unknown if it is not sharp and no blur was found
    # Under --grid, as `Cells.kernels`. `kernel` and `psf` are then those of the frame's middle.
    cells: Image | None = field(default=None, kw_only=True)
    soft_in_part: bool = field(default=False, kw_only=True)  # it is called sharp, and part is not
    scale: int = field(default=1, kw_only=True)  # the working scale at which it was found

    @property
    def on_grid(self) -> Image:
        """The cells, or the one PSF as a grid of one."""
        return self.kernel[None, None, None] if self.cells is None else self.cells

    @property
    def is_varying(self) -> bool:
        """Whether the blur of grey, or of green, changes across the frame."""
        middle = self.on_grid[:, :, self.on_grid.shape[2] // 2]
        return bool((middle != middle[0, 0]).any())

    def described(self) -> dict[str, Any]:
        names = ("model", "psf", "parameters", "confidence", "verdict", "soft_in_part")
        found = {name: getattr(self, name) for name in names}
        if self.cells is None:
            return found
        return found | {"grid": grid_text(self.cells), "cells": as_texts(self.cells)}


def estimate_psf(pictures: Sequence[Picture], setup: Setup) -> PsfEstimate:
    """One PSF for all the pictures, of which a few are looked at, evenly spread.

    A picture that is blank or too small is passed over. If all are, the ImageError of the first
    is raised, which does not name the file.
    """
    errors: list[ImageError] = []
    found = _samples(pictures, setup, errors)
    recordings = [one.recording for one in found]
    with progress.stage("finding the blur", 0.6):
        blur = BlurMap.joined(maps := [read_blur(recording) for recording in recordings])
        choice, scale = _searched(found, blur, setup.settings)
        is_open = setup.settings.model == "auto"
        if is_open and has_sharp_subject(choice, blur, partial(_readings, found), scale):
            choice = SHARP_IN_PART
    warnings = [f"a picture was passed over: {text}" for text in dict.fromkeys(map(str, errors))]
    cells = None
    if setup.settings.grid not in (None, "1x1"):
        from mapctl.identify.fields.estimate import with_field

        with progress.stage("finding how the blur changes", 0.3):
            choice, cells = with_field(recordings, maps, choice, warnings)
    candidate, confidence = choice.candidate, round(choice.confidence, 2)
    advice = "Try another --model, a --region with strong edges, or a known --psf."
    advice += " If only part of it is soft, restore with --psf local." * blur.is_soft_in_part
    if choice.verdict == "unknown":
        warnings.append(f"no blur was found, though the picture does not look sharp. {advice}")
    elif confidence < DOUBTFUL:
        warnings.append(
            f"the estimated PSF is doubtful (confidence {confidence:.2f}), so look at the result. "
            + advice
        )
    is_soft_in_part = choice.verdict == "sharp" and blur.is_soft_in_part
    is_soft_in_part |= choice is SHARP_IN_PART
    return PsfEstimate(
        candidate.kernel,
        candidate.model,
        candidate.psf,
        candidate.parameters,
        confidence,
        tuple(warnings),
        choice.verdict,
        cells=cells,
        soft_in_part=is_soft_in_part,
        scale=1 if candidate.model == "none" else scale,
    )


def _searched(
    samples: Sequence[GreySample], blur: BlurMap, settings: Settings
) -> tuple[Choice, int]:
    """The PSF at full size, and the scale that it was found at."""
    scale = min(searching_scale(one.recording, blur.widest) for one in samples)
    scale = 1 if settings.model in _AT_FULL_SIZE else scale
    while True:
        choice = choose(_readings(samples, scale), blur.reduced(scale), settings.model)
        choice = replace(choice, candidate=choice.candidate.enlarged(scale))
        finer = finer_scale(scale, widths(choice.candidate.kernel)[0], blur)
        if not finer or choice.verdict == "sharp" or settings.working_scale != "auto":
            return choice, scale
        scale = finer


def _readings(samples: Sequence[GreySample], scale: int) -> Readings:
    return readings_of([one.reduced(scale) for one in samples])


def _samples(
    pictures: Sequence[Picture], setup: Setup, errors: list[ImageError]
) -> list[GreySample]:
    wanted = min(len(pictures), _MOST_PICTURES)
    spread = np.linspace(0, len(pictures) - 1, wanted).round().astype(int).tolist()
    found: list[GreySample] = []
    for index in dict.fromkeys([*spread, *range(len(pictures))]):
        if len(found) == wanted:
            break
        try:
            found.append(GreySample(Recording(pictures[index], setup), max(_PARTS // wanted, 1)))
        except ImageError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return found


def with_estimated_psf(picture: Picture, setup: Setup) -> Setup:
    """The setup with its PSF filled in, and gentler if that is doubtful."""
    settings = setup.settings
    region = _widened(settings.region, picture.pixels.shape[:2], settings.model)
    looking = setup if "only" not in setup.pictures else marked_part(Recording(picture, setup))
    try:
        estimate = estimate_psf(
            [picture], replace(looking, settings=replace(settings, region=region))
        )
    except BlankError:
        note = "it is blank, or shows nothing but noise, so it was left as it is."
        estimate = PsfEstimate(np.ones((1, 1)), "none", "none", {}, 0.0, (note,), "unknown")
        # With no blur, no noise and no outliers, the restoration is the picture itself.
        setup, settings = (
            replace(setup, noise=NoiseRequest("white")),
            replace(settings, keep_outliers=True),
        )
    warnings = (*estimate.warnings, *[_SOFT_IN_PART] * estimate.soft_in_part)
    setup = replace(setup.fitted(estimate.described(), warnings), psf_scale=estimate.scale)
    if estimate.confidence < DOUBTFUL and estimate.model != "none" and not settings.no_fallback:
        factor = _GENTLEST ** (1 - estimate.confidence / DOUBTFUL)
        settings = replace(settings, strength=settings.strength * factor)
    setup, cells = replace(setup, settings=settings), estimate.on_grid
    is_one = (cells == cells[0, 0]).all()
    return replace(setup, psf=cells[0, 0]) if is_one else setup.with_cells(cells)


def _widened(
    region: tuple[int, int, int, int] | None, shape: Sequence[int], model: str
) -> tuple[int, int, int, int] | None:
    """A region to restore, with enough of its surroundings to estimate from."""
    if region is None:
        return None
    least = SMALLEST if model in ("edge", "stars") else _ENOUGH
    rows, columns = window = widened(region_window(shape, region), least, whole(shape))
    height, width = size_of(window)
    return columns.start, rows.start, width, height
