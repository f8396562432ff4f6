"""Seeded photographs with a known blur, of the kinds that people ask `--psf auto` to restore."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
import skimage.data
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

from mapctl.arrays import Array
from mapctl.model.psf import analytic_psf

KINDS = ("shake", "long", "camera", "night", "print", "faint", "optics", "sharp", "large")
_BUNDLED = ("astronaut", "camera", "coffee", "chelsea", "rocket", "motorcycle_left")
_LONGEST = 900  # pixels: a larger photograph is reduced to this
_LARGE, _LARGE_SHAKE = (6000, 4000), 200  # a full-size camera file, and its shake in pixels
_FINE = 3  # samples of a path to each pixel, each way


@dataclass(frozen=True)
class Trial:
    name: str
    recorded: Array  # 8-bit grey, with no curve declared
    sharp: Array  # what a steady camera would have recorded, without noise
    kernel: Array
    response: str  # under which it was blurred


def photographs(folder: Path | None = None) -> list[Path]:
    """Those that come with scikit-image, and any in a folder."""
    bundled = [next(Path(skimage.data.data_dir).glob(f"{name}.*")) for name in _BUNDLED]
    return bundled + (sorted(folder.iterdir()) if folder else [])


def trial(kind: str, index: int, seed: int, sources: Sequence[Path]) -> Trial:
    rng = np.random.default_rng([seed, KINDS.index(kind), index])
    if kind == "large":  # it is enlarged, so only the biggest photographs will do
        sources = sorted(sources, key=lambda path: -path.stat().st_size)[:3]
    source = sources[(index + 5 * KINDS.index(kind) + 3 * seed) % len(sources)]
    scene = _page(rng) if kind == "print" else _photograph(source, kind == "large")
    kernel = _kernel(kind, min(scene.shape), rng)
    is_srgb = kind in ("camera", "night", "large") or rng.random() < 0.5
    if kind == "faint":
        scene = rng.uniform(0.2, 0.5) + rng.uniform(0.2, 0.35) * scene
    light = decoded(scene) if is_srgb else scene
    if kind == "night":
        light = rng.uniform(0.1, 0.5) * light + _lamps(light.shape, rng)
    blurred = signal.fftconvolve(light, kernel, "valid")
    top, left = (length // 2 for length in kernel.shape)
    sharp = light[top:, left:][: blurred.shape[0], : blurred.shape[1]]
    blurred, sharp = (encoded(v) if is_srgb else v.clip(0, 1) for v in (blurred, sharp))
    noise = rng.normal(0, rng.uniform(0.003, 0.006 if kind == "faint" else 0.012), blurred.shape)
    if is_jpeg := kind in ("camera", "large") or (
        kind in ("night", "print", "sharp") and index % 2
    ):
        noise = 2 * ndimage.gaussian_filter(noise, 0.7)
    recorded = np.rint(255 * (blurred + noise)).clip(0, 255).astype(np.uint8)
    if is_jpeg:
        Image.fromarray(recorded).save(file := io.BytesIO(), "JPEG", quality=85)
        recorded = np.asarray(Image.open(file))
    name = f"{kind}{index} {'page' if kind == 'print' else source.stem[:10]} {max(kernel.shape)} px"
    return Trial(name, recorded, 255 * sharp, kernel, "srgb" if is_srgb else "linear")


def shake(length: float, rng: Generator, softness: float | None = None) -> Array:
    """The path of a hand whose speed wanders, `length` pixels across, through a good lens."""
    speed = ndimage.gaussian_filter1d(rng.normal(size=(2, 4000)), rng.uniform(130, 450), axis=1)
    path = np.cumsum(speed + rng.normal(0, 0.5 * speed.std(), (2, 1)), 1)
    path = (path - path.mean(1, keepdims=True)) * length / np.ptp(path, axis=1).max()
    softness = softness or rng.uniform(0.3, 0.9)
    side = 2 * int(np.abs(path).max() + 3 * softness + 1) + 1
    fine = np.histogram2d(*path, side * _FINE, [(-side / 2, side / 2)] * 2)[0]
    fine = ndimage.gaussian_filter(fine, softness * _FINE, truncate=3)
    return fine.reshape(side, _FINE, side, _FINE).sum((1, 3)) / fine.sum()


def encoded(light: Array) -> Array:
    light = light.clip(0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def decoded(values: Array) -> Array:
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def _kernel(kind: str, shorter_side: int, rng: Generator) -> Array:
    if kind == "sharp":
        return np.ones((1, 1))
    if kind == "large":
        return shake(_LARGE_SHAKE, rng, softness=1.2)
    if kind == "optics":
        shapes = (
            f"disk:radius={rng.uniform(1.8, 4)}",
            f"disk:radius={rng.uniform(4, 11)}",
            f"gaussian:sigma={rng.uniform(1.2, 3)}",
            f"motion:length={rng.uniform(7, 40)},angle={rng.uniform(0, 180)}",
        )
        return analytic_psf(shapes[rng.integers(len(shapes))])
    shares = {"shake": (0.02, 0.08), "long": (0.09, 0.2)}.get(kind, (0.03, 0.12))
    return shake(rng.uniform(*shares) * shorter_side, rng)


def _photograph(path: Path, is_large: bool) -> Array:
    picture = Image.open(path)
    if is_large:
        return np.asarray(picture.convert("L").resize(_LARGE, Image.Resampling.LANCZOS)) / 255
    picture.draft("L", (_LONGEST, _LONGEST))
    picture = picture.convert("L")
    picture.thumbnail((_LONGEST, _LONGEST), Image.Resampling.LANCZOS)
    return np.asarray(picture) / 255


def _page(rng: Generator) -> Array:
    """Lines of made-up words, on unevenly lit paper."""
    size = int(rng.integers(14, 40))
    name = str(rng.choice(["DejaVuSerif.ttf", "DejaVuSans.ttf", "STIXGeneral.ttf"]))
    font = ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", name), size)
    page = Image.new("L", (720, 560))
    letters = list("eeettaaooinnsshrdlcumwfgypbvkTAS")
    for top in range(20, 530, int(size * rng.uniform(1.2, 2))):
        words = ("".join(rng.choice(letters, n)) for n in rng.integers(2, 9, rng.integers(6, 18)))
        ImageDraw.Draw(page).text((30, top), " ".join(words), 255, font)
    paper = rng.uniform(0.6, 1) - rng.uniform(0, 0.2) * np.linspace(0, 1, page.width)
    return paper * (1 - rng.uniform(0.5, 0.9) * np.asarray(page) / 255)


def _lamps(shape: Sequence[int], rng: Generator) -> Array:
    """Small lights of every brightness, and a few lit windows."""
    light = np.zeros(shape)
    for width in (0.7, 1.2, 2.5):
        points, count = np.zeros(shape), rng.integers(2, 14)
        points[tuple(rng.integers(0, n, count) for n in shape)] = 10 ** rng.uniform(1, 3, count)
        light += ndimage.gaussian_filter(points, width)
    for _ in range(rng.integers(1, 5)):
        (top, left), (rows, columns) = rng.integers(0, shape), rng.integers(8, 50, 2)
        light[top : top + rows, left : left + columns] += rng.uniform(1, 8)
    return light
