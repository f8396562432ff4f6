"""Fit the regression of `--uncertainty`: `python -m tools.training.errors`.

Known scenes are blurred and restored by several methods. The regression learns the variance under
which the true errors are likeliest. The pictures are the benchmark's tuning half, and any others
that are given. Run it again after any change to a solver or a prior.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import ndimage

from mapctl.engine import uncertainty
from mapctl.engine.restore import prepare
from mapctl.inputs.picture import Assets, Picture
from mapctl.inputs.reading import read_tile
from mapctl.inputs.setup import Setup
from mapctl.model.kernels.measured import PsfFile
from mapctl.model.windows import Placement, whole
from mapctl.settings.merge import settings_for
from tools.benchmark.cases import Case
from tools.benchmark.inputs import make
from tools.benchmark.scenes.catalogue import SCENES, Scene
from tools.benchmark.scenes.photographs import Photograph
from tools.training.volumes.problems import problem
from tools.training.volumes.specimens import between

_SAMPLES, _HIDDEN, _STEPS = 2500, 16, 2500
_COVERED = 0.965  # by twice the figure, on these problems. New ones are covered a little less.
_METHODS = {
    2: [{}] * 8 + [{"prior": "tv"}, {"method": "rl"}, {"prior": "gaussian"}, {"method": "wiener"}],
    3: [{}] * 4 + [{"prior": "tv"}, {"method": "rl"}],
}

Posed = tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]  # g, f, the PSF and the options


def _grainy(scene: Scene) -> Scene:
    """Drawn and reduced scenes are cleaner than real ones, whose grain any blur hides."""

    def draw(rng: np.random.Generator, side: int) -> np.ndarray:
        light, grain = scene.draw(rng, side), between(rng, 0.004, 0.04)
        ripple = ndimage.gaussian_filter(rng.standard_normal((side, side)), rng.uniform(0, 0.6))
        ripple = ripple.reshape(side, side, *[1] * (light.ndim - 2)) / ripple.std()
        return (light + grain * np.sqrt(light.clip(0)) * ripple).clip(0)

    return scene if scene.kind == "stars" else replace(scene, draw=draw)


def _pictures(scenes: list[Scene], count: int, rng: np.random.Generator) -> Iterator[Posed]:
    for number in range(count):
        scene, blur = scenes[number % len(scenes)], rng.choice(["mild", "long"])
        noise = rng.choice(["white", "white", "photon", "coarse"], p=[0.3, 0.3, 0.3, 0.1])
        trial = make(Case(_grainy(scene), blur, noise, "plain", "told", 160, -number))
        flags = trial.recording.flags
        options = {name[2:]: value for name, value in zip(flags[::2], flags[1::2], strict=True)}
        yield trial.recording.samples, trial.recording.truth, trial.kernel, options


def _stacks(count: int, rng: np.random.Generator) -> Iterator[Posed]:
    for _ in range(count):
        posed = problem(rng, (24, 48, 48))
        noise = f"poisson:gain=1,read={posed.noise.floor.item() ** 0.5},offset=0"
        white = rng.standard_normal(posed.truth.shape)  # too fine for a microscope to record
        grain = between(rng, 0.02, 0.3) * (white - ndimage.gaussian_filter(white, 0.8))
        truth = posed.truth + (posed.truth - posed.truth.min()) * grain
        yield posed.recorded[0], truth, posed.psf, {"noise": noise}


def _examples(posed: Posed, rng: np.random.Generator) -> np.ndarray:
    """Rows of the features, and last the squared error over the noise's variance."""
    recorded, truth, psf, options = posed
    options = options | rng.choice(_METHODS[psf.ndim]) | {"psf": "psf", "recentre": "never"}
    assets = Assets({"psf": PsfFile(psf, psf.ndim == 3)})
    picture = replace(Picture.of(recorded), is_volume=psf.ndim == 3)
    prepared = prepare(picture, Setup.of(settings_for("restore", options), assets))
    if prepared.problem.scale > 1:
        return np.empty((0, 0))
    estimates, plan, area = prepared.estimates, prepared.plan, whole(picture.shape)
    place = Placement(area, area, (("unknown", "unknown"),) * len(area))
    tile = read_tile(prepared.recording, estimates, place, plan.slack)
    solution = plan.solve(tile)
    features, noise = uncertainty.features_of(tile, solution, plan.solve, estimates)
    sharp = replace(picture, pixels=truth).read(area) / estimates.units.user
    square = (estimates.response(solution.scene) - sharp) ** 2 / noise
    chosen = np.unravel_index(rng.choice(square.size, _SAMPLES), square.shape)
    return np.stack([values[chosen] for values in (*features, square)], 1).astype(np.float32)


def fitted(rows: np.ndarray) -> list[np.ndarray]:
    """The weights, for features as they come. The fit sees them standardised."""
    mean, spread = rows[:, :-1].mean(0), rows[:, :-1].std(0) + 1e-3
    given, square = torch.tensor((rows[:, :-1] - mean) / spread), torch.tensor(rows[:, -1])
    sizes = (len(mean), _HIDDEN), (_HIDDEN,), (_HIDDEN,), (len(mean),), ()
    weights = [(0.1 * torch.randn(size)).requires_grad_() for size in sizes]
    inner, bias, outer, beside, offset = weights
    adam = torch.optim.AdamW(weights, 0.02, weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1, 0, _STEPS)
    for _ in range(_STEPS):
        batch = torch.randint(len(given), (2048,))
        logs = torch.tanh(given[batch] @ inner + bias) @ outer + given[batch] @ beside + offset
        # Student's t with many degrees of freedom: a Gaussian that no single star can rule.
        loss = (logs + 31 * torch.log1p(square[batch] * torch.exp(-logs) / 28)).mean()
        adam.zero_grad()
        loss.backward()
        adam.step()
        schedule.step()
    inner, bias, outer, beside, offset = (values.detach().numpy() for values in weights)
    standard = given.numpy()
    logs = np.tanh(standard @ inner + bias) @ outer + standard @ beside + offset
    offset = offset + np.log(np.quantile(rows[:, -1] / np.exp(logs), _COVERED) / 4)
    inner, beside = inner / spread[:, None], beside / spread
    return [inner, bias - mean @ inner, outer, beside, offset - mean @ beside]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=int, default=160)
    parser.add_argument("--stacks", type=int, default=60)
    parser.add_argument("--photographs", type=Path, help="a folder of further sharp pictures")
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    torch.manual_seed(0)
    scenes = [scene for scene in SCENES if scene.half == "tuning"]
    scenes = [scene for scene in scenes if scene.kind not in ("stack", "galaxy")]
    if arguments.photographs:
        paths = sorted(p for p in arguments.photographs.rglob("*") if p.suffix in (".jpg", ".png"))
        chosen = rng.permutation(paths)[: 2 * len(scenes)]
        scenes += [Scene(p.name, "added", "tuning", Photograph(str(p.absolute()))) for p in chosen]
    problems = (*_pictures(scenes, arguments.pictures, rng), *_stacks(arguments.stacks, rng))
    rows = np.concatenate([rows for posed in problems if (rows := _examples(posed, rng)).size])
    weights = [np.round(values.astype(float), 5).tolist() for values in fitted(rows)]
    uncertainty.REGRESSION.write_text(json.dumps(weights) + "\n")


if __name__ == "__main__":
    main()
