"""Colour photographs with missed focus or moving subjects, each with its sharp twin and its map.

The scenes are reduced photographs, so that one with faint white noise stands for a picture that
was reduced after the blur. Convolutions wrap round, outside the part that is kept.
"""

import io
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import fft

from mapctl.arrays import Array
from tools.training.blur.examples import log_covariances
from tools.training.blur.scenes import FRAME, Scenes
from tools.training.local import kernels
from tools.training.local.network import BLOCK
from tools.training.photographs import log_uniform

SIDE = 128
_KEPT = slice((FRAME - SIDE) // 2, (FRAME + SIDE) // 2)
_MIDDLES = slice(BLOCK // 2, None, BLOCK)
_LEVELS = np.linspace(0, 1, 256, dtype=np.float32)
_AXIS = np.linspace(-0.5, 0.5, SIDE, dtype=np.float32)


@dataclass
class _Layer:
    sharp: Array  # (planes, rows, columns) of light
    blurred: Array
    covariances: Array  # (blocks, blocks, 2, 2)


def _light(scenes: Scenes, gamma: float, rng: Generator) -> Array:
    """Highlights may be far brighter than white. Some scenes have lamps or glints."""
    frame = scenes.frame(rng)
    if frame.ndim == 2:
        tints = rng.normal(0, rng.uniform(0, 0.15), (3, 6))
        colours = [_LEVELS + np.interp(5 * _LEVELS, range(6), tint) for tint in tints]
        levels = (255 * np.clip(colours, 0, 1)).astype(np.uint8)[:, frame]
    else:
        levels = frame.transpose(2, 0, 1)[rng.permutation(3) if rng.random() < 0.3 else slice(3)]
    curve = _LEVELS**gamma * log_uniform(rng, 0.4, 1.3)
    if gamma > 1 and rng.random() < 0.4:
        curve *= 1 + log_uniform(rng, 2, 30) * np.maximum(_LEVELS - 0.85, 0)
    light = curve.take(levels)
    if gamma > 1 and rng.random() < 0.08:
        light *= log_uniform(rng, 0.1, 1)
        for _ in range(int(log_uniform(rng, 1, 20))):
            (top, left), (height, width) = rng.integers(FRAME, size=2), rng.geometric(0.45, 2)
            colour = log_uniform(rng, 0.5, 30) * rng.uniform(0.5, 1, (3, 1, 1))
            light[:, top : top + height, left : left + width] = colour
    return light


def _outline(rng: Generator) -> Array:
    """How much of each pixel a nearer thing covers: blobs, or bars such as limbs and poles."""
    if rng.random() < 0.65:
        coarse = rng.standard_normal((int(log_uniform(rng, 2, 8)),) * 2, np.float32)
        smooth = np.asarray(Image.fromarray(coarse).resize((FRAME, FRAME), Image.BICUBIC))
        return np.clip(smooth * FRAME / len(coarse) + 0.5, 0, 1)
    drawing = Image.new("L", (2 * FRAME,) * 2)
    for _ in range(rng.integers(1, 5)):
        middle, step = rng.uniform(0, 2 * FRAME, 2), rng.normal(0, 2 * FRAME, 2)
        ends = (*(middle - step), *(middle + step))
        ImageDraw.Draw(drawing).line(ends, 255, int(log_uniform(rng, 6, 160)))
    return _LEVELS.take(np.asarray(drawing.reduce(2)))


def _layer(light: Array, family: kernels.Family | None, rng: Generator) -> _Layer:
    sharp, blocks = light[:, _KEPT, _KEPT], (SIDE // BLOCK, SIDE // BLOCK, 1, 1)
    if family is None:
        return _Layer(sharp, sharp, np.zeros(blocks) * np.eye(2))
    spectrum, kept = fft.rfft2(light), slice(_KEPT.start + kernels.REACH, None)

    def blurred(kernel: Array) -> Array:
        whole = fft.irfft2(spectrum * fft.rfft2(kernel, (FRAME, FRAME)))
        return np.roll(whole, (-kept.start, -kept.start), (1, 2))[:, :SIDE, :SIDE]

    near, far = kernels.pair(family, rng)
    layer = _Layer(sharp, blurred(near), np.tile(kernels.covariance(near), blocks))
    if rng.random() < 0.4:
        down, across = rng.normal(0, 1, 2).tolist()
        share = np.clip(0.5 + down * _AXIS[:, None] + across * _AXIS, 0, 1)
        layer.blurred += share * (blurred(far) - layer.blurred)
        step = kernels.covariance(far) - layer.covariances
        layer.covariances += share[_MIDDLES, _MIDDLES, None, None] * step
    return layer


def _exposure(scenes: Scenes, gamma: float, rng: Generator) -> _Layer:
    """A scene, and often a nearer thing that hides part of it and has a blur of its own."""
    kind = kernels.lens if rng.random() < 0.52 else kernels.movement
    has_front = rng.random() < 0.38
    is_sharp = rng.random() < (0.3 if has_front else 0.12)
    back = _layer(_light(scenes, gamma, rng), None if is_sharp else kind(rng), rng)
    if not has_front:
        return back
    outline = _outline(rng)
    planes = np.concatenate([outline * _light(scenes, gamma, rng), outline[None]])
    front = _layer(planes, kind(rng) if is_sharp or rng.random() < 0.55 else None, rng)
    is_front = front.sharp[3, _MIDDLES, _MIDDLES, None, None] > 0.5
    return _Layer(
        back.sharp * (1 - front.sharp[3]) + front.sharp[:3],
        back.blurred * (1 - front.blurred[3]) + front.blurred[:3],
        np.where(is_front, front.covariances, back.covariances),
    )


def _smooth(planes: Array, weight: float = 0.25) -> Array:
    """By three taps each way, of which the outer ones have this weight."""
    for _ in range(2):
        smooth = planes.copy()
        smooth[..., 1:-1, :] *= 1 - 2 * weight
        smooth[..., 1:-1, :] += weight * (planes[..., 2:, :] + planes[..., :-2, :])
        planes = smooth.swapaxes(-1, -2)
    return planes


def _grain(light: Array, rng: Generator) -> Array:
    """Photon noise, which a mosaic and noise reduction make coarser and greyer."""
    grain = rng.standard_normal((4, SIDE, SIDE), np.float32)
    grain = grain[3] + rng.uniform(0, 1) * grain[:3]
    if rng.random() < 0.6:
        grain = 1.6 * _smooth(grain, rng.uniform(0.05, 0.33))
    deviation = log_uniform(rng, 1e-3, 0.012 if rng.random() < 0.8 else 0.04)
    return deviation * grain * np.sqrt(light.clip(0) + log_uniform(rng, 0.003, 0.03))


def _developed(lights: Array, gamma: float, rng: Generator) -> Array:
    """A camera's curve, and its sharpening or its softness."""
    pictures = (lights.clip(0, 1) + 0.002) ** (1 / gamma)
    if gamma > 1:
        pictures += rng.uniform(0, 0.7) * (pictures * pictures * (3 - 2 * pictures) - pictures)
    if rng.random() < 0.6:
        grey = pictures.mean(1, keepdims=True)
        pictures += rng.uniform(-0.4, 1) * (grey - _smooth(grey))
    return pictures.clip(0, 1)


def _stored(picture: Array, rng: Generator) -> Array:
    """In 8 bits, and often as a JPEG whose blocks may lie anywhere."""
    levels = (255 * picture + 0.5).astype(np.uint8).transpose(1, 2, 0)
    if rng.random() < 0.38:
        top, left = rng.integers(8, size=2)
        stream, quality = io.BytesIO(), 100 - int(log_uniform(rng, 2, 40))
        padded = np.pad(levels, ((top, 0), (left, 0), (0, 0)), "edge")
        Image.fromarray(padded).save(stream, "JPEG", quality=quality)
        levels = np.asarray(Image.open(stream))[top:, left:]
    return _LEVELS.take(levels.transpose(2, 0, 1))


def example(scenes: Scenes, rng: Generator) -> tuple[Array, Array, Array]:
    """A picture, the same with no blur, and the map. What was sharp keeps even its grain."""
    gamma = rng.uniform(1.8, 2.6) if rng.random() < 0.85 else 1
    seen = _exposure(scenes, gamma, rng)
    lights = np.stack([seen.blurred, seen.sharp])
    # Few cameras are as sharp as a reduced photograph, and their own softness is to stay.
    for _ in range(rng.choice(3, p=[0.3, 0.5, 0.2])):
        lights = _smooth(lights, rng.uniform(0.08, 0.28))
    lights[0] += _grain(lights[0], rng)
    picture, sharp = _developed(lights, gamma, rng)
    picture = _stored(picture, rng)
    sharp = np.where(seen.blurred[1] == seen.sharp[1], picture, sharp)
    if rng.random() < 0.08:
        picture, sharp = (np.tile(one.mean(0), (3, 1, 1)) for one in (picture, sharp))
    return picture, sharp, log_covariances(seen.covariances)
