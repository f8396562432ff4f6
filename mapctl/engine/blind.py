"""Estimate the PSF of pictures from a bounded sample of them, and restore with it cautiously."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Image
from mapctl.engine.inputs import Picture, Resources
from mapctl.engine.outcome import Outcome
from mapctl.engine.recording import Recording
from mapctl.engine.sample import measure_levels
from mapctl.engine.setup import Setup
from mapctl.engine.tiles import region_window, size_of
from mapctl.errors import ImageError
from mapctl.estimate.noise import measure_blocks, white_variance
from mapctl.estimate.psf.choice import choose
from mapctl.estimate.psf.views import View
from mapctl.model.holes import filled

SMALLEST = 32  # pixels each way
_ENOUGH = 128  # a --region to restore that is narrower than this is widened to estimate from
_PART = 768
_PARTS = 3
_PROBE, _PROBES = 64, 24  # a large picture's detail is probed in so many squares each way
_MOST_PICTURES = 8
_LEAST_SIGMA = 5e-4
_DOUBTFUL = 0.5


@dataclass(frozen=True)
class PsfEstimate:
    kernel: Image  # 2-D, summing to 1, and centred on its centroid
    model: str
    psf: str  # a value for --psf that gives this kernel
    parameters: dict[str, float]
    confidence: float  # from 0 to 1
    warnings: tuple[str, ...]


def estimate_psf(
    pictures: Sequence[Picture], setup: Setup, resources: Resources | None = None
) -> PsfEstimate:
    """One PSF for all the pictures. An ImageError does not name the file."""
    views = [view for picture in pictures for view in _views(Recording(picture, setup))]
    found, confidence = choose(views, setup.settings.model)
    return PsfEstimate(found.kernel, found.model, found.psf, found.parameters, confidence, ())


def with_estimated_psf(
    picture: Picture, setup: Setup, outcome: Outcome, resources: Resources | None = None
) -> Setup:
    """The setup with its PSF filled in. What was found goes into `outcome`."""
    estimate = estimate_psf([picture], setup, resources)
    outcome.estimated["psf"] = {
        name: getattr(estimate, name) for name in ("model", "psf", "parameters", "confidence")
    }
    outcome.warnings += estimate.warnings
    return replace(setup, psf=estimate.kernel[None])


def _views(recording: Recording) -> list[View]:
    area = region_window(recording.shape, recording.setup.settings.region)
    if min(size_of(area)) < SMALLEST:
        raise ImageError(f"a PSF cannot be estimated from under {SMALLEST} pixels each way.")
    levels = measure_levels(recording, area)
    if levels.low == levels.high:
        raise ImageError("it is blank, so no PSF can be estimated from it. Give --psf.")
    recorded, missing = recording.read(area, dtype=np.float64)
    light = recording.response.inverse(filled(recorded, missing)).mean(0)
    light = ((light - light.min()) / np.ptp(light)).astype(np.float32)
    sigma = math.sqrt(white_variance(measure_blocks([(light, None)])))
    return [View(light, np.ones(light.shape, bool), max(sigma, _LEAST_SIGMA))]
