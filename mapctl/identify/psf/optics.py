"""Search for the optics that explain a stack best, for `--refine` and for the check."""

import math
from collections.abc import Iterator
from dataclasses import replace

from mapctl import progress
from mapctl.arrays import Image
from mapctl.identify.estimates import estimate
from mapctl.identify.psf.aberration import Evidence
from mapctl.identify.sampling import busiest_box
from mapctl.inputs.picture import Picture
from mapctl.inputs.problem import Frame
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.kernels import optics
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.windows import region_window
from mapctl.settings.spec import name_of

_SMALLEST = 12, 32  # planes, and pixels each way. A smaller stack shows too little of the PSF.
# What each parameter that leaves its stated value adds to the cost. With the right optics, a
# specimen's own shape can gain about so much.
_PENALTY = 0.08
_GROSS = 0.7  # a fall in the cost from which the check doubts the stated optics
_WIDEST = 0.97  # of the immersion's index: the highest NA that an objective has
_WAVES, _LOG_STEP = 0.8, 0.3  # the first steps: in the aberration, and in the log of the aperture
_HALVINGS = 3
# In axial widths of the spot. One is chosen for a stack that has less haze than its optics make.
_REACHES = (3.2, 3.9, 4.7, 5.7, 7)


def with_refined_optics(picture: Picture, setup: Setup) -> Setup:
    assert setup.microscope is not None
    recording = Recording(picture, setup)
    box = busiest_box(recording, region_window(picture.shape, setup.settings.region), 1)
    if not _is_enough(box.values):
        advice = "the stack shows too little for --refine, so --psf was used as given."
        return setup.fitted({}, [*setup.psf_warnings, advice])
    with progress.stage("refining the PSF", 0.2):
        evidence = _evidence(box.values, recording)
        scope = _searched(evidence, setup.microscope, 0)
        refined = setup.with_optics(_as_text(scope, setup), picture)
        frame = Frame(Recording(picture, refined), refined.convolution_for(picture))
        if scope.has_haze and not estimate(frame).haze:
            shorter = (replace(scope, reach=round(n * scope.widths[0], 2)) for n in _REACHES)
            scope = min(shorter, key=evidence.cost)
    text = _as_text(scope, setup)
    refined = setup.with_optics(text, picture)
    parameters = {key: getattr(scope, key) for key in _parameters(scope)}
    described = {"model": name_of(text), "psf": text, "parameters": parameters, "refined": [text]}
    return refined.fitted(described, refined.psf_warnings)


def better_optics(volume: Image, recording: Recording, *, is_doubted: bool) -> str | None:
    """A value for `--psf` that is far better than the stated one, or if that `is_doubted` already,
    any better one."""
    stated = recording.setup.microscope
    if stated is None or not _is_enough(volume):
        return None
    evidence, needed = _evidence(volume, recording), 0 if is_doubted else _GROSS
    scope = _searched(evidence, stated, needed / 2)
    is_better = evidence.cost(stated) - evidence.cost(scope) > needed
    return _as_text(scope, recording.setup) if is_better else None


def _evidence(volume: Image, recording: Recording) -> Evidence:
    return Evidence(volume[0] / volume.std(), recording.picture.acquisition.known_voxel)


def _as_text(scope: Microscope, setup: Setup) -> str:
    fitted = {key: getattr(scope, key) for key in ("immersion", "reach", *_parameters(scope))}
    if setup.optics["sample"] == setup.optics["immersion"] and not scope.depth:  # it was assumed
        fitted["sample"] = None
    return optics.as_text(setup.optics | fitted)


def _is_enough(volume: Image) -> bool:
    planes, *sides = volume.shape[1:]
    return planes >= _SMALLEST[0] and min(sides) >= _SMALLEST[1] and bool(volume.std() > 0)


def _searched(evidence: Evidence, stated: Microscope, least_gain: float) -> Microscope:
    """By a compass search, which ends at once if its first steps gain less than `least_gain`."""
    best = stated

    def cost(scope: Microscope) -> float:
        progress.step(usual=30)
        changed = sum(getattr(scope, key) != getattr(stated, key) for key in _parameters(scope))
        is_other_lens = scope.immersion != stated.immersion
        return evidence.cost(scope) + _PENALTY * changed + _GROSS / 2 * is_other_lens

    for halving in range(_HALVINGS):
        while True:
            near = min(_neighbours(best, stated, 0.5**halving), key=cost)
            if cost(near) >= cost(best) or cost(stated) - cost(near) < least_gain:
                break
            best = near
        if best == stated and least_gain:
            break
    return best


def _parameters(scope: Microscope) -> tuple[str, str]:
    return "spherical", "na" if scope.pinhole is None else "pinhole"


def _neighbours(scope: Microscope, stated: Microscope, size: float) -> Iterator[Microscope]:
    """The mirror image is among them, since only the phase tells it apart."""
    yield replace(scope, spherical=-scope.spherical)
    for sign in (1, -1):
        for waves in (_WAVES, 2 * _WAVES) if size == 1 else (_WAVES * size,):
            if abs(spherical := round(scope.spherical + sign * waves, 6)) <= 5:
                yield replace(scope, spherical=spherical)
        factor = math.exp(sign * _LOG_STEP * size)
        if scope.pinhole is not None:
            yield replace(scope, pinhole=min(max(round(scope.pinhole * factor**2, 3), 0.3), 5))
        else:
            yield _with_aperture(scope, max(round(scope.na * factor, 3), 0.1), stated)


def _with_aperture(scope: Microscope, na: float, stated: Microscope) -> Microscope:
    """An NA that is past what the stated medium allows implies another medium."""
    immersion = stated.immersion
    if na > _WIDEST * immersion:
        immersion = max(optics.usual_immersion(na)[1], immersion)
    sample = immersion if stated.sample == stated.immersion else stated.sample
    na = min(na, round(_WIDEST * immersion, 3))
    return replace(scope, na=na, immersion=immersion, sample=sample)
