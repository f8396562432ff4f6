"""JSON that every parser reads: ASCII, with null for what is not a finite number."""

import json
import math
from pathlib import Path
from typing import Any

from mapctl.files.atomic import atomic_write, write_error


def to_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def write_json(target: Path, value: Any) -> None:
    """Atomically, making the folder if need be. A fault is an `ImageError`."""
    text = to_json(value, indent=2)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(target, error) from error
    with atomic_write(target) as stream:
        stream.write(text.encode() + b"\n")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return _plain(value.tolist()) if hasattr(value, "tolist") else value
