"""Decode a text file, however an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path

from mapctl.errors import UsageError

UNDECODED = "\ufffd"
"""Stands for a byte of some legacy code page. It is harmless in a comment or a title."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, what: str, max_bytes: int) -> str:
    """The text, with lines that end in LF. `what` is the kind of file, for messages."""
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise UsageError(f"{path}: cannot read the {what}: {cause}. Check the path.") from error
    if len(data) > max_bytes:
        raise UsageError(
            f"{path}: over {max_bytes >> 20} MB, the limit for a {what} in text. Check the path."
        )
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise UsageError(f"{path}: an office document, not a {what}. Save it as CSV or plain text.")
    # Files that were joined or saved twice have marks inside; DOS ends a file with Ctrl-Z.
    text = data.decode(_encoding(data), "replace").replace("\ufeff", "").rstrip("\x1a\0")
    if re.search(r"[\0-\x08\x0e-\x1a]", text):
        raise UsageError(f"{path}: not text, so not a {what} that mapctl reads. Check the path.")
    return re.sub(r"\r+\n|\r", "\n", text)


def quoted(value: str) -> str:
    """A user's text, short and safe to print."""
    return repr(value if len(value) <= 40 else value[:37] + "...")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 every other byte of digits and Latin letters is zero.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) // 8 + 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
