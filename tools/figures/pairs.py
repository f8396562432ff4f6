"""`--psf local` on real pairs whose blur is not smooth across the frame."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from tools.figures.blind import outcome
from tools.figures.page import Table
from tools.figures.running import Request, files
from tools.figures.scenes import pixels
from tools.figures.scoring import Outcome, psnr


def outcomes(folder: Path) -> Iterator[Outcome]:
    for sharp in files(folder, "*_sharp.png"):
        [blurred] = files(folder, sharp.name.replace("_sharp", ""))
        yield outcome(blurred, partial(psnr, truth=pixels(sharp)), psf="local")


def table(request: Request) -> Table:
    sets = zip(("DPDD, missed focus", "GOPRO, moving subjects"), request.folders, strict=True)
    rows = [["Set", "Pictures", "Mean gain", "Worst"]]
    for name, folder in sets:
        gains = [found.after - found.before for found in request.some(outcomes(folder))]
        rows.append([name, len(gains), f"{statistics.mean(gains):+.2f}", f"{min(gains):+.2f}"])
    return rows
