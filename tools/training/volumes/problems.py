"""A generated specimen, recorded through a random microscope by a random camera."""

from dataclasses import dataclass, replace

import numpy as np

from mapctl.identify.noise.law import Law
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.noise import Noise
from mapctl.model.operators.blur import Blur
from tools.training.volumes.specimens import Specimen, between

FRAME = (26, 56, 56)
_MEDIA = ((1.0, 0.5, 0.92), (1.333, 0.7, 1.25), (1.515, 1.2, 1.45), (1.515, 1.2, 1.45))  # n, NAs


@dataclass(frozen=True)
class Problem:
    """In photons, above the camera's offset."""

    truth: np.ndarray
    recorded: np.ndarray
    psf: np.ndarray  # as the solver is told it, which may be a little wrong
    noise: Noise  # the same


def problem(rng: np.random.Generator, frame: tuple[int, ...] = FRAME) -> Problem:
    psf, told, aspect = _psfs(rng)
    blur = Blur(psf[None].astype(np.float32), frame)
    while True:
        scene = Specimen(rng, blur.scene_shape, aspect).drawn()[None]
        if blur.crop(scene).max() > 0.1 * scene.max() > 0:
            break
    blurred = blur(scene).clip(0)
    photons = between(rng, 12, 3000) if rng.random() < 0.9 else between(rng, 3000, 50000)
    scale = photons / blurred.max()
    background = photons * (between(rng, 0.003, 0.3) if rng.random() < 0.85 else 0)
    read = between(rng, 0.5, 3) if rng.random() < 0.85 else between(rng, 0.1, 1) * photons**0.5
    recorded = rng.normal(rng.poisson(scale * blurred + background), read).astype(np.float32)
    truth = (scale * blur.crop(scene)[0] + background).astype(np.float32)
    noise = Law(read**2, 1, 1, 0).noise(1)
    return Problem(truth, recorded, told, noise.times(between(rng, 0.93, 1.07) ** 2))


def _psfs(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, float]:
    """The true PSF, the one that the solver is told, and the planes' spacing in pixels."""
    index, *apertures = _MEDIA[rng.integers(len(_MEDIA))]
    scope = Microscope(rng.uniform(*apertures), 0.52, index, index)
    if rng.random() < 0.35:
        scope = replace(scope, sample=rng.uniform(1.36, 1.47), depth=rng.uniform(-8, 8))
    kind, halves = rng.random(), (rng.integers(5, 8), *[rng.choice([8, 12])] * 2)
    if kind < 0.25:
        scope = replace(scope, pinhole=between(rng, 0.5, 2.5), excitation=0.48)
    elif kind < 0.42:
        scope = replace(scope, sheet=scope.widths[0] * between(rng, 0.6, 3))
    else:
        halves = (11, *[rng.choice([17, 20, 26], p=[0.3, 0.55, 0.15])] * 2)
    axial, lateral = scope.widths
    pixel = lateral / between(rng, 1.3, 4.5)
    voxel = (axial / between(rng, 1.4, 5.5), pixel, pixel)
    aspect = float(np.clip(voxel[0] / pixel * rng.uniform(0.6, 1.1), 1, 4))
    if kind < 0.06:
        sigmas = between(rng, 0.8, 2.8), *[between(rng, 0.8, 2.6)] * 2
        grids = np.ix_(*(np.arange(-n, n + 1) / s for n, s in zip(halves, sigmas, strict=True)))
        bell = np.exp(-0.5 * sum(grid**2 for grid in grids))
        return bell / bell.sum(), bell / bell.sum(), aspect
    psf = told = _cropped(scope.psf(voxel), halves)
    if rng.random() < 0.2:
        other = replace(scope, wavelength=0.52 * rng.uniform(0.92, 1.06), depth=scope.depth / 2)
        told = _cropped(other.psf(voxel), halves)
    return psf, told, aspect


def _cropped(psf: np.ndarray, halves: tuple[int, ...]) -> np.ndarray:
    """Small enough to train with quickly, and faded at its rim."""
    for axis, half in enumerate(halves):
        if (middle := psf.shape[axis] // 2) > half:
            offsets = np.arange(-half, half + 1)
            fade = np.sin(np.pi / 2 * np.minimum(3 * (1 - abs(offsets) / (half + 1)), 1)) ** 2
            psf = np.moveaxis(np.moveaxis(psf, axis, -1)[..., middle + offsets] * fade, -1, axis)
    return psf / psf.sum()
