"""Seeded pictures to measure on: square, grey, float64, from 0 to 1."""

import numpy as np

from mapctl.arrays import Image

_FINE = 2  # pictures are drawn so many times larger and averaged, as a sensor's pixels average


def scene(side: int = 256, seed: int = 0) -> Image:
    """Like a photograph: shaded and striped shapes of every size hide one another, under a sky.

    Radii have the density 1/r³, which gives a photograph's spectrum (the dead-leaves model).
    """
    rng, size = np.random.default_rng(seed), side * _FINE
    down, across = np.indices((size, size)) / _FINE
    picture = np.full((size, size), 0.4)
    least, most = 4.0, max(side / 3, 8)
    radii = rng.uniform(most**-2, least**-2, side**2 // 60 + 8) ** -0.5
    for radius in [*[most] * 12, *radii]:
        row, column = rng.uniform(0, side, 2)
        box = tuple(
            slice(max(int((at - 1.5 * radius) * _FINE), 0), int((at + 1.5 * radius) * _FINE) + 1)
            for at in (row, column)
        )
        turned = (across[box] - column + 1j * (down[box] - row)) * np.exp(2j * np.pi * rng.random())
        along, aside = turned.real / radius, turned.imag / radius * rng.uniform(1, 2)
        is_round, is_striped = rng.random(2) < (0.6, 0.15)
        inside = (np.hypot(along, aside) if is_round else np.maximum(abs(along), abs(aside))) < 1
        lit = 0.4 + 0.2 * np.sin(5 * column / side + seed) * np.cos(4 * row / side)
        shade = rng.normal(lit, 0.15) + rng.normal(0, 0.06) * along
        shade += is_striped * 0.08 * np.sin(turned.real * rng.uniform(0.6, 1.6))
        picture[box] = np.where(inside, shade, picture[box])
    horizon = side * (0.25 + 0.07 * np.sin(7 * across / side + rng.uniform(0, 6)))
    picture = np.where(down < horizon, 0.7 + 0.6 * down / side, picture)
    return _averaged(picture.clip(0, 1))


def letter_c(side: int = 64, stroke: float = 0.14) -> Image:
    """A white C on black, with no grey pixel. The stroke's width is a share of the side."""
    down, across = (np.indices((side, side)) - (side - 1) / 2) / side
    radius = np.hypot(down, across)
    return np.asarray((abs(radius - 0.27) < stroke / 2) & (across < 1.3 * abs(down)), np.float64)


def shake(side: int = 17, seed: int = 0) -> Image:
    """A PSF of camera shake: the path of a hand that drifts, centred, and summing to 1."""
    rng = np.random.default_rng(seed)
    path = np.cumsum(np.cumsum(rng.normal(size=(400, 2)), 0) + rng.normal(0, 4, 2), 0)
    path -= np.linspace(0, 0.7, len(path))[:, None] * path[-1]
    path -= path.mean(0)
    path *= (side - 1) / 2 / abs(path).max()
    pixels = np.arange(side) - side // 2
    rows, columns = (np.maximum(1 - abs(pixels - at[:, None]), 0) for at in path.T)
    kernel = rows.T @ columns
    return np.asarray(kernel / kernel.sum())


def _averaged(fine: Image) -> Image:
    side = len(fine) // _FINE
    return np.asarray(fine.reshape(side, _FINE, side, _FINE).mean((1, 3)))
