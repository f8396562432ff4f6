"""The film pictures of Hunt's and Trussell's experiments: one scene, in each author's units."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import mapctl
from mapctl.arrays import Image
from mapctl.bench import pictures
from mapctl.bench.running import restored
from mapctl.engine.outcome import Outcome


def _scene() -> Image:
    """Reduced to half its size, since a whole photograph in so few pixels is full of detail."""
    return np.asarray(pictures.scene(256, seed=1).reshape(128, 2, 128, 2).mean((1, 3)), np.float32)


@dataclass(frozen=True)
class Result:
    light: Image
    outcome: Outcome
    residual: Image
    error: float  # the mean square, in exposure
    density_error: float

    @property
    def iterations(self) -> int:
        return len(self.outcome.history)

    @property
    def has_diverged(self) -> bool:
        return bool(self.outcome.estimated["method"]["restarts"])


@dataclass(frozen=True)
class Film:
    """128×128 exposures, whose density is log10(exposure / base)."""

    exposure: Image
    base: float

    @classmethod
    def hunts(cls) -> Self:
        """Exposure from 11 to 200, and density from 0.4 to 1.7. §VII."""
        scene = _scene()
        return cls(11 * (200 / 11) ** ((scene - scene.min()) / np.ptp(scene)), 4.4)

    @classmethod
    def trussells(cls) -> Self:
        """Density of mean 1 and variance 0.05. §3.8.2."""
        scene = _scene()
        return cls(10 ** (1 + math.sqrt(0.05) * (scene - scene.mean()) / scene.std()), 1.0)

    def recorded(self, psf: str, sigma: float) -> Image:
        return mapctl.degrade(self.exposure, **self._model(psf, sigma))

    def solved(self, psf: str, sigma: float, **options: Any) -> Result:
        """Degrade the picture and restore it. As in the papers, the noise's level is known."""
        recorded, model = self.recorded(psf, sigma), self._model(psf, sigma)
        light, outcome = restored(recorded, **model, **options)
        residual = recorded - mapctl.degrade(light, **(model | {"noise": 0}))
        errors = light - self.exposure, np.log10(light / self.exposure)
        return Result(light, outcome, residual, *(float(np.mean(error**2)) for error in errors))

    def _model(self, psf: str, sigma: float) -> dict[str, Any]:
        return {
            "psf": psf,
            "noise": sigma,
            "response": f"log:gamma=1,i0={self.base}",
            "scene": "intensity",
            "boundary": "reflect",
        }
