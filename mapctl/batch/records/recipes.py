"""All that shapes an output besides its input, and whether a record was made by the same."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mapctl.batch.job import Record
from mapctl.batch.records.stamps import digest
from mapctl.files.images.formats import is_store
from mapctl.settings.spec import meaning
from mapctl.settings.table import Settings

# The digest leaves out an option that is unset, or has the value that it has here: its default in
# the release that brought it. So a new option redoes no archive, and a new default is a new
# setting. Add to this table, and never edit it.
_FIRST_DEFAULTS = {
    "response": "auto",
    "noise": "auto",
    "seed": 0,
    "scene": "recorded",
    "recentre": "auto",
    "model": "auto",
    "dtype": "same",
    "strength": 1.0,
    "preset": "balanced",
    "method": "map",
    "exponent": 0.25,
    "start": "observed",
    "noise-correlation": 0.0,
    "working-scale": "auto",
    "variance": "auto",
}
_SPECS = ("psf", "response", "scan", "noise")


@dataclass(frozen=True)
class Recipe:
    command: str
    format: str | None
    values: dict[str, Any]
    """The resolved settings as JSON holds them, with each file's SHA-256 in place of its name."""
    naming_files: frozenset[str]
    """The keys among them that name a file."""
    contents: dict[str, str]
    """The SHA-256 of each named file, by its absolute path."""

    @classmethod
    def of(cls, command: str, settings: Settings) -> "Recipe":
        contents = {path: _content(path) for _, path in settings.named_files()}
        named = settings.as_config(command)
        hashed = settings.with_paths(lambda path: contents.get(path, path)).as_config(command)
        return cls(
            command,
            settings.format,
            json.loads(json.dumps(hashed)),
            frozenset(key for key in named if named[key] != hashed[key]),
            {os.path.abspath(path): content for path, content in contents.items()},  # noqa: PTH100
        )

    @property
    def digest(self) -> str:
        return self._digest_of(self.values)

    def made(self, record: Record) -> bool:
        """Whether a record's settings mean the same as these, and its files held the same."""
        stated = record.get("settings")
        if not isinstance(stated, dict):
            return False
        if self.values.get("strict") and not _has_passed(record):
            return False
        as_then = self.values | {"strict": stated.get("strict")}  # it changes no pixel
        if "keep-outliers" not in stated:  # release 1.0.0 had it only for the default method
            as_then.pop("keep-outliers", None)
        for key, value in as_then.items():
            if key in self.naming_files or (then := stated.get(key, value)) == value:
                continue
            if key not in _SPECS or not _means_the_same(then, value):
                return False
            as_then[key] = then
        return record.get("recipe") == self._digest_of(as_then)

    def _digest_of(self, values: dict[str, Any]) -> str:
        stated = {key: value for key, value in values.items() if not _is_left_out(key, value)}
        text = json.dumps([self.command, self.format, stated], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def _is_left_out(key: str, value: Any) -> bool:
    if key in _FIRST_DEFAULTS:
        return bool(value == _FIRST_DEFAULTS[key])
    return value is None or value is False or value == []


def _means_the_same(first: Any, second: Any) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_means_the_same, first, second))
    return isinstance(first, str) and isinstance(second, str) and meaning(first) == meaning(second)


def _has_passed(record: Record) -> bool:
    """A result of release 1.0.0 was never checked."""
    checks = (isinstance(plane, dict) and plane.get("check") for plane in record["planes"])
    return all(isinstance(check, dict) and check.get("passed") for check in checks)


def _content(path: str) -> str:
    """A pipe can be read only once, so it is like no other. The reader reports a missing file."""
    try:
        is_stored = Path(path).is_file() or (is_store(path) and Path(path).is_dir())
        return digest(path) if is_stored else os.urandom(16).hex()
    except OSError:
        return ""
