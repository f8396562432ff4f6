"""Blurred pictures as cameras and editors leave them, with the blur's covariance in each block."""

import io

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft, ndimage

from mapctl.arrays import Array
from tools.training.blur.network import BLOCK, FLOOR
from tools.training.blur.scenes import FRAME, Scenes
from tools.training.photographs import log_uniform

SIDE = 96
_REACH = (FRAME - SIDE) // 2
_AXIS = np.arange(-_REACH, _REACH + 1, dtype=np.float32)
_ROWS, _COLUMNS = np.meshgrid(_AXIS, _AXIS, indexing="ij")
_OWN_VARIANCE = 0.4**2  # of a sharp picture, which shows once it is enlarged
_LEVELS = np.linspace(0, 1, 256, dtype=np.float32)


def _traced(path: Array, rng: Generator) -> Array:
    """The kernel of a point that follows a path, through a lens that may be a little soft."""
    path = path - path.mean(1, keepdims=True)
    path *= min(1, (_REACH - 3) / np.abs(path).max())
    rows, columns = np.maximum(1 - np.abs(path[..., None].astype(np.float32) - _AXIS), 0)
    softness = rng.uniform(0.1, 0.7) if rng.random() < 0.75 else rng.uniform(0.7, 1.8)
    return ndimage.gaussian_filter(rows.T @ columns, softness, truncate=3)


def _shake(deviation: float, rng: Generator) -> Array:
    """A smooth random path. Some drift far one way, and some rest for part of the exposure."""
    velocity = ndimage.gaussian_filter1d(rng.standard_normal((2, 160)), log_uniform(rng, 3, 30))
    velocity += rng.normal(0, velocity.std() * rng.choice([0, 1]), (2, 1))
    if rng.random() < 0.35:
        velocity *= np.exp(np.sin(np.linspace(0, rng.uniform(3, 10), 160) + rng.uniform(0, 7)))
    path = np.cumsum(velocity, axis=1)
    return _traced(path * deviation / np.sqrt(path.var(1).sum()), rng)


def _motion(deviation: float, rng: Generator) -> Array:
    angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else rng.integers(2) * np.pi / 2
    along = np.linspace(-1, 1, 120) * np.sqrt(3) * deviation
    return _traced(np.outer([np.sin(angle), np.cos(angle)], along), rng)


def _radii(rng: Generator) -> Array:
    angle, stretch = rng.uniform(0, np.pi), float(np.exp(rng.normal(0, 0.12)))
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    return np.hypot(
        (_COLUMNS * cos + _ROWS * sin) * stretch, (_ROWS * cos - _COLUMNS * sin) / stretch
    )


def _disk(deviation: float, rng: Generator) -> Array:
    radii, radius = _radii(rng), 1.6 * deviation
    rim = np.clip((radius - radii) / (1 + max(rng.uniform(-0.2, 0.35), 0) * radius) + 0.5, 0, 1)
    return rim * (1 + rng.uniform(-0.4, 0.5) * np.minimum(radii / radius, 1) ** 2)


def _bell(deviation: float, rng: Generator) -> Array:
    square = (_radii(rng) / (0.75 * deviation)) ** 2
    return (1 + square / 6) ** -4 if rng.random() < 0.25 else np.exp(-np.minimum(square, 60) / 2)


def _kernel(rng: Generator, sharp_share: float) -> tuple[Array, Array]:
    """A kernel and its covariance."""
    if rng.random() < sharp_share:
        kernel = _bell(rng.uniform(0.2, 0.7), rng)
    else:
        kind = (_shake, _motion, _disk, _bell)[rng.choice(4, p=[0.48, 0.16, 0.18, 0.18])]
        kernel = kind(log_uniform(rng, 1.5 if rng.random() < 0.4 else 0.7, 8.5), rng)
    kernel = (kernel / kernel.sum()).astype(np.float32)
    offsets = np.stack([_ROWS.ravel(), _COLUMNS.ravel()])
    return kernel, (offsets * kernel.ravel()) @ offsets.T


def _blurred(light: Array, kernel: Array) -> Array:
    transfer = fft.rfft2(kernel, (FRAME, FRAME))
    return fft.irfft2(fft.rfft2(light) * transfer)[..., -SIDE:, -SIDE:]


def _light(scenes: Scenes, gamma: float, rng: Generator) -> Array:
    """A scene, whose highlights may be far brighter than white. Some are seen by night."""
    curve = _LEVELS**gamma * log_uniform(rng, 0.3, 1.3)
    if rng.random() < 0.3:
        curve *= 1 + rng.uniform(0, 30) * np.maximum(_LEVELS - 0.88, 0)
    light = curve[scenes.frame(rng)]
    if rng.random() < 0.12:
        light *= log_uniform(rng, 0.04, 0.5)
        for _ in range(int(log_uniform(rng, 1, 30))):
            (top, left), (height, width) = rng.integers(FRAME, size=2), rng.geometric(0.45, 2)
            light[top : top + height, left : left + width] = log_uniform(rng, 0.5, 60)
    return light


def _resized(picture: Array, side: int, how: int = Image.BICUBIC) -> Array:
    return np.asarray(Image.fromarray(np.ascontiguousarray(picture)).resize((side, side), how))


def _exposure(scenes: Scenes, gamma: float, rng: Generator) -> tuple[Array, Array]:
    """The light on the sensor, and the covariances. A nearer thing may have a blur of its own."""
    kernel, covariance = _kernel(rng, 0.2)
    light = _blurred(_light(scenes, gamma, rng), kernel)
    field = np.tile(covariance, (SIDE // BLOCK, SIDE // BLOCK, 1, 1))
    if rng.random() < 0.1:
        outline = _resized(rng.standard_normal((3, 3), np.float32), FRAME)
        mask, (kernel, covariance) = np.clip(40 * outline + 0.5, 0, 1), _kernel(rng, 0.6)
        cover, front = _blurred(np.stack([mask, mask * _light(scenes, gamma, rng)]), kernel)
        light = light * (1 - cover) + front
        field[cover[BLOCK // 2 :: BLOCK, BLOCK // 2 :: BLOCK] > 0.5] = covariance
    return light, field


def _enlarged(picture: Array, field: Array, zoom: float, rng: Generator) -> tuple[Array, Array]:
    side = round(SIDE / zoom)
    zoom, how = SIDE / side, (Image.BICUBIC, Image.LANCZOS, Image.BILINEAR)[rng.integers(3)]
    blocks = ((np.arange(len(field)) + 0.5) / zoom).astype(int)
    field = zoom**2 * field[np.ix_(blocks, blocks)] + (zoom**2 - 1) * _OWN_VARIANCE * np.eye(2)
    return _resized(picture[:side, :side], SIDE, how), field


def _smooth(picture: Array, deviation: float) -> Array:
    return ndimage.gaussian_filter(picture, deviation, truncate=2.5)


def _developed(light: Array, gamma: float, rng: Generator) -> Array:
    """Grain, a camera's curve, noise reduction and sharpening."""
    grain = rng.standard_normal(light.shape, np.float32)
    if rng.random() < 0.5:
        grain = _smooth(grain, log_uniform(rng, 0.4, 1.6))
        grain /= grain.std()
    deviation = log_uniform(rng, 5e-4, 0.02) if rng.random() < 0.92 else rng.uniform(0.02, 0.08)
    floor = log_uniform(rng, 0.003, 0.05) if gamma > 1 else rng.uniform(0.05, 1)
    light = light + deviation * grain * np.sqrt(light.clip(0) + floor)
    picture = (light.clip(0, 1) + 0.003) ** (1 / gamma)
    if gamma > 1:
        picture += rng.uniform(0, 0.7) * (picture * picture * (3 - 2 * picture) - picture)
    if rng.random() < 0.25:
        detail = picture - _smooth(picture, rng.uniform(0.8, 2))
        threshold = (deviation * log_uniform(rng, 0.5, 2)) ** 2
        picture -= detail * threshold / (ndimage.uniform_filter(detail**2, 3) + threshold)
    if rng.random() < 0.35:
        picture += rng.uniform(0, 1.1) * (picture - _smooth(picture, rng.uniform(0.6, 1.8)))
    return picture


def _stored(picture: Array, rng: Generator) -> Array:
    """As it is, in 8 bits, or as a JPEG whose blocks may lie anywhere."""
    kind = rng.random()
    if kind < 0.12:
        return picture
    levels = (255 * picture + 0.5).clip(0, 255).astype(np.uint8)
    if kind > 0.5:
        top, left = rng.integers(8, size=2) * (rng.random() < 0.5)
        stream, quality = io.BytesIO(), 100 - int(log_uniform(rng, 3, 80))
        padded = np.pad(levels, ((top, 0), (left, 0)), "edge")
        Image.fromarray(padded).save(stream, "JPEG", quality=quality)
        levels = np.asarray(Image.open(stream))[top:, left:]
    return _LEVELS[levels]


def log_covariances(field: Array) -> Array:
    """The network's three numbers for each covariance."""
    values, vectors = np.linalg.eigh(field + FLOOR**2 * np.eye(2))
    log = np.einsum("...ik,...k,...jk->ij...", vectors, np.log(values) / 2, vectors)
    answer = np.stack([(log[0, 0] + log[1, 1]) / 2, (log[0, 0] - log[1, 1]) / 2, log[0, 1]])
    return answer.astype(np.float32)


def example(scenes: Scenes, rng: Generator) -> tuple[Array, Array]:
    """A picture, and what the network should say of it."""
    gamma = rng.uniform(1.8, 2.6) if rng.random() < 0.7 else 1
    light, field = _exposure(scenes, gamma, rng)
    if rng.random() < 0.07:  # a sensor that is finer than its lens, or a blur beyond the range
        light, field = _enlarged(light, field, log_uniform(rng, 1.3, 3.5), rng)
    picture = _stored(_developed(light, gamma, rng), rng)
    if rng.random() < 0.04:
        picture, field = _enlarged(picture, field, log_uniform(rng, 1.2, 3), rng)
        picture = _stored(picture, rng)
    gain = log_uniform(rng, 1, 3) if rng.random() < 0.3 else 1
    return gain * picture[None].astype(np.float32), log_covariances(field)
