"""The reporting half of a run of `make benchmark`, by what mapctl was told of the PSF."""

from tools.benchmark import results
from tools.benchmark.cases import Case, all_cases, selected
from tools.benchmark.errors import BenchmarkError
from tools.benchmark.table import Summary
from tools.figures.page import Table
from tools.figures.running import FigureError, Request, files

PICTURES = "photograph facade texture face print night"
ROWS = {  # the kinds of case in each
    "PSF told, mild or long": f"{PICTURES} told mild long",
    "PSF told, wide": f"{PICTURES} told wide",
    "PSF told, varying": f"{PICTURES} told varying",
    "PSF slightly wrong": f"{PICTURES} wrong",
    "No PSF, sharp": f"{PICTURES} unknown sharp",
    "No PSF, mild": f"{PICTURES} unknown mild",
    "No PSF, long or wide": f"{PICTURES} unknown long wide",
    "No PSF, varying": f"{PICTURES} unknown varying",
    "Stars and galaxies": "stars galaxy",
    "Stacks": "stack",
}


def row(name: str, cases: list[Case], run: results.Run) -> list[object]:
    if any(case.name not in run.results for case in cases):
        raise FigureError("The results lack some of the reporting half. Run `make benchmark`.")
    found = Summary.of([run.results[case.name] for case in cases])
    gains = (f"{gain:+.1f}" for gain in (found.mean, found.worst))
    return [name, found.cases, *gains, found.worse, found.unwarned]


def table(request: Request) -> Table:
    try:
        run = results.load(files(*request.folders, "results.json")[0])
    except BenchmarkError as error:
        raise FigureError(str(error)) from None
    groups = {
        name: selected(all_cases(), "reporting", kinds.split()) for name, kinds in ROWS.items()
    }
    real = [case for case in selected(all_cases(), "reporting", ()) if case.scene.is_real]
    groups["Real scenes, PSF told"] = [case for case in real if case.psf == "told"]
    groups["Real scenes, no PSF"] = [case for case in real if case.psf == "unknown"]
    headings = ["Kind", "Cases", "Mean gain", "Worst", "Made worse", "Of those, unwarned"]
    return [headings, *(row(name, cases, run) for name, cases in groups.items())]
