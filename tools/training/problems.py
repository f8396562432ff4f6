"""Batches of restoration problems: a sharp patch, its PSF, and what a camera would record."""

import io
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image
from scipy import fft, ndimage

from mapctl.arrays import Array
from tools.training.kernels import SIDE, mistaken, random_kernel
from tools.training.pictures import KINDS

PATCH = 80  # a patch's side. Larger ones hold more of a wide blur, and slow each step.
BATCH = 8  # more patches give a steadier gradient, and fewer steps in the same time
_POOL = 150  # pictures of each kind that are kept to cut patches from
_FREQUENCY = np.hypot(fft.fftfreq(PATCH)[:, None], fft.rfftfreq(PATCH))
_TYPICAL_POWER = 3e-4 / (_FREQUENCY + 0.01) ** 2.3


class Batch(NamedTuple):
    sharp: torch.Tensor
    recorded: torch.Tensor
    transfer: torch.Tensor
    seen: torch.Tensor  # 0 beyond the frame and at missing pixels
    sigma: torch.Tensor  # the noise level as an estimator would give it, model error included
    difficulty: torch.Tensor  # a Wiener filter's squared error on a typical photograph


def _transfer(kernel: Array) -> Array:
    return fft.rfft2(np.roll(np.pad(kernel, (0, PATCH - SIDE)), -(SIDE // 2), (0, 1)))


def _jpeg(picture: Array, quality: int) -> Array:
    stream, low, span = io.BytesIO(), picture.min(), max(np.ptp(picture), 1)
    levels = np.rint((picture - low) / span * 255).astype(np.uint8)
    Image.fromarray(levels).save(stream, "JPEG", quality=quality)
    return np.array(Image.open(stream), np.float32) / 255 * span + low


class Problems:
    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.pools = {kind: [kind(self.rng) for _ in range(12)] for kind in KINDS}
        self.kernels = [random_kernel(self.rng) for _ in range(3000)]

    def batch(self, *, framed: bool) -> Batch:
        """`framed` problems have unknown borders and holes; the others are periodic."""
        columns = zip(*(self._problem(framed) for _ in range(BATCH)), strict=True)
        return Batch(*(torch.from_numpy(np.stack(column)[:, None]) for column in columns))

    def _patch(self) -> Array:
        rng = self.rng
        kind = rng.choice(list(KINDS), p=list(KINDS.values()))
        pool = self.pools[kind]
        if rng.random() < 0.012:
            pool.append(kind(rng))
            del pool[:-_POOL]
        picture = pool[rng.integers(len(pool))]
        top, left = (rng.integers(n - PATCH + 1) for n in picture.shape)
        patch = np.rot90(picture[top : top + PATCH, left : left + PATCH], rng.integers(4))
        patch = patch.T if rng.random() < 0.5 else patch
        contrast = rng.uniform(0.08, 0.5) if rng.random() < 0.1 else rng.uniform(0.75, 1.3)
        return (patch * contrast * (-1 if rng.random() < 0.25 else 1)).astype(np.float32)

    def _record(self, sharp: Array, kernel: Array) -> Array:
        rng = self.rng
        sigma = np.exp(rng.normal(np.log(2.8), 0.85)).clip(0.25, 35) / 255
        flaw, noise = rng.random(), rng.standard_normal(sharp.shape, np.float32)
        if flaw < 0.2:
            kernel, sigma = mistaken(kernel, rng), sigma * 0.4
        blurred = fft.irfft2(fft.rfft2(sharp) * _transfer(kernel))
        if 0.2 <= flaw < 0.25:
            return _jpeg(blurred + 0.6 * sigma * noise, int(rng.integers(65, 95)))
        if 0.25 <= flaw < 0.3:
            noise = 1.5 * ndimage.gaussian_filter(noise, rng.uniform(0.4, 0.9), mode="wrap")
        return blurred + sigma * noise

    def _seen(self, kernel: Array) -> Array:
        rng, seen = self.rng, np.ones((PATCH, PATCH), np.float32)
        for axis in (0, 1):
            reach = np.abs(np.flatnonzero(kernel.sum(1 - axis) > 1e-3) - SIDE // 2).max() + 1
            if rng.random() < 0.6:
                np.moveaxis(seen, axis, 0)[np.r_[:reach, -reach:0]] = 0
        for top, left in rng.integers(0, PATCH, (rng.integers(4), 2)):
            seen[top : top + rng.integers(2, 12), left : left + rng.integers(2, 12)] = 0
        if rng.random() < 0.15:
            seen[rng.random(seen.shape) < rng.uniform(0, 0.1)] = 0
        return seen

    def _problem(self, framed: bool) -> tuple[Array, ...]:
        sharp, kernel = self._patch(), self.kernels[self.rng.integers(len(self.kernels))]
        recorded, transfer = self._record(sharp, kernel), _transfer(kernel)
        gain = np.abs(transfer) ** 2
        # Misfit does harm where the filter amplifies it, so that is where its level is taken.
        harm = gain / (gain + 0.01) ** 2
        misfit = np.abs(fft.rfft2(recorded) - transfer * fft.rfft2(sharp)) ** 2 / PATCH**2
        sigma = np.sqrt(np.average(misfit, weights=harm)) * np.exp(self.rng.normal(0, 0.06))
        difficulty = np.mean(1 / (gain / sigma**2 + 1 / _TYPICAL_POWER))
        seen = np.ones_like(sharp)
        if framed:
            seen = self._seen(kernel)
            nearest = ndimage.distance_transform_edt(seen == 0, None, False, True)
            recorded = recorded[tuple(nearest)]
        scalars = (np.full((1, 1), value, np.float32) for value in (sigma, difficulty))
        return sharp, recorded.astype(np.float32), transfer.astype(np.complex64), seen, *scalars
