"""mapctl, stalled for good at the moment when the file named first is about to appear.

The process that stalls writes its id to `stalled`. Run it as a script, or have a Dask worker load
it with `--preload`; then only the first worker to reach a file called `stall.tif` stalls.
"""

import os
import sys
import time
from pathlib import Path


def stall_at(name, marker):
    replace = Path.replace

    def stalling(temporary, target):
        if Path(target).name == name and not marker.exists():
            marker.with_suffix(".new").write_text(str(os.getpid()))
            replace(marker.with_suffix(".new"), marker)
            time.sleep(300)
        return replace(temporary, target)

    Path.replace = stalling


def dask_setup(worker):
    stall_at("stall.tif", Path("stalled").absolute())


if __name__ == "__main__":
    from mapctl.cli.main import main

    stall_at(sys.argv.pop(1), Path("stalled"))
    main()
