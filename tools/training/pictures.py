"""Sharp pictures to train on that are drawn here, with values of about 0 to 1."""

import string
from pathlib import Path

import matplotlib
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from mapctl.arrays import Array
from tools.training.photographs import colour_photograph, log_uniform, photograph

SIDE = 256
FINE = 2 * SIDE  # shapes are drawn at twice the size, so that their edges are smooth


def _shrink(fine: Array) -> Array:
    return np.array(Image.fromarray(fine.astype(np.float32)).resize((SIDE, SIDE), Image.BICUBIC))


def _clouds(rng: Generator, side: int, slope: float) -> Array:
    """Noise of unit variance whose amplitude falls as frequency ** -slope, maybe streaked."""
    rows, columns = np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)
    angle, stretch = rng.uniform(0, np.pi), log_uniform(rng, 1, 6) if rng.random() < 0.5 else 1
    along = rows * np.cos(angle) + columns * np.sin(angle)
    across = columns * np.cos(angle) - rows * np.sin(angle)
    amplitude = (np.hypot(along * stretch, across) + 2 / side) ** -slope
    field = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((side, side))) * amplitude)
    return ((field - field.mean()) / field.std()).astype(np.float32)


def _stripes(rng: Generator, side: int, shortest: float) -> Array:
    """A grating that bends like cloth, sometimes crossed by a second one."""
    rows, columns = np.mgrid[:side, :side].astype(np.float32)
    bend = ndimage.zoom(rng.standard_normal((5, 5)), side / 5, order=3) * side
    angle, period = rng.uniform(0, np.pi), log_uniform(rng, shortest, 6 * shortest)

    def wave(angle: float) -> Array:
        position = rows * np.cos(angle) + columns * np.sin(angle) + rng.uniform(0, 0.05) * bend
        return np.sin(2 * np.pi * position / period)

    field = wave(angle) + (wave(angle + rng.uniform(1.2, 1.9)) if rng.random() < 0.3 else 0)
    hardness = log_uniform(rng, 0.5, 3)
    return np.tanh(hardness * (field + rng.uniform(-0.6, 0.6))).astype(np.float32)


def dead_leaves(rng: Generator) -> Array:
    """Shaded and textured shapes of all sizes that hide one another (Matheron's model)."""
    textures = [_clouds(rng, FINE, rng.uniform(0.7, 1.8)) * 0.6 for _ in range(3)]
    textures.append(_stripes(rng, FINE, 5.5))
    canvas = rng.uniform(0.2, 0.8) + 0.1 * textures[0]
    smallest, contrast = log_uniform(rng, 3, 30), rng.uniform(0.1, 0.3)
    count, upright = int(9000 / smallest**1.4), rng.uniform(0, np.pi) * (rng.random() < 0.6)
    ground = 0.5 + 0.15 * _clouds(rng, 64, 2)
    for leaf in range(count):
        if leaf in (count // 3, 2 * count // 3) and rng.random() < 0.5:  # out of focus behind
            canvas = ndimage.gaussian_filter(canvas, log_uniform(rng, 0.7, 4))
        radius = min(smallest / np.sqrt(1 - rng.random()), 220)
        row, column = rng.integers(0, FINE, 2)
        reach = int(2 * radius) + 1
        window = tuple(slice(max(c - reach, 0), min(c + reach, FINE)) for c in (row, column))
        y, x = (a.astype(np.float32) for a in np.ogrid[window])
        shape = rng.random()
        angle = upright if shape < 0.25 else rng.uniform(0, np.pi)
        cos, sin = float(np.cos(angle) / radius), float(np.sin(angle) / radius)
        u = (y - int(row)) * cos + (x - int(column)) * sin
        v = (x - int(column)) * cos - (y - int(row)) * sin
        if shape < 0.4:
            inside = (abs(u) < rng.uniform(0.5, 1.7)) & (abs(v) < log_uniform(rng, 0.05, 1))
        else:
            rough = textures[leaf % 3][window] * (rng.uniform(0, 0.6) if shape > 0.7 else 0)
            inside = (u / 1.4) ** 2 + (v * log_uniform(rng, 0.8, 4)) ** 2 + rough < 1
        tone = rng.normal(ground[row // 8, column // 8], contrast)
        shade = rng.normal(0, 0.07) * u + rng.normal(0, 0.07) * v + rng.normal(0, 0.04) * v * v
        grain = textures[rng.integers(4)][window] * log_uniform(rng, 0.005, 0.25)
        np.copyto(canvas[window], tone + shade + grain, where=inside)
    softness = rng.uniform(0, 1.3)
    return _shrink(ndimage.gaussian_filter(canvas.clip(0, 1), softness))


def text(rng: Generator) -> Array:
    """Lines of random words on uneven paper."""
    fonts = sorted(Path(matplotlib.get_data_path(), "fonts", "ttf").glob("DejaVu*.ttf"))
    fonts = [font for font in fonts if "Display" not in font.name]
    size = int(log_uniform(rng, 18, 110))
    font = ImageFont.truetype(fonts[rng.integers(len(fonts))], size)
    letters = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + " " * 22)
    page = Image.new("L", (FINE, FINE))
    for top in range(0, FINE, int(size * rng.uniform(1.1, 1.7))):
        ImageDraw.Draw(page).text((0, top), "".join(rng.choice(letters, 70)), 255, font)
    ink = ndimage.gaussian_filter(np.array(page.rotate(rng.normal(0, 6), Image.BICUBIC)) / 255, 0.6)
    paper = rng.uniform(0.7, 1) + rng.uniform(0, 0.05) * _clouds(rng, SIDE, 1.8)
    return paper * (1 - rng.uniform(0.5, 1) * _shrink(ink))


def stars(rng: Generator) -> Array:
    """Points on a faint nebula, a few of them far brighter than the rest of the picture."""
    field, count = np.zeros((FINE, FINE)), int(log_uniform(rng, 25, 5000))
    flux = np.minimum(rng.uniform(0.3, 3) / (1 - rng.random(count)) ** 1.2, 400)
    np.add.at(field, tuple(rng.integers(0, FINE, (2, count))), flux)
    field = ndimage.gaussian_filter(field, log_uniform(rng, 0.5, 2.5))
    nebula = np.exp(_clouds(rng, SIDE, 1.8)) * log_uniform(rng, 0.002, 0.08)
    return 4 * field.reshape(SIDE, 2, SIDE, 2).mean((1, 3)) + nebula


def filaments(rng: Generator) -> Array:
    """Glowing threads on a dark ground, as in a fluorescence microscope."""
    field = np.zeros((FINE, FINE))
    for _ in range(rng.integers(8, 70)):
        heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, log_uniform(rng, 0.005, 0.06), 900))
        path = np.cumsum([np.sin(heading), np.cos(heading)], axis=1) / 2
        points = (path + rng.uniform(0, FINE, (2, 1))).astype(int) % FINE
        np.add.at(field, tuple(points), rng.uniform(0.2, 1))
    field = _shrink(ndimage.gaussian_filter(field, rng.uniform(1, 3)))
    return field / np.quantile(field, 0.995) + 0.04 * np.exp(0.7 * _clouds(rng, SIDE, 2))


def grating(rng: Generator) -> Array:
    """A photograph, parts of which wear stripes."""
    picture = photograph(rng)
    side = max(picture.shape) + max(picture.shape) % 2
    fit = (slice(picture.shape[0]), slice(picture.shape[1]))
    cloth = (_clouds(rng, side, 2.5) > 0) * _stripes(rng, side, 2.7)
    return picture * (1 + rng.uniform(0.1, 0.5) * cloth[fit])


def tinted(rng: Generator) -> Array:
    """Shapes or print, whose colour follows their brightness in a way that changes slowly."""
    grey = (text if rng.random() < 0.3 else dead_leaves)(rng)
    phases = np.dstack([_clouds(rng, SIDE, 2.5) for _ in range(3)]) + rng.uniform(0, 7, 3)
    tint = np.sin(rng.uniform(2, 9) * grey[..., None] + 0.7 * phases)
    return (grey[..., None] * (1 + log_uniform(rng, 0.03, 0.5) * tint)).clip(0, 1)


def composite(rng: Generator) -> Array:
    """Three unrelated channels, as a microscope's dyes give."""
    kinds = rng.choice([filaments, stars, photograph], 3)
    return np.dstack([kind(rng)[:128, :128] for kind in kinds]).clip(0, 1)


# How to draw one: its share of the training patches.
GREY_KINDS = {
    photograph: 0.56,
    dead_leaves: 0.28,
    grating: 0.055,
    text: 0.045,
    stars: 0.04,
    filaments: 0.02,
}
COLOUR_KINDS = {colour_photograph: 0.75, tinted: 0.2, composite: 0.05}
