"""Read the names in --files-from, as find, an editor or Windows wrote them."""

import os
import re
import sys
from pathlib import Path

from mapctl.batch.job import STREAM
from mapctl.errors import UsageError


def read_list(source: str, null: bool) -> list[str]:
    """No name holds a NUL, so a list that has one is split there whatever `null` says."""
    try:
        data = sys.stdin.buffer.read() if source == STREAM else Path(source).read_bytes()
    except OSError as error:
        cause = (error.strerror or "").lower()
        raise UsageError(f"{source}: cannot read the list: {cause}. Check the path.") from None
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    lines = data.split(b"\0") if null or b"\0" in data else re.split(rb"\r?\n", data)
    names = [os.fsdecode(line) for line in lines if line.strip()]
    return ["./-" if name == STREAM else name for name in names]
