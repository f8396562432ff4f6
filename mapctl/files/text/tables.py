"""Parse a table of numbers: commas, semicolons, tabs or spaces, with titles and decimal commas."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mapctl.arrays import Array
from mapctl.errors import UsageError
from mapctl.files.text.decoding import UNDECODED, quoted, read_text

_NUMBER = re.compile(r"[-+]?(?:\d++[.,]?+\d*+|[.,]\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)
_NUMERIC_LINE = re.compile(r"[-+\d.,;|eEdD\s\"']*+", re.ASCII)
# A spreadsheet's #DIV/0! or #N/A is a faulty cell, not the start of a comment.
_COMMENT = re.compile(r"#(?!DIV/0|N/A|(?:REF|NUM|VALUE|NULL)!|NAME\?).*|^\s*\"?(?:%|//|```).*")
_GAP = re.compile(r"[-+]?(nan|inf)|#?n/?a|#.*", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_PLAIN = str.maketrans("\u2212\u2013\xa0\u202f\u2009\u3000[]", "--      ", "\u200b\u200e\u200f")
_PLAIN |= {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # full-width forms
_TO_FLOAT = str.maketrans(",dD", ".ee")
_MAX_TITLE_LINES = 1000
_MAX_CELL_LENGTH = 60


@dataclass(frozen=True, eq=False)
class Table:
    values: Array
    """(rows, columns), all finite."""
    titles: list[list[str]]
    """The cells of each line above the numbers, comments included."""
    first_line: int
    could_be_one_column: bool
    """Every row is like `0,25`, which is two numbers or one with a decimal comma."""


def read_table(
    path: Path, what: str, *, max_bytes: int, max_rows: int, max_columns: int, notes: bool = False
) -> Table:
    """Every fault is a `UsageError` with the line.

    `what` is the kind of file, for messages. With `notes`, a row may end in cells of words.
    """
    too_large = UsageError(
        f"{path}: a {what} may have {max_rows:,} rows and {max_columns:,} columns. Cut it down."
    )
    text = read_text(path, what, max_bytes).translate(_PLAIN)
    most_lines = 4 * max_rows + _MAX_TITLE_LINES
    lines = text.rstrip().split("\n", most_lines)
    if len(lines) > most_lines or max(map(len, lines)) > _MAX_CELL_LENGTH * max_columns:
        raise too_large
    rows = _rows(lines, max_rows + _MAX_TITLE_LINES)
    if notes:
        rows = [(number, _without_note(row)) for number, row in rows]
    start = next((n for n, (_, row) in enumerate(rows) if _is_numeric(row)), None)
    if start is None:
        hint = f" Line {rows[-1][0]} reads {quoted(rows[-1][1])}." if rows else ""
        raise UsageError(f"{path}: no row of numbers, so not a {what}.{hint} Check the file.")
    separator = _separator([row for _, row in rows[start : start + 100] if _is_numeric(row)])
    columns = len(_cells(rows[start][1], separator))
    if len(rows) - start > max_rows or columns > max_columns:
        raise too_large
    if start and _is_faulty_row(rows[start - 1][1], separator, columns):
        start -= 1
    numbers = [number for number, _ in rows[start:]]
    cells = [_cells(row, separator) for _, row in rows[start:]]
    titles = [_cells(line.lstrip("#%!/ "), separator) for line in lines[: numbers[0] - 1]]
    titles = [title for title in titles if title]

    # A spreadsheet's table may begin some columns in, or with a column that counts the rows.
    margin = min(next((n for n, cell in enumerate(row) if cell), 0) for row in cells)
    if not titles and cells[0] == ["", *map(str, range(len(cells[0]) - 1))] and not margin:
        titles, cells, numbers = [cells[0]], cells[1:], numbers[1:]
    if not margin and titles and not titles[-1][0] and _counts_rows(cells):
        margin = 1
    cells = [row[margin:] for row in cells]
    titles = [title[margin:] if not any(title[:margin]) else title for title in titles]
    _check_cells(path, numbers, cells)
    _check_decimal_marks(path, numbers, cells, separator)
    values = np.array([" ".join(row).translate(_TO_FLOAT).split() for row in cells], np.float64)
    if not np.isfinite(values).all():
        line = numbers[int(np.argmin(np.isfinite(values).all(axis=1)))]
        raise UsageError(f"{path}:{line}: a number is too large. Correct it.")
    one_column = all(re.fullmatch(r"-?0,\d+", row.strip()) for _, row in rows[start:])
    return Table(values, titles, numbers[0], one_column)


def _rows(lines: list[str], most: int) -> list[tuple[int, str]]:
    """The lines that hold something, with their numbers, and at most one more than `most`."""
    rows = []
    for number, line in enumerate(lines, 1):
        if line and (row := _COMMENT.sub("", line)).strip(" \t\f,;|\"'"):
            rows.append((number, row))
            if len(rows) > most:
                break
    return rows


def _is_numeric(row: str) -> bool:
    if not _NUMERIC_LINE.fullmatch(row):
        return False
    words = re.findall(r"[^\s,;|\"']+", row[:1000])[:10]
    return all(_NUMBER.fullmatch(word) for word in words)


def _separator(rows: list[str]) -> str:
    """The first mark that splits every row into numbers. A space stands for any white space."""
    present = [mark for mark in ";|\t," if any(mark in row.strip() for row in rows)]
    for mark in [*present, " "]:
        cells = [cell for row in rows for cell in _cells(row[:400], mark)[:8] if cell]
        # A comma at the end or the start of a cell is a separator beside a space or a tab.
        if all(_NUMBER.fullmatch(cell) and cell == cell.strip(",") for cell in cells):
            return mark
    return present[0] if present else " "


def _cells(row: str, separator: str) -> list[str]:
    if separator == " ":
        cells = row.rstrip("; ").split()
    elif '"' in row:
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    else:
        cells = row.split(separator)
    cells = [cell.strip(" \t\f\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_faulty_row(row: str, separator: str, columns: int) -> bool:
    """Whether the line above the numbers is a row with a slip in it, rather than a title."""
    cells = _cells(row, separator)
    others = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    words = [cell for cell in others if re.search(r"[^\W\d]", cell) and not _GAP.fullmatch(cell)]
    if len(cells) != columns:
        return 2 * len(others) < len(cells) and bool(_NUMBER.fullmatch(cells[0]))
    # Between spaces, a word and a number are more often a title, such as "Kodak 5222".
    most_words = (columns - 1) // 2 if separator == " " else columns - 1
    has_number = len(others) < columns or (not words and any(map(str.isalnum, row)))
    return has_number and len(words) <= most_words


def _without_note(row: str) -> str:
    """A row of two numbers or more, without any words in the cells after them."""
    for separator in ";\t,":
        cells = _cells(row, separator) if separator in row else []
        count = next((n for n, cell in enumerate(cells) if not _NUMBER.fullmatch(cell)), 0)
        if count >= 2 and cells[count][:1].isalpha() and not _GAP.fullmatch(cells[count]):
            return separator.join(f'"{cell}"' for cell in cells[:count])
    return row


def _counts_rows(cells: list[list[str]]) -> bool:
    counts = [row[0] for row in cells if len(row) > 1]
    return any(counts == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _check_cells(path: Path, numbers: list[int], cells: list[list[str]]) -> None:
    if not cells:
        raise UsageError(f"{path}: it has a header and no numbers. Check the file.")
    for number, row in zip(numbers, cells, strict=True):
        if not all(map(_NUMBER.fullmatch, row)):
            cell = next(cell for cell in row if not _NUMBER.fullmatch(cell))
            if not cell:
                raise UsageError(f"{path}:{number}: a cell is empty. Fill it or remove the row.")
            remedy = "Correct it, or start the line with # if it is a note."
            if UNDECODED in cell:
                remedy = "Save the file as UTF-8."
            elif re.fullmatch(r"[-+]?\d{1,3}([., ']\d{3})+([.,]\d+)?", cell):
                remedy = "Write numbers without thousands separators."
            raise UsageError(f"{path}:{number}: {quoted(cell)} is not a number. {remedy}")
        if len(row) != len(cells[0]):
            raise UsageError(
                f"{path}:{number}: {len(row)} numbers, but line {numbers[0]} has {len(cells[0])}. "
                "Give every row as many; with decimal commas, separate them by semicolons."
            )


def _check_decimal_marks(
    path: Path, numbers: list[int], cells: list[list[str]], separator: str
) -> None:
    def containing(mark: str) -> list[tuple[int, str]]:
        rows = [(n, row) for n, row in zip(numbers, cells, strict=True) if mark in "".join(row)]
        return [(number, cell) for number, row in rows for cell in row if mark in cell]

    commas = containing(",")
    if not commas:
        return
    number, cell = commas[0]
    if points := containing("."):
        raise UsageError(
            f"{path}:{number}: {quoted(cell)} has a comma, but {quoted(points[0][1])} on line "
            f"{points[0][0]} has a point. Use one decimal mark, and no thousands separators."
        )
    if separator != ";" and all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        raise UsageError(
            f"{path}:{number}: {quoted(cell)} could be {cell.replace(',', '.')} or "
            f"{cell.replace(',', '')}. Write it one of those ways."
        )
