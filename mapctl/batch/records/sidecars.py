"""The record of how an output was made, and what it says of whether the output is up to date.

The record is the output's sidecar. With --no-sidecar it is kept in a hidden folder instead, and
so are the new times of files that were touched or copied without being changed.
"""

import contextlib
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mapctl import __version__
from mapctl.batch.job import FRAME, HIDDEN, STREAM, Job, Record
from mapctl.batch.records import replaced
from mapctl.batch.records.hidden import make_shared, record_name
from mapctl.batch.records.merging import merged_warnings
from mapctl.batch.records.stamps import Stamp, confirmed
from mapctl.batch.records.strict_json import write_json
from mapctl.batch.task import Task
from mapctl.engine.outcome import Outcome
from mapctl.errors import ImageError, UsageError
from mapctl.files.atomic import write_error
from mapctl.files.images.writing.saving import is_signed
from mapctl.files.text.config import SIDECAR_VERSION


def record_of(
    task: Task,
    job: Job,
    files: dict[str, Stamp],
    outcomes: Sequence[Outcome],
    warnings: Sequence[str],
    seconds: float,
) -> Record:
    def absolute(path: str | None) -> str | None:
        return path if path in (None, STREAM) else str(Path(task.located(str(path))).absolute())

    return {
        "schema": SIDECAR_VERSION,
        "mapctl": __version__,
        "command": task.command,
        "input": absolute(job.input),
        "output": absolute(job.output),
        "name": job.name,
        "settings": task.config,
        "warnings": list(dict.fromkeys([*warnings, *merged_warnings(outcomes)])),
        "seconds": round(seconds, 4),
        "planes": [outcome.as_json() for outcome in outcomes],
        "recipe": task.recipe.digest,
        "assets": task.recipe.contents,
        "files": files,
    } | ({"frames": list(map(absolute, job.frames))} if job.frames else {})


def foreign_targets(task: Task, job: Job) -> list[Path]:
    """What a folder run would write over, though its command did not write it as it stands."""
    targets = [Path(task.located(path)) for path in job.written.values() if job.is_mirrored]
    if not any(map(os.path.lexists, targets)):
        return []
    own = _own_contents(task, job, task.command)
    return [target for target in targets if replaced.is_foreign(target, own)]


def check_stores(task: Task, job: Job) -> None:
    """A file that is named as the output is written over. A store may hold any number of other
    images, so it gives way only if it is still as mapctl wrote it."""
    for store in map(Path, job.written.values()):
        is_unknown = store.is_dir() and any(store.glob("*")) and not is_signed(store)
        if is_unknown and replaced.is_foreign(store, _own_contents(task, job, None)):
            raise UsageError(
                f"{store}: mapctl did not write this folder, or it has been changed since. "
                "Remove it yourself, or write to another place."
            )


def _own_contents(task: Task, job: Job, command: str | None) -> set[str]:
    """The SHA-256 of what the records say that this command, or with None any, wrote for a job."""
    # An earlier run may have had any folder above the output as its OUT.
    output = Path(os.path.abspath(task.located(str(job.output))))  # noqa: PTH100
    hidden = (top / HIDDEN / record_name(str(output.relative_to(top))) for top in output.parents)
    records = map(_read, [Path(task.located(str(job.sidecar))), *hidden])
    return {
        content
        for record in records
        if record and command in (None, record.get("command"))
        for role, content in _contents(record).items()
        if role not in ("input", "reference") and not role.startswith(FRAME)
    }


def is_older(record: Record) -> bool:
    """Whether an earlier release than this one wrote it."""
    then, now = (
        [int(number) for number in re.findall(r"[0-9]{1,9}", str(version))[:3]]
        for version in (record.get("mapctl"), __version__)
    )
    return then < now


class Records:
    """Those of one output folder, or with None that of a lone output."""

    def __init__(self, task: Task, folder: str | None) -> None:
        self._task, self._folder = task, folder
        self.hidden = Path(folder, HIDDEN) if folder else None
        self._names: set[str] = set()
        with contextlib.suppress(OSError):
            self._names = set(os.listdir(self.hidden)) if self.hidden else set()  # noqa: PTH208

    def current(self, job: Job) -> Record | None:
        """The job's record, if its outputs are up to date."""
        if not job.sidecar:
            return None
        sidecar = _read(job.sidecar)
        if self._task.settings.sidecar and not self._is_like(sidecar, job):
            return None
        hidden = self._kept(job)
        for record in (hidden and _read(hidden), sidecar):
            if not record or not self._is_like(record, job):
                continue
            if self._task.settings.sidecar and _contents(record) != _contents(sidecar):
                continue
            if files := _confirmed(record, job):
                if any(files[role] is not record["files"][role] for role in files):
                    self._restamp(job, record | {"files": record["files"] | files})
                return record
        return None

    def save(self, job: Job, record: Record) -> None:
        """Also removes an older record, which would describe another picture."""
        if not job.sidecar:
            return
        if self._task.settings.sidecar:
            self._write_sidecar(Path(job.sidecar), job, record)
            stale = self._kept(job)
        else:
            self._hide(job, record)
            stale = Path(job.sidecar) if {"recipe", "mapctl"} <= _read(job.sidecar).keys() else None
        with contextlib.suppress(OSError):
            if stale:
                stale.unlink()

    def _is_like(self, record: Record, job: Job) -> bool:
        """Whether it was made with these settings. In degrade the name seeds the noise."""
        same_name = self._task.command != "degrade" or record.get("name") == job.name
        return same_name and self._task.recipe.made(record)

    def _write_sidecar(self, path: Path, job: Job, record: Record) -> None:
        """Other programs keep their own notes on a picture under the same name."""
        for plane in record["planes"]:
            if "psf" in (found := plane.get("estimated", {}).get("psf", {})):
                from mapctl.files.psf import passable

                if (value := passable(found["psf"], f"{path.parent}/")) != found["psf"]:
                    found |= {"psf": value, "matrix": found["psf"]}
        if job.is_mirrored and path.is_file() and "recipe" not in _read(path):
            with replaced.kept(path, job, self._task.command, record["warnings"]):
                write_json(path, record)
        write_json(path, record)  # with that warning, if there was one

    def _restamp(self, job: Job, record: Record) -> None:
        """It only saves hashing the files again, so it need not succeed."""
        if not self._task.settings.dry_run:
            with contextlib.suppress(ImageError):
                self._hide(job, record)

    def _hide(self, job: Job, record: Record) -> None:
        if self.hidden:
            try:
                make_shared(self.hidden)
            except OSError as error:
                raise write_error(self.hidden, error) from error
            write_json(self.hidden / self._key(job), record)

    def _kept(self, job: Job) -> Path | None:
        if self.hidden and self._names and (key := self._key(job)) in self._names:
            return self.hidden / key
        return None

    def _key(self, job: Job) -> str:
        return record_name(str(job.output).removeprefix(str(self._folder)).lstrip("/"))


def _read(path: str | Path) -> Record:
    """Empty if there is no record, or it is damaged."""
    try:
        with open(path, "rb", buffering=0) as stream:  # noqa: PTH123
            record = json.loads(stream.read())
    except (OSError, ValueError, RecursionError):
        return {}
    shape = {"files": dict, "planes": list, "warnings": list}
    if not isinstance(record, dict) or not all(
        isinstance(record.get(k), t) for k, t in shape.items()
    ):
        return {}
    return record if all(map(_is_stamp, record["files"].values())) else {}


def _is_stamp(value: Any) -> bool:
    return isinstance(value, dict) and Stamp.__required_keys__ <= value.keys()


def _contents(record: Record) -> dict[str, str]:
    return {role: stamp["sha256"] for role, stamp in record["files"].items()}


def _confirmed(record: Record, job: Job) -> dict[str, Stamp] | None:
    files, roles = {}, job.written | job.read
    if any(role.startswith(FRAME) and role not in roles for role in record["files"]):
        return None  # its set has lost a frame
    for role, path in roles.items():
        stamp = record["files"].get(role)
        stamp = stamp and confirmed(stamp, path, may_have_moved=role == "output")
        if not stamp:
            return None
        files[role] = stamp
    return files
