"""Make a case: the recording, its truth, and the files and flags that mapctl is given."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import tifffile
from numpy.random import Generator
from PIL import Image

from tools.benchmark import blurs, cameras
from tools.benchmark.cameras import Recording
from tools.benchmark.cases import Case
from tools.benchmark.pixels import Array, resized, to_grey

_TOLD_CELLS = 5
_ENLARGED = 2.3  # a picture with a wide blur holds less detail than pixels, as a phone's does
_SPOT_HEIGHTS = (4, 6, 10)  # once blurred, in standard deviations of the noise


@dataclass(frozen=True)
class Trial:
    recording: Recording
    kernel: Array | None  # what mapctl is told
    flags: tuple[str, ...] = ()
    spots: dict[tuple[int, ...], float] = field(default_factory=dict)  # their blurred heights


def make(case: Case) -> Trial:
    return (_stack if case.scene.kind == "stack" else _picture)(case, case.rng())


def _picture(case: Case, rng: Generator) -> Trial:
    is_sky, is_blind = case.scene.is_sky, case.psf == "unknown"
    flags: tuple[str, ...] = ("--model", "stars") if is_sky and is_blind else ()
    if case.blur == "varying":
        kernel_at = blurs.field("sky" if is_sky else rng.choice(["lens", "tilt", "turn"]), rng)
        true, told = kernel_at(0, 0), blurs.on_grid(kernel_at, _TOLD_CELLS)
        flags += ("--grid", "auto" if is_blind else f"{_TOLD_CELLS}x{_TOLD_CELLS}")
    else:
        true, wrong = _seeing(rng) if is_sky else blurs.kernels(case.blur, rng)
        told = wrong if case.psf == "wrong" else true
        may_seem_to_vary = case.scene.kind == "galaxy" or case.blur == "sharp"
        if is_blind and may_seem_to_vary and (is_sky or rng.random() < 0.5):
            flags += ("--grid", "auto")  # as the configs for a photograph and a telescope have it
    reach = len(true) // 2
    scene = _scene(case, rng, case.side + 2 * reach)
    sharp = scene[reach : reach + case.side, reach : reach + case.side]
    if case.blur == "varying":
        light = blurs.blurred_by_field(scene, kernel_at)
    else:
        light = blurs.blurred(scene, true)
    if is_sky:
        recording = cameras.counting(light, sharp, rng)
    else:
        recording = cameras.CAMERAS[case.processing](light, sharp, case.noise, rng)
    return Trial(recording, None if is_blind else told, flags)


def _seeing(rng: Generator) -> tuple[Array, Array]:
    width, stretch = rng.uniform(2.5, 4.5), complex(*rng.normal(0, 0.04, 2))
    return blurs.moffat(width, stretch), blurs.moffat(width * rng.choice([0.9, 1.1]))


def _scene(case: Case, rng: Generator, side: int) -> Array:
    if case.scene.is_sky:
        return case.scene.draw(rng, side)
    # Colour takes longer, so half of the plain pictures go without.
    is_grey = case.processing == "film" or (case.processing == "plain" and rng.random() < 0.5)
    scene = case.scene.draw(rng, round(side / _ENLARGED) if case.blur == "wide" else side)
    scene = to_grey(scene) if is_grey else scene
    return resized(scene, side).clip(0).astype(float)


def _stack(case: Case, rng: Generator) -> Trial:
    """A wide blur is a widefield microscope's, and a mild one a confocal's."""
    is_confocal, aperture = case.blur == "mild", rng.uniform(1.1, 1.4)
    true = blurs.microscope(aperture, rng.uniform(-4, 4), is_confocal)
    told = blurs.microscope(0.92 * aperture, 0, is_confocal) if case.psf == "wrong" else true
    depth, reach = len(true) // 2, true.shape[1] // 2
    specimen = rng.choice([400, 1500, 6000]) * case.scene.draw(rng, case.side + 2 * reach)
    scene = np.pad(specimen, ((depth, depth), (0, 0), (0, 0)), "edge")
    ground, spots = blurs.blurred(scene, true), {}
    for y, x in np.ndindex(2 * (case.side // 12 - 1,)):
        z = int(rng.integers(8, len(specimen) - 8))
        at = (z, 12 * y + 12 + int(rng.integers(3)), 12 * x + 12 + int(rng.integers(3)))
        spots[at] = rng.choice(_SPOT_HEIGHTS) * np.sqrt(ground[at])
        scene[tuple(np.add(at, (depth, reach, reach)))] += spots[at] / true[depth, reach, reach]
    sharp = scene[depth:-depth, reach:-reach, reach:-reach]
    return Trial(cameras.counting(blurs.blurred(scene, true), sharp, rng), told, spots=spots)


def write(case: Case, trial: Trial, folder: Path) -> list[str]:
    """Write the files, and return the arguments that restore them from within the folder."""
    samples, quality = trial.recording.samples, trial.recording.quality
    is_stack = case.scene.kind == "stack"
    suffix = "png" if samples.dtype == np.uint8 else "tif"
    source = "input.jpg" if quality else f"input.{suffix}"
    if suffix == "png":
        Image.fromarray(samples).save(folder / source, quality=quality, compress_level=1)
    else:
        _write_tiff(folder / source, samples, is_stack, is_colour=samples.ndim == 3 + is_stack)
    if trial.kernel is not None:
        _write_tiff(folder / "psf.tif", trial.kernel.astype(np.float32), is_stack, is_colour=False)
    if case.processing == "film":
        np.savetxt(folder / "film.csv", cameras.FILM_CURVE, "%.6f", ",")
    # Each kernel is centred already, and a thin trail must not be taken for a bead off centre.
    psf = ["auto"] if trial.kernel is None else ["psf.tif", "--recentre", "never"]
    flags = [*trial.flags, *trial.recording.flags]
    return ["restore", source, "-o", f"result.{suffix}", "--psf", *psf, *flags]


def _write_tiff(path: Path, samples: np.ndarray, is_stack: bool, is_colour: bool) -> None:
    if is_stack:
        metadata = {"axes": "ZYX", "spacing": 0.25, "unit": "um"}
        tifffile.imwrite(path, samples, imagej=True, resolution=(10, 10), metadata=metadata)
    else:
        tifffile.imwrite(path, samples, photometric="rgb" if is_colour else "minisblack")


def read(path: Path) -> Array:
    if path.suffix == ".tif":
        return tifffile.imread(path).astype(float)
    with Image.open(path) as picture:
        return np.asarray(picture, float)
