"""Sharp grey pictures to train on, with values of about 0 to 1.

The photographs are CC0 or in the public domain, and come from scikit-image and PyWavelets.
docs/learned-prior.md credits them. Everything else is drawn here.
"""

import string
from functools import cache
from pathlib import Path

import matplotlib
import numpy as np
import pywt.data
import skimage.data
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from mapctl.arrays import Array

SIDE = 256
FINE = 2 * SIDE  # shapes are drawn at twice the size, so that their edges are smooth
PHOTOGRAPHS = {  # name: how often it is drawn
    "astronaut": 6,
    "camera": 6,
    "ascent": 4,
    "coffee": 4,
    "chelsea": 3,
    "coins": 1.5,
    "brick": 1,
    "grass": 0.7,
    "gravel": 0.7,
    "immunohistochemistry": 0.7,
    "hubble_deep_field": 0.5,
    "text": 0.4,
    "retina": 0.3,
    "cell": 0.2,
}


@cache
def _photograph(name: str) -> Array:
    pixels = pywt.data.ascent() if name == "ascent" else getattr(skimage.data, name)()
    return np.asarray(pixels, np.float32) / 255


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _shrink(fine: Array) -> Array:
    return np.array(Image.fromarray(fine.astype(np.float32)).resize((SIDE, SIDE), Image.BICUBIC))


def photograph(rng: Generator) -> Array:
    """A photograph with its colours mixed to grey, most often turned and reduced."""
    shares = np.array(list(PHOTOGRAPHS.values()))
    pixels = _photograph(rng.choice(list(PHOTOGRAPHS), p=shares / shares.sum()))
    if pixels.ndim == 3:
        pixels = pixels @ rng.dirichlet([1, 1.5, 0.7]).astype(np.float32)
    if rng.random() < 0.75:
        picture = Image.fromarray(np.pad(pixels, 40, "reflect"))
        if rng.random() < 0.5:
            picture = picture.rotate(rng.uniform(-45, 45), Image.BICUBIC, fillcolor=0.5)
        size = np.array(picture.size) * rng.uniform(0.45, 0.95) * rng.uniform(0.85, 1.1, 2)
        margin = round(30 * size[0] / picture.size[0])
        picture = picture.resize(tuple(size.astype(int)), Image.LANCZOS)
        pixels = np.array(picture)[margin:-margin, margin:-margin]
    pixels = np.pad(pixels, [(0, max(128 - n, 0)) for n in pixels.shape], "reflect")
    return pixels.clip(0, 1) ** rng.uniform(0.7, 1.4)


def _clouds(rng: Generator, side: int, slope: float) -> Array:
    """Noise of unit variance whose amplitude falls as frequency ** -slope, maybe streaked."""
    rows, columns = np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side)
    angle, stretch = rng.uniform(0, np.pi), _log_uniform(rng, 1, 6) if rng.random() < 0.5 else 1
    along = rows * np.cos(angle) + columns * np.sin(angle)
    across = columns * np.cos(angle) - rows * np.sin(angle)
    amplitude = (np.hypot(along * stretch, across) + 2 / side) ** -slope
    field = np.fft.irfft2(np.fft.rfft2(rng.standard_normal((side, side))) * amplitude)
    return ((field - field.mean()) / field.std()).astype(np.float32)


def _stripes(rng: Generator, side: int, shortest: float) -> Array:
    """A grating that bends like cloth, sometimes crossed by a second one."""
    rows, columns = np.mgrid[:side, :side].astype(np.float32)
    bend = ndimage.zoom(rng.standard_normal((5, 5)), side / 5, order=3) * side
    angle, period = rng.uniform(0, np.pi), _log_uniform(rng, shortest, 6 * shortest)

    def wave(angle: float) -> Array:
        position = rows * np.cos(angle) + columns * np.sin(angle) + rng.uniform(0, 0.05) * bend
        return np.sin(2 * np.pi * position / period)

    field = wave(angle) + (wave(angle + rng.uniform(1.2, 1.9)) if rng.random() < 0.3 else 0)
    hardness = _log_uniform(rng, 0.5, 3)
    return np.tanh(hardness * (field + rng.uniform(-0.6, 0.6))).astype(np.float32)


def dead_leaves(rng: Generator) -> Array:
    """Shaded and textured shapes of all sizes that hide one another (Matheron's model)."""
    textures = [_clouds(rng, FINE, rng.uniform(0.7, 1.8)) * 0.6 for _ in range(3)]
    textures.append(_stripes(rng, FINE, 5.5))
    canvas = rng.uniform(0.2, 0.8) + 0.1 * textures[0]
    smallest, contrast = _log_uniform(rng, 3, 30), rng.uniform(0.1, 0.3)
    count, upright = int(9000 / smallest**1.4), rng.uniform(0, np.pi) * (rng.random() < 0.6)
    ground = 0.5 + 0.15 * _clouds(rng, 64, 2)
    for leaf in range(count):
        if leaf in (count // 3, 2 * count // 3) and rng.random() < 0.5:  # out of focus behind
            canvas = ndimage.gaussian_filter(canvas, _log_uniform(rng, 0.7, 4))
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
            inside = (abs(u) < rng.uniform(0.5, 1.7)) & (abs(v) < _log_uniform(rng, 0.05, 1))
        else:
            rough = textures[leaf % 3][window] * (rng.uniform(0, 0.6) if shape > 0.7 else 0)
            inside = (u / 1.4) ** 2 + (v * _log_uniform(rng, 0.8, 4)) ** 2 + rough < 1
        tone = rng.normal(ground[row // 8, column // 8], contrast)
        shade = rng.normal(0, 0.07) * u + rng.normal(0, 0.07) * v + rng.normal(0, 0.04) * v * v
        grain = textures[rng.integers(4)][window] * _log_uniform(rng, 0.005, 0.25)
        np.copyto(canvas[window], tone + shade + grain, where=inside)
    softness = rng.uniform(0, 1.3)
    return _shrink(ndimage.gaussian_filter(canvas.clip(0, 1), softness))


def text(rng: Generator) -> Array:
    """Lines of random words on uneven paper."""
    fonts = sorted(Path(matplotlib.get_data_path(), "fonts", "ttf").glob("DejaVu*.ttf"))
    fonts = [font for font in fonts if "Display" not in font.name]
    size = int(_log_uniform(rng, 18, 110))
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
    field, count = np.zeros((FINE, FINE)), int(_log_uniform(rng, 25, 900))
    flux = np.minimum(rng.uniform(0.3, 3) / (1 - rng.random(count)) ** 1.2, 400)
    np.add.at(field, tuple(rng.integers(0, FINE, (2, count))), flux)
    field = ndimage.gaussian_filter(field, _log_uniform(rng, 0.5, 2.5))
    nebula = np.exp(_clouds(rng, SIDE, 1.8)) * _log_uniform(rng, 0.002, 0.08)
    return 4 * field.reshape(SIDE, 2, SIDE, 2).mean((1, 3)) + nebula


def filaments(rng: Generator) -> Array:
    """Glowing threads on a dark ground, as in a fluorescence microscope."""
    field = np.zeros((FINE, FINE))
    for _ in range(rng.integers(8, 70)):
        heading = rng.uniform(0, 7) + np.cumsum(rng.normal(0, _log_uniform(rng, 0.005, 0.06), 900))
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


KINDS = {  # how to draw one: its share of the training patches
    photograph: 0.50,
    dead_leaves: 0.35,
    grating: 0.05,
    text: 0.035,
    stars: 0.04,
    filaments: 0.025,
}
