"""`--psf auto` on three published sets of shaken photographs that have sharp originals."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tools.figures.cases import really_shaken
from tools.figures.page import Table
from tools.figures.running import Request, files, note, restore
from tools.figures.scenes import pixels
from tools.figures.scoring import OUTCOMES, Outcome, blind_psnr, summary

LAMPS_GAIN = 1.5  # Lai et al. brightened their scenes with lamps by about this, and then blurred

Score = Callable[[np.ndarray], float]


def outcome(image: Path | np.ndarray, score: Score, flags: str = "", psf: str = "auto") -> Outcome:
    name, recorded = (image.name, pixels(image)) if isinstance(image, Path) else ("picture", image)
    result, has_warning = restore(image, psf, flags)
    found = Outcome(score(recorded), score(result), has_warning)
    note(f"{name}: {found.before:.2f} to {found.after:.2f}{', warned' * has_warning}")
    return found


def kohler(folder: Path) -> Iterator[Outcome]:
    for path in files(folder, "Blurry*.png"):
        scene = path.name.removeprefix("Blurry").partition("_")[0]
        truth = pixels(files(folder, f"GroundTruth{scene}.*")[0])
        yield outcome(path, partial(blind_psnr, truth=truth, fit_gain=True))


def levin(folder: Path) -> Iterator[Outcome]:
    for case in really_shaken(folder):
        yield outcome(case.recorded, case.score)


def lai(folder: Path) -> Iterator[Outcome]:
    for path in files(folder, "*_kernel_*.png"):
        truth = pixels(files(folder, path.name.partition("_kernel")[0] + ".png")[0])
        if path.name.startswith("saturated"):
            truth = (LAMPS_GAIN * truth).clip(0, 255)
        yield outcome(path, partial(blind_psnr, truth=truth))


def table(request: Request) -> Table:
    sets = {"Köhler, real shake": kohler, "Levin, real shake": levin, "Lai, long kernels": lai}
    rows = (
        [name, *summary(request.some(outcomes(folder)))]
        for (name, outcomes), folder in zip(sets.items(), request.folders, strict=True)
    )
    return [["Set", *OUTCOMES], *rows]
