"""Lines for people, on standard error, and for programs, on standard output."""

import contextlib
import os
import re
import sys
from typing import TextIO

# Control characters, line and direction overrides, and bytes of a name that are not text.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def harmless(text: str) -> str:
    """One line that a terminal shows and does not obey, whatever a file is called."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(text: str) -> None:
    """A log that is closed or full must not stop the work."""
    if sys.stderr is None:
        return
    try:
        _write(sys.stderr, harmless(text))
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def emit(*fields: str) -> None:
    """One line of data, with tabs between its fields."""
    _write(sys.stdout, "\t".join(map(harmless, fields)))


def _write(stream: TextIO, line: str) -> None:
    encoding = stream.encoding or "utf-8"
    stream.write(line.encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()
