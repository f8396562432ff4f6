"""OUT/.mapctl/, which holds records that have no sidecar, and files that a run replaced."""

import contextlib
import hashlib
import os
import stat
from pathlib import Path


def record_name(name: str) -> str:
    """What the record of the output with this path under OUT is called in the hidden folder."""
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:32] + ".json"


def make_shared(folder: Path) -> None:
    """Make a folder and its parents, each open to whoever may write the one above, whatever the
    umask: the next run may be another user's."""
    if folder.is_dir():
        return
    make_shared(folder.parent)
    folder.mkdir(exist_ok=True)
    above = folder.parent.stat()
    with contextlib.suppress(OSError):
        os.chown(folder, -1, above.st_gid)
    with contextlib.suppress(OSError):
        folder.chmod(stat.S_IMODE(above.st_mode))
