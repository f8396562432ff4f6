"""Generated stars and galaxies, in photons a pixel."""

import numpy as np
from numpy.random import Generator

from tools.benchmark.pixels import Array


def sky(rng: Generator, side: int, stars: int, galaxies: int) -> Array:
    """Each galaxy has a bulge, and an inclined exponential disc that may have two arms."""
    light = np.full((side, side), rng.uniform(60, 250))
    fluxes = (600 * (1 + rng.pareto(0.7, stars))).clip(0, 3e5)
    np.add.at(light, tuple(rng.integers(side, size=(2, stars))), fluxes)
    y, x = np.mgrid[:side, :side]
    for top, left in rng.uniform(0, side, (galaxies, 2)):
        scale = min(1.2 * (1 + rng.pareto(1.2)), 14)
        place = (x - left + 1j * (y - top)) * np.exp(2j * np.pi * rng.random()) / scale
        place = place.real + 1j * place.imag / rng.uniform(0.3, 1)
        radius = np.abs(place) + 0.1
        arms = 1 + rng.random() * np.cos(2 * np.angle(place) - 5 * np.log(radius))
        light += rng.uniform(150, 1200) * (arms * np.exp(-radius) + 12 * np.exp(-5 * radius**0.5))
    return light


def spiral(rng: Generator, side: int) -> Array:
    """One galaxy fills the frame. Its arms hold knots that are a little wider than its few stars,
    and wider on one side, so that they could pass for stars under a changing PSF."""
    y, x = np.mgrid[:side, :side]
    place = (x + 1j * y - side * complex(*rng.uniform(0.45, 0.55, 2))) / (0.18 * side)
    radius, turn = np.abs(place) + 0.05, np.exp(2j * np.pi * rng.random())
    arms = (1 + np.cos(2 * np.angle(place * turn) - 5 * np.log(radius))) ** 2 / 4
    light = 100 + 1500 * (0.4 + arms) * np.exp(-radius) + 4e4 * np.exp(-7 * radius**0.5)
    chance = (arms * np.exp(-radius / 3)).ravel()
    for at in rng.choice(side**2, 250, p=chance / chance.sum()):
        width = rng.uniform(0.8, 1.2) * np.clip(1.3 + 0.4 * (place.flat[at] * turn).real, 0.4, None)
        spot = np.exp(-((y - y.flat[at]) ** 2 + (x - x.flat[at]) ** 2) / (2 * width**2))
        light += min(5000 * (1 + rng.pareto(1.5)), 5e4) * spot / spot.sum()
    np.add.at(light, tuple(rng.integers(20, side - 20, (2, 5))), rng.uniform(3e4, 2e5, 5))
    return light
