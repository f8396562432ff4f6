"""A finished run, as its report and its sidecars tell of it."""

import json
from functools import cached_property
from pathlib import Path
from typing import Any

from mapctl.batch import machine
from mapctl.batch.job import STREAM, WRITTEN
from mapctl.batch.records.report import REPORT_VERSION
from mapctl.batch.task import Task
from mapctl.errors import MapctlError, UsageError
from mapctl.files.text.config import SIDECAR_VERSION
from mapctl.settings.merge import read_value, settings_for
from mapctl.settings.table import OPTIONS, Settings, key_of

Json = dict[str, Any]

_PATH, _NUMBER = (str, type(None)), (int, float, type(None))
_RUN: dict[str, Any] = {
    "mapctl": str,
    "directory": str,
    "started": str,
    "seconds": (int, float),
    "stopped": _PATH,
    "settings": dict,
    "images": list,
}
_IMAGE: dict[str, Any] = {
    "input": str,
    "output": _PATH,
    "status": str,
    "error": _PATH,
    "warnings": list,
    "sidecar": _PATH,
    "quality": (dict, type(None)),
    "seconds": _NUMBER,
}
_STATUSES = ("done", "skipped", "failed", "planned")
_WAY_OUT = "Give the file that `mapctl restore --report` wrote."


def parse_report(data: bytes, name: str) -> Json:
    """Every fault is a `UsageError`."""
    try:
        report = _parsed(data)
    except (ValueError, RecursionError):
        raise UsageError(f"{name}: not JSON, or cut short. {_WAY_OUT}") from None
    version = report.get("schema") if isinstance(report, dict) else None
    if type(version) is not int or version < 1:
        raise UsageError(f"{name}: not the report of a run. {_WAY_OUT}")
    if "planes" in report:
        raise UsageError(f"{name}: the sidecar of one image, not the report of a run. {_WAY_OUT}")
    if version > REPORT_VERSION:
        raise UsageError(
            f"{name}: this report is of version {version}, and this mapctl reads version "
            f"{REPORT_VERSION}. Upgrade mapctl."
        )
    if report.get("command") != "restore":
        raise UsageError(f"{name}: only a report of restore can be shown as a page. {_WAY_OUT}")
    faults = _faults(report, _RUN) or [
        f"images[{index}].{key}"
        for index, image in enumerate(report["images"])
        for key in _faults(image, _IMAGE) or ["status"] * (image["status"] not in _STATUSES)
    ]
    if faults:
        raise UsageError(f"{name}: the report is damaged at {faults[0]}. {_WAY_OUT}")
    return dict(report)


class Run:
    def __init__(self, report: Json) -> None:
        self.report = report

    def located(self, path: str) -> Path:
        return Path(self.report["directory"], path)

    def files(self) -> list[str]:
        """All that it read and wrote."""
        roles = ("input", "sidecar", "reference", *WRITTEN)
        paths = (image.get(role) for image in self.report["images"] for role in roles)
        named = [path for _, path in self.settings.named_files()] if self.settings else []
        own = [self.located(path) for path in paths if isinstance(path, str) and path != STREAM]
        return [*map(str, own), *named]

    @cached_property
    def settings(self) -> Settings | None:
        """None if this version does not understand them."""
        stated = {name: self.report["settings"].get(key_of(name)) for name in OPTIONS}
        try:
            values = {
                name: read_value(name, value)
                for name, value in stated.items()
                if value not in (None, [], ())
            }
            return settings_for("restore", {}, values)
        except MapctlError:
            return None

    @cached_property
    def task(self) -> Task | None:
        """None if a file that the settings name is gone, or was a pipe."""
        try:
            if self.settings and all(Path(p).is_file() for _, p in self.settings.named_files()):
                return Task.of("restore", self.settings)
        except (MapctlError, OSError):
            pass
        return None

    @cached_property
    def room(self) -> int:
        """The bytes that reading an image may take."""
        return self.task.budget.whole.room if self.task else int(machine.free_memory())

    def sidecar(self, image: Json) -> Json | None:
        """None if it is gone, damaged or of a later version."""
        try:
            path = self.located(image["sidecar"] or "")
            record = _parsed(path.read_bytes()) if path.is_file() else {}
        except (OSError, ValueError, RecursionError):
            return None
        if _faults(record, {"schema": int, "recipe": str, "planes": list, "files": dict}):
            return None
        return dict(record) if record["schema"] == SIDECAR_VERSION and record["planes"] else None


def _parsed(data: bytes) -> Any:
    """What is not a finite number is null, as in the files that mapctl writes."""

    def finite(text: str) -> float | None:
        return float(text) if abs(float(text)) < float("inf") else None

    return json.loads(data, parse_constant=finite, parse_float=finite)


def _faults(value: object, shape: dict[str, Any]) -> list[str]:
    fields = value if isinstance(value, dict) else {}
    return [key for key, kind in shape.items() if not isinstance(fields.get(key, ...), kind)]
