"""The blurs of lenses that are out of focus, and of things that move."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from mapctl.arrays import Array
from tools.training.photographs import log_uniform

REACH = 22
_AXIS = np.arange(-REACH, REACH + 1, dtype=np.float32)
_ROWS, _COLUMNS = np.meshgrid(_AXIS, _AXIS, indexing="ij")
_OFFSETS = np.stack([_ROWS.ravel(), _COLUMNS.ravel()])
_RADII, _ANGLES = np.hypot(_ROWS, _COLUMNS), np.arctan2(_ROWS, _COLUMNS)
POINT = (_RADII == 0).astype(np.float32)

Family = Callable[[float], Array]  # one lens or one movement, from a size of 0 to one of 1


def lens(rng: Generator) -> Family:
    """Bokeh: round or with blades, cut to a cat's eye, and with a bright or a soft rim."""
    turn, stretch = rng.uniform(0, 7), abs(rng.normal(0, 0.11))
    radii = _RADII * np.exp(stretch * np.cos(2 * (_ANGLES - turn)))
    if rng.random() < 0.25:
        sector = 2 * np.pi / int(rng.integers(5, 10))
        radii = radii * np.cos((_ANGLES + turn) % sector - sector / 2)
    softness, rim = max(rng.uniform(-0.15, 0.4), 0), rng.uniform(-0.5, 0.6)
    is_bell, glow = rng.random() < 0.1, max(rng.uniform(-0.08, 0.08), 0)

    def kernel(size: float) -> Array:
        radius = 1.2 + 12 * size**1.7
        if is_bell:
            return (1 + (radii / radius) ** 2 / 2.2) ** -6
        disk = np.clip((radius - radii) / (1 + softness * radius) + 0.5, 0, 1)
        inner = np.minimum(radii / radius, 3) ** 2
        return disk * (1 + rim * np.minimum(inner, 1)) + glow * (np.exp(-inner / 2) - np.exp(-4.5))

    return kernel


def movement(rng: Generator) -> Family:
    """A path that may bend and change speed. Some are seen in a few frames, as in a video."""
    angle = rng.uniform(0, np.pi) if rng.random() < 0.7 else rng.normal(0, 0.15)
    times = np.linspace(-0.5, 0.5, int(rng.integers(5, 14)) if rng.random() < 0.3 else 64)
    is_wild = rng.random() < 0.25
    bend, wave, haste = rng.normal(0, (0.6, 1.2, 0.35) if is_wild else (0.15, 0.2, 0.1))
    along, aside = times + haste * times**2, bend * times**2 + wave * times * (times**2 - 0.15)
    cos, sin = np.cos(angle), np.sin(angle)
    path = np.array([along * sin + aside * cos, along * cos - aside * sin], np.float32)
    path -= path.mean(1, keepdims=True)
    softness = rng.uniform(0.1, 0.4)

    def kernel(size: float) -> Array:
        places = ((3 + 30 * size**1.7) * path).clip(2 - REACH, REACH - 2)
        rows, columns = np.maximum(1 - np.abs(places[..., None] - _AXIS), 0)
        return ndimage.gaussian_filter(rows.T @ columns, softness, truncate=3)

    return kernel


def pair(family: Family, rng: Generator) -> Array:
    """The kernels at two ends of a surface, which may slant or turn."""
    size = rng.uniform(0.03, 1) * rng.uniform(0.7, 1)
    kernels = np.array([family(size), family(size * log_uniform(rng, 0.6, 1))], np.float32)
    return kernels / kernels.sum((1, 2), keepdims=True)


def covariance(kernel: Array) -> Array:
    return (_OFFSETS * kernel.ravel()) @ _OFFSETS.T
