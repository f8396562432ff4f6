"""Decide where every output goes."""

# Paths stay text here: a Path for each of a million names is slow, and drops a trailing slash.
# ruff: noqa: PTH110, PTH112, PTH118, PTH208

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import PurePath
from typing import Any

from mapctl.batch.finding.clashes import check_writes, identity, shared_reads
from mapctl.batch.finding.inputs import Found, find_images
from mapctl.batch.finding.kinds import has_image_extension, is_folder
from mapctl.batch.finding.names import output_names, subject
from mapctl.batch.finding.shards import Shard
from mapctl.batch.job import STREAM, WRITTEN, Job, Result, is_stream
from mapctl.errors import UsageError
from mapctl.files.images.formats import FORMATS, by_extension, is_store
from mapctl.settings.table import Settings

_UNKNOWN = (".exr", ".pdf", ".psd")  # not written, and not in the table of formats
# The sample type of each map, and the advice for a format that lacks it.
_MAPS = {
    "iteration_map": ("uint16", "an iteration map has 16 bits. Use .tif or .png."),
    "uncertainty": ("float32", "the uncertainty is float32. Use .tif, .fits or .npy."),
    "blur_map": ("float32", "a blur map is float32. Use .tif, .fits or .npy."),
}


@dataclass(frozen=True)
class Plan:
    jobs: list[Job]
    faults: list[Result]
    """Inputs that could not be found."""
    folder: str | None
    """The output folder. None for one file to one file."""
    unread: list[str]
    """Pictures in formats that cannot be read."""
    empty: list[str]
    """A line for each folder or pattern that gave no picture."""


def plan_run(settings: Settings, config: str | None = None, name: str | None = None) -> Plan:
    """`name` is the place that a lone input had in an earlier run. Faults are `UsageError`s."""
    found, output = find_images(settings), settings.output
    if settings.reference and not (
        is_stream(settings.reference) or os.path.exists(settings.reference)
    ):
        raise UsageError(f"{settings.reference}: no such file or folder. Check the path.")
    if STREAM in (settings.reference, settings.html, *(getattr(settings, role) for role in _MAPS)):
        raise UsageError("- works only as the input, -o, --residual or --report. Give a file.")
    is_lone = found.is_lone and not (output and _is_folder(output))
    sets: dict[str, tuple[str, ...]] = {}
    if settings.combine:
        from mapctl.batch.finding.sets import one_set, sets_by_folder

        is_lone = _is_file(str(output)) or is_lone
        found, sets = (one_set if is_lone else sets_by_folder)(found, settings)
    jobs = list(_lone_jobs(found, settings, name) if is_lone else _mirrored_jobs(found, settings))
    jobs = [replace(job, frames=sets[job.input]) for job in jobs] if sets else jobs
    check_writes(_writes(jobs, settings), _reads(jobs, settings, config))
    _check_streams(jobs, settings)
    shard = Shard.of(settings.shard)
    return Plan(
        [job for job in jobs if shard.holds(job.name or "")],
        [
            Result(Job(path), "failed", why)
            for path, why in found.faults.items()
            if shard.holds(path)
        ],
        None if is_lone else output,
        [path for path in found.unread if shard.holds(path)],
        found.empty,
    )


def _lone_jobs(found: Found, settings: Settings, name: str | None) -> Iterator[Job]:
    for flag in ("shard", "root"):
        if getattr(settings, flag):
            raise UsageError(f"--{flag} is for an output folder. End -o with a slash.")
    if found.hint and not found.is_lone:
        raise UsageError(found.hint)
    if found.hint:
        raise UsageError(f"{settings.input[0]}: --include or --exclude leaves it out. Drop them.")
    for path, own_name in found.images.items():
        targets: dict[str, Any] = {}
        for role, target in _asked(settings).items():
            target = target.rstrip("/") if is_store(target) else target
            if _is_folder(target):
                target = os.path.join(target, _names(found, settings, role)[path])
            named = by_extension(PurePath(target))
            if target.lower().endswith(_UNKNOWN) or (named and not named.is_written):
                raise UsageError(f"{target}: mapctl does not write that format. Use .tif or .png.")
            if role in _MAPS and not target.lower().endswith(_extensions_with(_MAPS[role][0])):
                raise UsageError(f"{target}: {_MAPS[role][1]}")
            targets[role] = target
        yield Job(path, name, reference=_partners(settings)(own_name), **targets)


def _mirrored_jobs(found: Found, settings: Settings) -> Iterator[Job]:
    if STREAM in found.images:
        raise UsageError(
            "an image on standard input has no name to take in a folder. Give -o a file or -."
        )
    folders = _asked(settings)
    for folder in folders.values():
        if _is_file(folder):
            raise UsageError(
                f"{folder}: this is a file, and several images need a folder. Give a folder."
            )
    partner = _partners(settings)
    names = {role: _names(found, settings, role) for role in folders}
    for path, name in found.images.items():
        targets: dict[str, Any] = {
            role: os.path.join(folder, names[role][path]) for role, folder in folders.items()
        }
        yield Job(path, name, reference=partner(name), is_mirrored=True, **targets)


def _asked(settings: Settings) -> dict[str, str]:
    """The file or folder that is given for each image to be written."""
    return {role: target for role in WRITTEN if (target := getattr(settings, role))}


def _names(found: Found, settings: Settings, role: str) -> dict[str, str]:
    """The name that each input's image takes in a folder. Maps are TIFF, but the uncertainty of a
    picture that is written as FITS is FITS, and so keeps its WCS."""
    if role not in _MAPS:
        return output_names(found.images, settings.format)
    names = output_names(found.images, "tiff")
    if role == "uncertainty":
        own, ends = _names(found, settings, "output"), FORMATS["fits"].extensions
        names |= {path: name for path, name in own.items() if name.lower().endswith(ends)}
    return names


def _is_file(path: str) -> bool:
    is_taken = is_stream(path) or os.path.exists(path) or has_image_extension(path)
    return is_taken and not is_folder(path)


def _is_folder(path: str) -> bool:
    return path != STREAM and not is_store(path) and (path.endswith("/") or os.path.isdir(path))


def _extensions_with(dtype: str) -> tuple[str, ...]:
    deep = (entry for entry in FORMATS.values() if entry.is_written and entry.max_bits >= 16)
    able = (entry for entry in deep if dtype in (entry.dtypes or (dtype,)))
    return tuple(extension for entry in able for extension in entry.extensions)


def _partners(settings: Settings) -> Callable[[str], str | None]:
    """Finds an input's sharp picture: in a folder, by its name or else by its name's stem."""
    reference = settings.reference
    if not reference or not is_folder(reference):
        return lambda _: reference

    @cache
    def by_stem(folder: str) -> dict[str, str]:
        try:
            return {subject(n): n for n in sorted(os.listdir(folder)) if has_image_extension(n)}
        except OSError:
            return {}

    def partner(name: str) -> str:
        path = os.path.join(reference, name)
        folder, own = os.path.split(path)
        if os.path.exists(path):
            return path
        return f"{folder}/{by_stem(folder).get(own) or by_stem(folder).get(subject(own), own)}"

    return partner


def _writes(jobs: Sequence[Job], settings: Settings) -> Iterator[tuple[str, str]]:
    for job in jobs:
        for role, path in job.written.items():
            yield (
                path,
                job.title if role == "output" else f"--{role.replace('_', '-')} of {job.title}",
            )
        if settings.sidecar and job.sidecar:
            yield job.sidecar, f"the sidecar of {job.title}"
    for flag, target in (("--report", settings.report), ("--html", settings.html)):
        if target and _is_folder(target):
            raise UsageError(
                f"{target}: {flag} writes a file, and this is a folder. Give a file's name."
            )
        if target and not is_stream(target):
            yield target, flag


def _reads(jobs: Sequence[Job], settings: Settings, config: str | None) -> Iterator[str]:
    for job in jobs:
        yield from job.read.values()
    # A sidecar that repeats its own run is written again.
    is_repeat = config and len(jobs) == 1 and identity(config) == identity(jobs[0].sidecar or "")
    yield from shared_reads(settings, None if is_repeat else config)


def _check_streams(jobs: Sequence[Job], settings: Settings) -> None:
    targets = {"-o": settings.output, "--residual": settings.residual, "--report": settings.report}
    printing = [f"{flag} -" for flag, target in targets.items() if target == STREAM]
    printing += ["--json"] * settings.json
    if len(printing) > 1:
        raise UsageError(f"{' and '.join(printing)} would share standard output. Keep one.")
    paths = (path for job in jobs[:1] for path in (job.input, job.output, job.residual))
    if settings.scheduler and any(path and is_stream(path) for path in paths):
        raise UsageError("a cluster's workers cannot reach a pipe. Give files, or no --scheduler.")
