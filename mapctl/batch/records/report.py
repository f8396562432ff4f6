"""The summary of a run. Its JSON Schema, and the sidecar's, are in `schemas/`."""

import time
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mapctl import __version__
from mapctl.batch.job import Result
from mapctl.batch.records.results import result_of
from mapctl.batch.records.sidecars import is_older
from mapctl.batch.task import Task

REPORT_VERSION = 1


def entry_of(result: Result, has_sidecar: bool) -> dict[str, Any]:
    """One image's part of the report, and its line under --json."""
    job, record = result.job, result.record
    scores = [plane["quality"] for plane in record.get("planes", ()) if plane.get("quality")]
    return {
        "input": job.input,
        "output": job.output,
        "status": result.status,
        "result": result_of(record),
        "error": result.error,
        "warnings": result.warnings,
        "sidecar": job.sidecar if has_sidecar and record else None,
        "residual": job.residual,
        "iteration_map": job.iteration_map,
        "uncertainty": job.uncertainty,
        "blur_map": job.blur_map,
        "reference": job.reference,
        "quality": _mean(scores) if scores and job.reference else None,
        "seconds": record.get("seconds"),
        "mapctl": record.get("mapctl"),
    }


class Report:
    """Gathers results as they come, and lists them in the order of the inputs."""

    def __init__(self, task: Task, inputs: Iterable[str], unread: Iterable[str]) -> None:
        self._task = task
        self._started, self._clock = datetime.now(UTC), time.perf_counter()
        self._entries: dict[str, dict[str, Any] | None] = dict.fromkeys(inputs)
        self._unread, self._older = list(unread), 0
        self.stopped: str | None = None
        self.warnings: list[str] = []

    def __contains__(self, path: str) -> bool:
        return self._entries.get(path) is not None

    def add(self, result: Result) -> None:
        self._entries[result.job.input] = entry_of(result, self._task.settings.sidecar)
        self._older += result.status == "skipped" and is_older(result.record)

    def as_json(self) -> dict[str, Any]:
        images = [entry for entry in self._entries.values() if entry]
        counts = Counter(entry["status"] for entry in images)
        return {
            "schema": REPORT_VERSION,
            "mapctl": __version__,
            "command": self._task.command,
            "directory": str(Path.cwd()),
            "started": self._started.isoformat(timespec="seconds"),
            "seconds": round(time.perf_counter() - self._clock, 3),
            "stopped": self.stopped,
            "settings": self._task.config,
            "counts": {"done": 0, "skipped": 0, "failed": 0} | counts,
            "older": self._older,
            "warnings": self.warnings,
            "unread": self._unread,
            "images": images,
        }


def _mean(scores: list[dict[str, float | None]]) -> dict[str, float | None]:
    """Over the planes of a stack. None stands for infinity, so it wins."""
    columns = {key: [score.get(key) for score in scores] for key in scores[0]}
    return {
        key: None if None in values else sum(filter(None, values)) / len(values)
        for key, values in columns.items()
    }
