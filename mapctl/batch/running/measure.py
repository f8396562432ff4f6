"""Measure files, where restore and degrade would write them: noise, a PSF, a residual."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mapctl.batch.job import Job
from mapctl.batch.running.opening import open_input
from mapctl.batch.running.work import explained
from mapctl.batch.task import Task
from mapctl.errors import ImageError
from mapctl.files.assets import picture_of, with_variances
from mapctl.files.images.formats import by_extension
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.stacks import stacks_of
from mapctl.inputs.picture import Picture

if TYPE_CHECKING:
    from mapctl.identify.psf.estimate import PsfEstimate

_MOST_FILES = 64  # that are held open for one PSF


def noise_in(task: Task, path: str) -> dict[str, Any]:
    """The engine's description of the noise. A stack has one for each of its `planes`, and
    beside them that of its median plane. The camera of a Z stack is fitted to whole `volumes`."""
    from mapctl.identify.noise.survey import estimate_noise

    try:
        with open_input(path, task.settings) as image:
            image.memory = task.budget.whole.room // 2
            pictures, _ = with_variances(image, image.planes, task.setup)
            planes = [estimate_noise(one, task.setup.for_plane(one)) for one in pictures]
            volumes = _volumes(image) if task.setup.noise.kind == "poisson" else []
            cameras = _cameras(volumes, task) if volumes else []
    except Exception as error:
        raise ImageError(explained(error, Job(path))) from error
    ranking = sorted(cameras or planes, key=lambda found: found["sigma"])
    return (
        ranking[len(ranking) // 2] | {"planes": planes} | ({"volumes": cameras} if cameras else {})
    )


def _volumes(image: ImageFile) -> list[Picture]:
    """Empty if it has no Z axis."""
    try:
        return [picture_of(stack) for stack in stacks_of(image)]
    except ImageError:
        return []


def _cameras(volumes: Sequence[Picture], task: Task) -> list[dict[str, Any]]:
    from mapctl.identify.noise.survey import estimate_noise
    from mapctl.inputs.recording import Recording

    recording = Recording(volumes[0], task.setup)
    is_linear = recording.response.is_linear and not recording.scan
    return [estimate_noise(volume, task.setup) for volume in volumes if is_linear]


def _psf_in(pictures: Sequence[Picture], volumes: Sequence[Picture], task: Task) -> "PsfEstimate":
    """Stars that come to no focus along the stack are frames of one field, and give a 2-D PSF."""
    from mapctl.identify.psf.estimate import estimate_psf

    if not volumes:
        return estimate_psf(pictures, task.setup)
    from mapctl.identify.psf import bead_stacks as beads

    try:
        return beads.estimate_psf(volumes, task.setup)
    except beads.NoBeadError as error:
        try:
            flat = estimate_psf(pictures, task.setup)
        except ImageError:
            raise error from None
        return replace(flat, warnings=(*flat.warnings, f"the PSF is 2-D, because {error}"))


def psf_of(task: Task, paths: Sequence[str]) -> "PsfEstimate":
    """One PSF for all. Of very many files, some are taken evenly from first to last."""
    budget, chosen = task.budget, paths[:: math.ceil(len(paths) / _MOST_FILES)]
    pictures: list[Picture] = []
    volumes: list[Picture] = []
    room, target = budget.whole.room // 2, by_extension(Path(task.settings.output or "psf.tif"))
    wants_beads = task.settings.model == "stars" and not task.settings.grid
    has_depth = wants_beads and target is not None and target.stacks
    with ExitStack() as stack:
        for path in chosen:
            image = stack.enter_context(open_input(path, task.settings))
            image.memory = max(min(image.bytes_needed, room // len(chosen)), image.least_bytes)
            if not pictures:
                image.memory = min(image.memory, room)
            if image.memory <= room:
                room -= image.memory
                pictures += with_variances(image, image.whole_planes, task.setup)[0]
                volumes += _volumes(image) if has_depth else []
        try:
            return _psf_in(pictures, volumes, task)
        except ImageError as error:
            if str(error).startswith(tuple(f"{Job(path).title}: " for path in chosen)):
                raise
            others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
            raise ImageError(f"{Job(paths[0]).title}{others}: {error}") from error


def residual_summary(planes: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The statistics of the planes' residuals, weighted by their pixels, and each by itself."""
    each = [plane["residual"] for plane in planes]
    counted = [statistics for statistics in each if statistics]
    summary: dict[str, Any] = {"pixels": sum(statistics["pixels"] for statistics in counted)}
    for key in ("mean", "variance", "noise_variance", "ratio", "whiteness"):
        pairs = [(s[key], s["pixels"] / summary["pixels"]) for s in counted]
        is_known = pairs and all(value is not None for value, _ in pairs)
        summary[key] = sum(value * weight for value, weight in pairs) if is_known else None
    return summary | {"planes": each}
