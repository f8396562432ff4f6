"""Read a response curve: log10 exposure and density, unless its header says otherwise."""

import math
import re
from pathlib import Path

from mapctl.errors import UsageError
from mapctl.files.text.decoding import quoted
from mapctl.files.text.tables import Table, read_table
from mapctl.model.table import CurveTable

MAX_BYTES = 8 << 20
MAX_POINTS = 100_000

# What a column of exposures may be called, and log10 of its base. A base of None is linear.
_EXPOSURE_NAMES = (
    (re.compile(r"\b(log ?2(?![\d.])|stops?\b|ev\b)"), math.log10(2)),
    (re.compile(r"\b(ln|natural log)"), math.log10(math.e)),
    (re.compile(r"(\b|rel)(log|lg)"), 1.0),
    (re.compile(r"exposure|radiance|intensity|luminance|linear|\blux\b|^[eh]$"), None),
)
_RECORDED_NAME = re.compile(r"densit|dichte|bright|transmi|record|pixel|code|response|^o?d$")


def read_curve(path: Path) -> CurveTable:
    """The points as they stand in the file. Every fault is a `UsageError`."""
    table = read_table(
        path, "curve", max_bytes=MAX_BYTES, max_rows=MAX_POINTS, max_columns=64, notes=True
    )
    rows, columns = table.values.shape
    if columns != 2:
        raise UsageError(
            f"{path}:{table.first_line}: a curve has two columns, exposure and the recorded value, "
            f"but this has {columns}. Keep two; with decimal commas, separate them by semicolons."
        )
    if rows < 2:
        raise UsageError(f"{path}: a curve needs at least two points, one a row. Add more.")
    column, name, scale = _exposure_column(table)
    exposure, recorded = table.values[:, column], table.values[:, 1 - column]
    if scale is not None:
        return CurveTable(exposure * scale, recorded, logarithmic=True)
    if exposure.min() < 0:
        raise UsageError(
            f"{path}: the column {quoted(name)} is named as linear exposure, but has negative "
            "values. If it is a logarithm, name it log_exposure."
        )
    return CurveTable(exposure, recorded, logarithmic=False)


def _exposure_column(table: Table) -> tuple[int, str, float | None]:
    """Its index, its name, and the factor that makes it log10."""
    headers = [names for title in reversed(table.titles[-3:]) if (names := _two_names(title))]
    # A line that names both columns is a surer header than a title or a row of units.
    headers.sort(key=lambda names: not any(map(_RECORDED_NAME.search, names)))
    for first, second in headers:
        is_swapped = bool(_RECORDED_NAME.search(first)) or (
            "exposure" in second and not re.search("exposure|log", first)
        )
        name, other = (second, first) if is_swapped else (first, second)
        is_title = re.search(r"\s\d+$", other) and not _RECORDED_NAME.search(other)
        for pattern, scale in _EXPOSURE_NAMES:
            if pattern.search(name) and not is_title:
                return int(is_swapped), name, scale
    return 0, "", 1.0


def _two_names(title: list[str]) -> list[str]:
    """The two columns' names, or none. With spaces between columns, a name may be several words."""
    if len(title) == 1:
        title = re.split(r"[,;\t]" if re.search(r"[,;\t]", title[0]) else r"\s+", title[0])
    words = [word.lower().replace("_", " ").strip() for word in title]
    if len(words) == 2:
        return words
    ends = [n for n, word in enumerate(words) if n and _RECORDED_NAME.search(word)]
    return [" ".join(words[: ends[0]]), " ".join(words[ends[0] :])] if ends else []
