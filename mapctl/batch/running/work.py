"""Do one job: read an image, run the engine on each plane or stack, and write what comes of it."""

import hashlib
import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

from mapctl import progress
from mapctl.batch.budget import ESTIMATING, MB, Needs, Share
from mapctl.batch.job import STREAM, Job, PutOff, Record, Result
from mapctl.batch.records import replaced
from mapctl.batch.records.history import findings_of
from mapctl.batch.records.sidecars import foreign_targets, record_of
from mapctl.batch.records.stamps import Watched, stamp_of
from mapctl.batch.running.opening import open_companion, open_input
from mapctl.batch.running.parts import Solve, solve_each
from mapctl.batch.running.targets import Targets, kinds_of
from mapctl.batch.task import Task
from mapctl.engine.outcome import Outcome
from mapctl.errors import ImageError, MapctlError
from mapctl.files.assets import parts_of, picture_of, pictures_to_restore
from mapctl.files.atomic import is_disk_full
from mapctl.files.images.gaps import Gaps
from mapctl.files.images.inputs import ImageFile
from mapctl.files.images.pages import Page
from mapctl.files.images.rasters import Scratch
from mapctl.files.images.source import one_line
from mapctl.inputs.picture import Picture, Resources

if TYPE_CHECKING:
    from mapctl.inputs.frames.exposure import Given

_WRITING = 0.03  # of an image's progress
_CRAWL = 2  # times less room than `Needs.brisk`, from which a stack is foretold to be slow
_STAGES = {"restore": "restoring", "degrade": "blurring", "residual": "comparing"}


class Started(NamedTuple):
    """A job whose pictures are computed, and not yet written."""

    finish: Callable[[], Result | PutOff]
    """Writes them. Another thread may call it."""
    held: int
    """The bytes that they take until then."""


class _NoRoom(Exception):
    def __init__(self, needs: Needs, tile: int) -> None:
        self.needs, self.tile = needs, tile


def do_job(task: Task, job: Job, share: Share, listener: progress.Listener) -> Result | PutOff:
    return start_job(task, job, share, listener).finish()


def start_job(task: Task, job: Job, share: Share, listener: progress.Listener) -> Started:
    """Read and compute. Whatever goes wrong with one image is that image's failure."""
    steps = _caught(task, job, share)

    def heard(done: float, stage: str) -> None:
        listener(done * (1 - _WRITING), stage or ("writing" if done else "reading"))

    with progress.listening(heard):
        first = next(steps)
    if isinstance(first, int):
        return Started(lambda: cast("Result", next(steps)), first)
    return Started(lambda: first, 0)


def _caught(task: Task, job: Job, share: Share) -> Iterator[int | Result | PutOff]:
    end: Result | PutOff
    moves: list[str] = []
    try:
        end = Result(job, "done", record=(yield from _steps(task, job, share, moves)))
    except _NoRoom as lack:
        needs, tile = lack.needs, lack.tile
        end = PutOff(job, needs.room_for(tile), None, needs.enough_for(tile), needs.brisk)
    except BrokenPipeError:
        raise
    except Exception as error:
        end = failure(error, job, moves)
    yield end


def failure(error: Exception, job: Job, warnings: Sequence[str]) -> Result:
    is_full = is_disk_full(error)
    cause = explained(error, job) + " The run stops here." * (is_full and job.is_mirrored)
    return Result(job, "failed", cause, cautions=tuple(warnings), is_disk_full=is_full)


def refused(task: Task, put_off: PutOff) -> Result:
    """The failure of a job that has nowhere further to be put off to."""
    job, budget = put_off.job, task.budget
    cause = f"its worker {put_off.died}, twice. Set a lower --memory, and check the file."
    if not put_off.died:
        size = budget.megabytes_for(put_off.enough)
        cause = f"it needs {size:,} MB, and --memory allows {budget.total // MB:,}. Raise --memory."
        if put_off.brisk > _CRAWL * put_off.enough:
            cause += f" With so little, {_slow(budget.megabytes_for(put_off.brisk))}"
        elif not job.input.lower().endswith((".tif", ".tiff")):
            cause += " TIFF needs least, because it is read in pieces."
    return Result(job, "failed", f"{job.title}: {cause}")


def _slow(megabytes: int) -> str:
    return (
        "the stack is cut into small tiles that overlap, and may take many times as long. "
        f"--memory {megabytes}M is far faster."
    )


def explained(error: Exception, job: Job) -> str:
    """One line that starts with the input's name."""
    if isinstance(error, MapctlError):
        cause = str(error)
    elif isinstance(error, MemoryError):
        cause = "out of memory. Set --memory to what is free."
    else:
        cause = f"unexpected {type(error).__name__}: {one_line(error)}. Please report it as a bug."
    is_named = cause.startswith(tuple(f"{name}: " for name in (job.title, *job.frames)))
    return cause if is_named else f"{job.title}: {cause}"


def needs_of(task: Task, job: Job, image: ImageFile) -> Needs:
    kinds = list(kinds_of(task, job, image).values())
    return Needs.of(image, kinds, bool(job.reference), task.budget, task.setup.has_depth)


def _steps(task: Task, job: Job, share: Share, moves: list[str]) -> Generator[int, None, Record]:
    """It pauses once, before writing, and gives the bytes that it holds. `moves` is told of each
    file that is moved out of its way."""
    started = time.perf_counter()
    is_recorded = bool(job.sidecar and (task.settings.sidecar or job.name))
    watched = {role: Watched(task.located(path), path) for role, path in job.read.items()}
    try:
        with ExitStack() as keeping, ExitStack() as stack:
            path = job.input if job.input == STREAM else task.located(job.input)
            image = stack.enter_context(open_input(path, task.settings, job.input))
            task, cautions = task.for_image(image)
            frames = None
            if job.frames:
                from mapctl.batch.running.frames import Frames

                frames = Frames(task, job, image, stack)
            needs = needs_of(task, job, image)
            image.memory, resources = _allotted(task, needs, share)
            if needs.brisk > _CRAWL * share.room and task.settings.memory:
                slow = _slow(task.budget.megabytes_for(needs.brisk))
                cautions.append(f"with this --memory, {slow}")
            stamps = {role: file.stamp() for role, file in watched.items() if is_recorded}
            parts = parts_of(image, task.setup.has_depth)
            pictures = [picture_of(part) for part in parts]
            if task.command == "restore" and not frames:
                pictures, doubts = pictures_to_restore(image, task.setup)
                cautions += doubts
                if task.setup.has_depth:
                    from mapctl.identify.noise.stacks import with_shared_cameras

                    pictures = with_shared_cameras(pictures, task.setup)
            references = _references(task, job, image, stack)
            targets = Targets(task, job, image, stack)
            # The colours of a stack are written into the same planes, and frames share a file.
            in_turn = any(len(plane.pixels.shape) == 3 for plane in image.planes)
            solve = partial(_solved, task, job, references, targets)
            if frames:
                solve = partial(_combined, task, frames.read(), frames.scratch, references, targets)
                cautions, in_turn = cautions + frames.warnings, True
            elif task.command == "restore":
                solve = partial(_around_gaps, solve, [part.page for part in parts], targets)
            with progress.stage(_STAGES[task.command], 1):
                outcomes = solve_each(pictures, solve, resources, task.cluster, in_turn=in_turn)
            targets.record(findings_of(outcomes) if task.command == "restore" else [])
            yield int(needs.copies * needs.ample) + needs.encoder
            for file in watched.values():
                file.check(closely=True)
            for target in foreign_targets(task, job):
                keeping.enter_context(replaced.kept(target, job, task.command, moves))
    finally:
        # This also explains a file that seemed damaged because it was still being copied.
        for file in watched.values():
            file.check()
    if is_recorded:
        stamps |= {role: stamp_of(task.located(path)) for role, path in job.written.items()}
    seconds = time.perf_counter() - started
    return record_of(task, job, stamps, outcomes, [*cautions, *targets.warnings, *moves], seconds)


def _allotted(task: Task, needs: Needs, share: Share) -> tuple[int, Resources]:
    """The memory for the image's files, and what the engine may use."""
    for_files, for_tiles = needs.split(share.room)

    def reserve(tile: int) -> None:
        if tile > for_tiles:
            raise _NoRoom(needs, tile)

    reserve(max(min(needs.tile, ESTIMATING), needs.encoder))
    return for_files, Resources(share.threads, for_tiles, task.budget.tile_memory, reserve=reserve)


def _references(task: Task, job: Job, image: ImageFile, stack: ExitStack) -> list[Picture]:
    if not job.reference:
        return []
    other = stack.enter_context(
        open_companion(task.located(job.reference), task.settings, job.reference)
    )
    other.memory = image.memory
    if len(other.planes) != len(image.planes):
        raise ImageError(
            f"{job.reference} has {len(other.planes)} planes and the image has "
            f"{len(image.planes)}. Give one with as many."
        )
    return [picture_of(part) for part in parts_of(other, task.setup.has_depth)]


def _around_gaps(
    solve: Solve,
    pages: Sequence[Page],
    targets: Targets,
    index: int,
    picture: Picture,
    resources: Resources,
) -> Outcome:
    """Empty planes and chunks are left out of the fit, and stay empty."""
    may_have = picture.is_volume or pages[index].chunk
    if not (gaps := may_have and Gaps(picture.pixels, pages[index], picture.nodata)):
        return solve(index, picture, resources)
    try:
        outcome = solve(index, replace(picture, pixels=gaps, nodata=gaps.nodata), resources)
    except ImageError as error:
        raise ImageError(f"{error} Also, {gaps.warning}") from error
    if output := targets.part("output", index):
        gaps.empty_again(*output)
    outcome.warnings.insert(0, gaps.warning)
    return outcome


def _solved(
    task: Task,
    job: Job,
    references: Sequence[Picture],
    targets: Targets,
    index: int,
    picture: Picture,
    resources: Resources,
) -> Outcome:
    output, reference = targets.part("output", index), references[index] if references else None
    if task.command == "residual":
        from mapctl.engine.residual import residual

        assert reference is not None
        return residual(picture, reference, task.setup.for_plane(picture), output, resources)
    assert output is not None
    if task.command == "degrade":
        from mapctl.engine.degrade import degrade

        return degrade(picture, task.setup, output, noise_stream(job.name, index), resources)
    from mapctl.engine.restore import Extras, restore

    extras = Extras(targets.maps(index), reference)
    return restore(picture, task.setup.for_plane(picture), output, extras, resources)


def _combined(
    task: Task,
    frames: "Sequence[Sequence[Given]]",
    scratch: Scratch,
    references: Sequence[Picture],
    targets: Targets,
    index: int,
    _: Picture,
    resources: Resources,
) -> Outcome:
    from mapctl.engine.combining import combine
    from mapctl.engine.restore import Extras

    output, first = targets.part("output", index), frames[index][0].picture
    assert output and first
    extras = Extras(targets.maps(index), references[index] if references else None)
    setup = task.setup.for_plane(first)
    return combine(frames[index], setup, output, extras, resources, scratch.raster)


def noise_stream(name: str | None, plane: int) -> int:
    """Each plane of each file gets noise of its own, whatever else is in the run. A lone picture
    gets the noise that the Python API gives it."""
    if name is None:
        return plane
    return int.from_bytes(hashlib.sha256(b"%d/%s" % (plane, os.fsencode(name))).digest()[:8])
