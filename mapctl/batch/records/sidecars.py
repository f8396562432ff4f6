"""The record of how an output was made, and what it says of whether the output is up to date.

The record is the output's sidecar. With --no-sidecar it is kept in a hidden folder instead, and
so are the new times of files that were touched or copied without being changed.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mapctl import __version__
from mapctl.batch.job import STREAM, Job, Record
from mapctl.batch.records.stamps import Stamp, confirmed
from mapctl.batch.records.strict_json import write_json
from mapctl.batch.task import Task
from mapctl.engine.outcome import Outcome
from mapctl.errors import ImageError
from mapctl.files.text.config import SIDECAR_VERSION

HIDDEN = ".mapctl"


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

    found = (text for outcome in outcomes for text in outcome.warnings)
    return {
        "schema": SIDECAR_VERSION,
        "mapctl": __version__,
        "command": task.command,
        "input": absolute(job.input),
        "output": absolute(job.output),
        "name": job.name,
        "settings": task.config,
        "warnings": list(dict.fromkeys([*warnings, *found])),
        "seconds": round(seconds, 4),
        "planes": [outcome.as_json() for outcome in outcomes],
        "recipe": task.recipe,
        "files": files,
    }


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
            write_json(Path(job.sidecar), record)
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
        settings = record.get("settings")
        is_former = isinstance(settings, dict) and "keep-outliers" not in settings
        recipe = self._task.former_recipe if is_former else self._task.recipe
        return record.get("recipe") == recipe and same_name

    def _restamp(self, job: Job, record: Record) -> None:
        """It only saves hashing the files again, so it need not succeed."""
        if not self._task.settings.dry_run:
            with contextlib.suppress(ImageError):
                self._hide(job, record)

    def _hide(self, job: Job, record: Record) -> None:
        if self.hidden:
            write_json(self.hidden / self._key(job), record)

    def _kept(self, job: Job) -> Path | None:
        if self.hidden and self._names and (key := self._key(job)) in self._names:
            return self.hidden / key
        return None

    def _key(self, job: Job) -> str:
        name = str(job.output).removeprefix(str(self._folder)).lstrip("/")
        return hashlib.sha256(os.fsencode(name)).hexdigest()[:32] + ".json"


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
    files = {}
    for role, path in (job.written | job.read).items():
        stamp = record["files"].get(role)
        stamp = stamp and confirmed(stamp, path, may_have_moved=role == "output")
        if not stamp:
            return None
        files[role] = stamp
    return files
