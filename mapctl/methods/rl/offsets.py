"""Richardson-Lucy's steps need light that is not negative. These offsets make a tile so."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Image
from mapctl.methods.interface import Estimates, Solution, Tile
from mapctl.methods.shared.lucy import Lucy, Step
from mapctl.methods.shared.observation import Observation, mean_light
from mapctl.model.holes import shrunk
from mapctl.model.noise import Noise

DEVIATIONS = 5  # a pixel this far below zero is signed data. Fewer mistake noise for it.
_DARKEST = 1e-5  # Hf below this is lost in the rounding of its transform
# In deviations of the read noise. A higher pedestal is truer to the noise, and slows the steps.
_HIGHEST_PEDESTAL = 2.0
_SETTLED = 10  # steps with momentum, after which most of the detail is back
_LEAST_GAIN = 3e-5  # of the read noise. The stabilising transform of less is lost in rounding.


@dataclass(frozen=True)
class Offsets:
    lift: Image | float  # added to g and to the scene
    pedestal: Image | float  # added to g and to Hf, if noise takes g below zero
    # A stack's steps start from this even light, and have momentum. A picture's are the classic
    # ones, whose course can be forecast.
    level: float | None = None
    black: float | None = None  # see `Estimates`

    @classmethod
    def of(cls, estimates: Estimates) -> "Offsets":
        """For a stack they follow from its camera, and for a picture from its darkest pixels."""
        if estimates.has_depth:
            level = mean_light(estimates).item() - estimates.dark
            return replace(cls.of_camera(estimates.noise, level), black=estimates.black)
        lights = [Observation.of(tile).light for tile in estimates.samples]
        low = np.min([light.min((1, 2), keepdims=True) for light in lights], axis=0)
        noise = np.maximum(DEVIATIONS * estimates.light_sigma, _DARKEST)
        is_signed = np.mean([np.mean(light < -noise) for light in lights]) > 0.01
        lift = np.maximum(-2 * low, 0) * is_signed
        return cls(lift, np.clip(-low - lift, _DARKEST, noise))

    @classmethod
    def of_camera(cls, noise: Noise, level: float) -> "Offsets":
        read, gain = noise.floor.item() ** 0.5, noise.gain.item()
        pedestal = read**2 / max(gain, read / _HIGHEST_PEDESTAL, 1e-30) + 0.05 * gain
        return cls(-noise.offset, pedestal, max(level, pedestal))

    def lucy(self, tile: Tile) -> Lucy:
        light = Observation.of(tile).light + self.lift
        if self.level is None:
            np.maximum(light, -self.pedestal, out=light)
        # These steps cannot ring as a filter does, so the pixels beside saturation are kept.
        clipped = None if tile.saturated is None else shrunk(tile.saturated)
        blacked = None if self.black is None else tile.recorded <= self.black + _DARKEST
        return Lucy(
            tile.model.blur, light, self.pedestal, tile.missing, clipped, tile.weights, blacked
        )

    def start(self, lucy: Lucy) -> Image:
        blur = lucy.blur
        if self.level is None:
            return np.maximum(blur.correlated(blur.extend(lucy.light + self.pedestal)), _DARKEST)
        return np.full((1, *blur.scene_shape), self.level, np.float32)

    def steps(self, lucy: Lucy) -> Generator[Step, None, None]:
        return lucy.steps(self.start(lucy), None if self.level is None else 0)

    def solution(
        self, lucy: Lucy, scene: Image, stop: str, history: Sequence[Mapping[str, float]]
    ) -> Solution:
        """In the units of the input. A stack's PSF may be deeper than the stack, so only the scene
        past its faces can say how well it fits."""
        solution = Solution(lucy.blur.crop(scene) - self.lift, stop, history)
        if self.level is None:
            return solution
        fitted = lucy.blur(scene) - self.lift
        if self.black is not None:
            solution = replace(solution, scene=solution.scene.clip(self.black))
            fitted = fitted.clip(self.black)
        return replace(solution, fitted=fitted, is_settled=len(history) >= _SETTLED)


def photon_noise(noise: Noise, strength: float = 1) -> Noise:
    """Of light above the camera's offset, with Anscombe's 3/8 of a photon added."""
    gain = np.maximum(noise.gain, _LEAST_GAIN * np.sqrt(noise.floor))
    return replace(noise, gain=gain, offset=0).times(strength**2).plus_photons(3 / 8)
