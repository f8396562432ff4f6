"""Sharp scenes in 8 bits: photographs, and drawings of what is easily taken for blur."""

import zlib
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage

from mapctl.arrays import Array
from tools.training import pictures
from tools.training.photographs import listed, log_uniform, reduced

FRAME = 144  # pixels each way, of what is cut from a scene
_HELD_OUT = 10  # one photograph in so many is never trained on
_STEP = 16
_DRAWN = 768


def _is_held_out(file: Path) -> bool:
    """Numbered views of one subject stay together."""
    name = file.parent.name if len(file.stem) <= 2 else file.stem
    return zlib.crc32(name.encode()) % _HELD_OUT == 0


def _sharp_corners(scene: Array) -> Array:
    """Where a frame can start whose middle holds little that is out of focus already."""
    grey = scene.astype(np.float32)

    def power(detail: Array) -> Array:
        blocks = np.asarray(Image.fromarray(detail**2).reduce(_STEP))
        return ndimage.uniform_filter(blocks, 2)

    smooth = ndimage.uniform_filter(grey, 3)
    fine, coarse = power(grey - smooth), power(smooth - ndimage.uniform_filter(smooth, 9))
    is_busy, is_sharp = coarse > 4, fine > 0.3 * coarse
    sharp, soft = (
        ndimage.uniform_filter((is_busy & kind).astype(float), 6) for kind in (is_sharp, ~is_sharp)
    )
    half = FRAME // _STEP // 2
    is_fit = ((sharp > 0.2) & (soft < 0.25 * sharp))[half : -half - 2, half : -half - 2]
    return _STEP * np.argwhere(is_fit)


def _slanted(drawing: Image.Image, rng: Generator) -> Image.Image:
    """Seen at an angle, and reduced so that its edges are smooth."""
    turn = rng.normal(0, rng.choice([0.01, 0.3]))
    cos, sin, middle = 0.8 * np.cos(turn), 0.8 * np.sin(turn), _DRAWN / 2
    across, down = (cos, sin, middle * (1 - cos - sin)), (-sin, cos, middle * (1 + sin - cos))
    view = (*across, *down, *rng.normal(0, 2e-4, 2))
    seen = drawing.transform(drawing.size, Image.PERSPECTIVE, view, Image.BILINEAR)
    return seen.resize((_DRAWN * 3 // 8,) * 2, Image.LANCZOS)


def _facade(ground: Image.Image, rng: Generator) -> Image.Image:
    """Rows of like windows with frames and sills."""
    wall = Image.blend(Image.new("L", (_DRAWN,) * 2, int(rng.integers(30, 240))), ground, 0.25)
    pen, pitch = ImageDraw.Draw(wall), log_uniform(rng, 12, 90) * rng.uniform(0.7, 1.5, 2)
    width, height = pitch * rng.uniform(0.35, 0.97, 2)
    glass, frame, sill = rng.integers(256, size=3).tolist()
    variety, bar = rng.uniform(0, 50), int(rng.integers(0, 5))
    for left in np.arange(0, _DRAWN, pitch[0]):
        for top in np.arange(0, _DRAWN, pitch[1]):
            tone = int(np.clip(rng.normal(glass, variety), 0, 255))
            pen.rectangle((left, top, left + width, top + height), tone, frame, bar)
            pen.line((left, top + height + 3, left + width, top + height + 3), sill, bar)
    return _slanted(wall, rng)


def _fence(ground: Image.Image, rng: Generator) -> Image.Image:
    """Bars, slats or wires in front of something, often with their shadows beside them."""
    picture = ground.copy()
    pen = ImageDraw.Draw(picture)
    for lean in rng.normal(0, rng.choice([0.02, 1]), rng.integers(1, 3)) * _DRAWN:
        pitch, tones = log_uniform(rng, 9, 110), rng.integers(256, size=rng.integers(1, 3))
        width, jitter = int(1 + pitch * rng.uniform(0.04, 0.5)), rng.choice([0, 0.15]) * pitch
        for left in np.arange(-_DRAWN, 2 * _DRAWN, pitch):
            left += rng.normal(0, jitter)
            for index, tone in enumerate(tones.tolist()):
                start = left + index * width
                pen.line((start, 0, start + lean, _DRAWN), tone, width)
    return _slanted(picture, rng)


def _shapes(ground: Image.Image, rng: Generator) -> Image.Image:
    """Plain things with clean edges, as in a room, a chart or a sign."""
    plain = Image.new("L", ground.size, int(rng.integers(256)))
    pen = ImageDraw.Draw(plain)
    for _ in range(int(log_uniform(rng, 15, 300))):
        corner, tone = rng.uniform(-50, _DRAWN, 2), int(rng.integers(256))
        box = (*corner, *(corner + np.exp(rng.uniform(1.5, 5.8, 2))))
        if rng.random() < 0.3:
            pen.line((*corner, *rng.normal(corner, 200)), tone, int(rng.integers(1, 12)))
        else:
            (pen.ellipse if rng.random() < 0.4 else pen.rectangle)(box, tone)
    return _slanted(Image.blend(plain, ground, rng.uniform(0, 0.15)), rng)


class Scenes:
    """The training scenes, or those that are held out. Drawings are grey in either mode."""

    def __init__(self, folder: Path, rng: Generator, *, held_out: bool, mode: str = "L") -> None:
        originals = [
            reduced(Image.open(file)).convert(mode)
            for file in listed(folder)
            if _is_held_out(file) == held_out
        ]
        self.photographs = [sizes for one in originals if (sizes := list(self._sizes(one)))]
        self.drawings = []
        for index, original in enumerate(originals):
            ground = original.convert("L").resize((_DRAWN, _DRAWN))
            self.drawings += [np.asarray(draw(ground, rng)) for draw in (_facade, _fence, _shapes)]
            other = (pictures.dead_leaves, pictures.stars, pictures.filaments)[index % 3]
            for draw in (pictures.text, other)[: 1 + index % 2]:
                self.drawings.append((255 * draw(rng).clip(0, 1)).astype(np.uint8))

    @staticmethod
    def _sizes(original: Image.Image):
        for scale in (1, 0.75, 0.55, 0.4, 0.28, 0.2):
            size = round(original.width * scale), round(original.height * scale)
            if min(size) >= FRAME + 3 * _STEP:
                scene = original.resize(size, Image.LANCZOS)
                if len(corners := _sharp_corners(np.asarray(scene.convert("L")))):
                    yield np.asarray(scene), corners

    def frame(self, rng: Generator) -> Array:
        """The busier of two, since little is learnt from a plain one."""
        frames = self._any_frame(rng), self._any_frame(rng)
        return max(frames, key=lambda frame: np.abs(np.diff(frame[::6, ::6] / 1, axis=1)).mean())

    def _any_frame(self, rng: Generator) -> Array:
        if rng.random() < 0.16:
            scene = self.drawings[rng.integers(len(self.drawings))]
            top, left = rng.integers(np.subtract(scene.shape, FRAME))
        else:
            sizes = self.photographs[rng.integers(len(self.photographs))]
            scene, corners = sizes[rng.integers(len(sizes))]
            top, left = corners[rng.integers(len(corners))] + rng.integers(_STEP, size=2)
        part = np.rot90(scene[top : top + FRAME, left : left + FRAME], rng.integers(4))
        return part[::-1] if rng.random() < 0.5 else part
