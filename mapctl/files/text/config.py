"""Read a config: any option under its flag's name. An output's sidecar is one too."""

# Paths stay text here, because a trailing slash says that an output is a folder.
# ruff: noqa: PTH111, PTH118, PTH120

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mapctl.errors import UsageError
from mapctl.files.text.yaml_text import Entry, read_mapping
from mapctl.settings.merge import option_named, read_value
from mapctl.settings.table import OPTIONS, key_of, map_paths
from mapctl.settings.values import SWITCH

CONFIG_VERSION = 1
SIDECAR_VERSION = 1


@dataclass(frozen=True)
class EarlierRun:
    """What a sidecar says of the run that wrote it."""

    command: str
    input: str
    output: str
    name: str | None
    recipe: str | None
    input_content: str | None
    """Its SHA-256."""
    assets: dict[str, str | None] | None
    """The same for each file that the settings name. Release 1.0.0 did not record them."""
    frames: tuple[str, ...] = ()
    """The files that `--combine` took."""


@dataclass(frozen=True)
class Config:
    values: dict[str, Any]
    """Canonical values by option, with paths that are good from the working folder."""
    earlier: EarlierRun | None = None
    release: str | None = None
    """The version of mapctl that wrote a sidecar or a report."""


def read_config(path: Path) -> Config:
    """Every fault is a `UsageError` that names the line."""
    entries = read_mapping(path)
    if "schema" not in entries:
        _check_version(path, entries.pop("version", Entry(1, 1)), CONFIG_VERSION, "config")
        return Config(_values(path, entries))
    _check_version(path, entries["schema"], SIDECAR_VERSION, "file")
    fields = {key: entry.value for key, entry in entries.items()}
    if not isinstance(fields.get("settings"), dict):
        raise UsageError(f"{path}: it has a schema but no settings. Give a config or a sidecar.")
    return Config(_values(path, fields["settings"]), _earlier(entries), _text(entries, "mapctl"))


def _earlier(entries: dict[str, Entry]) -> EarlierRun | None:
    command, source, output = (_text(entries, key) for key in ("command", "input", "output"))
    if command is None or source is None or output is None:
        return None
    assets = entries["assets"].value if "assets" in entries else None
    frames = entries["frames"].value if "frames" in entries else None
    return EarlierRun(
        command,
        source,
        output,
        _text(entries, "name"),
        _text(entries, "recipe"),
        _text(entries, "files", "input", "sha256"),
        {path: _text(assets, path) for path in assets} if isinstance(assets, dict) else None,
        tuple(map(str, frames)) if isinstance(frames, list) else (),
    )


def _text(value: Any, *keys: str) -> str | None:
    """The text under these nested keys, if there is any."""
    for key in keys:
        value = value[key].value if isinstance(value, dict) and key in value else None
    return value if isinstance(value, str) else None


def _check_version(path: Path, entry: Entry, known: int, what: str) -> None:
    version = str(entry.value)
    if not (version.isascii() and version.isdigit() and len(version) < 9 and int(version)):
        raise UsageError(f"{path}:{entry.line}: the version is a whole number. Write {known}.")
    if int(version) > known:
        raise UsageError(
            f"{path}:{entry.line}: this {what} is of version {version}, and this mapctl reads "
            f"version {known}. Upgrade mapctl."
        )


def _values(path: Path, entries: dict[str, Entry]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for key, (value, line) in entries.items():
        where = f"{path}:{line}"
        name, is_negated = _option(key, where)
        if name in lines:
            raise UsageError(
                f"{where}: duplicate key '{key_of(name)}', also on line {lines[name]}. Keep one."
            )
        lines[name] = line
        if value is None:
            continue
        if isinstance(value, dict):
            raise UsageError(
                f"{where}: {key_of(name)} takes a plain value. Write it as on the command line, "
                "such as disk:radius=4."
            )
        value = read_value(name, value, where)
        values[name] = map_paths(name, not value if is_negated else value, _beside(path))
    return values


def _option(key: str, where: str) -> tuple[str, bool]:
    """The option that a key sets, and whether the key is a switch's opposite, as no-sidecar is."""
    positive = key.strip().removeprefix("--").replace("-", "_").removeprefix("no_")
    if positive in OPTIONS and OPTIONS[positive].kind is SWITCH:
        return positive, not key.strip("- ").replace("-", "_").startswith(positive)
    return option_named(key, where), False


def _beside(config: Path) -> Callable[[str], str]:
    # A config in a pipe has no folder of its own.
    folder = "" if config.parts[:2] == ("/", "dev") else os.path.dirname(config)
    return lambda name: os.path.join(folder, os.path.expanduser(_encodable(name)))


def _encodable(name: str) -> str:
    """Under a locale that lacks its letters, as cron's may, a name stands for its UTF-8 bytes."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode("utf-8", "surrogatepass"))
    return name
