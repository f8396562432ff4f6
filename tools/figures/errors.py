"""How often the truth lies within twice `--uncertainty`, in the benchmark's reporting half."""

import numpy as np

from tools.benchmark.cases import Case, all_cases
from tools.benchmark.inputs import make, read, write
from tools.figures.page import Table
from tools.figures.running import MAPCTL, Request, note, run, scratch

METHODS = {"The default": "map", "`--method rl`": "rl", "`--method wiener`": "wiener"}


def coverage(case: Case, method: str) -> float:
    trial = make(case)
    with scratch() as folder:
        arguments = write(case, trial, folder)
        run(*MAPCTL, *arguments, "--method", method, "--uncertainty", "sigma.tif", folder=folder)
        error = read(folder / arguments[arguments.index("-o") + 1]) - trial.recording.truth
        return float(np.mean(np.abs(error) < 2 * read(folder / "sigma.tif")))


def table(request: Request) -> Table:
    """For each kind of scene and of blur, the first case that is told its PSF."""
    chosen: dict[tuple[str, str], Case] = {}
    for case in all_cases():
        is_plain = (case.scene.half, case.processing, case.psf) == ("reporting", "plain", "told")
        if is_plain and (case.blur in ("mild", "long") or case.scene.kind == "stack"):
            chosen.setdefault((case.scene.kind, case.blur), case)
    rows = [["Method", "Cases", "Covered", "Least", "Most"]]
    for name, method in METHODS.items():
        note(name)
        shares = [coverage(case, method) for case in request.some(chosen.values())]
        figures = (f"{share:.0%}" for share in (np.mean(shares), min(shares), max(shares)))
        rows.append([name, len(shares), *figures])
    return rows
