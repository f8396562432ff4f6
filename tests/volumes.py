"""Small volumes whose truth is known."""

from functools import cache

import numpy as np
import tifffile
from scipy import ndimage, signal

from mapctl.model.kernels.microscope import Microscope
from mapctl.model.kernels.stack import cropped

VOXEL = (0.3, 0.13, 0.13)
CAMERA = "poisson:gain=2,read=3,offset=100"
WIDEFIELD = cropped(Microscope(1.1, 0.52, 1.333, 1.333).psf(VOXEL), [5, 8, 8])


def recorded(photons, seed=0, gain=2, read=3, offset=100):
    rng = np.random.default_rng(seed)
    return rng.normal(gain * rng.poisson(photons.clip(0)) + offset, read).astype(np.float32)


@cache
def case(frame=(12, 32, 32), photons=300, seed=0):
    """A widefield stack of spots and blobs that go on past its faces, and its truth."""
    rng, shape = np.random.default_rng(seed), np.add(frame, WIDEFIELD.shape) - 1
    scene = sum(
        ndimage.gaussian_filter(1.0 * (rng.random(shape) < share), (0.6 * size, size, size))
        * size**3
        for share, size in ((1e-3, 1.0), (2e-4, 2.2))
    )
    blurred = signal.fftconvolve(scene, WIDEFIELD, "valid")
    scale, inner = photons / blurred.max(), tuple(slice(n // 2, -(n // 2)) for n in WIDEFIELD.shape)
    return recorded(scale * blurred + 5, seed), 2 * (scale * scene[inner] + 5) + 100


def gain(restored, observed, truth):
    return 10 * np.log10(np.mean((observed - truth) ** 2) / np.mean((restored - truth) ** 2))


def write_stack(path, values, axes="ZYX", voxel=VOXEL):
    metadata = {"axes": axes, "spacing": voxel[0], "unit": "um"}
    resolution = (1 / voxel[2], 1 / voxel[1])
    tifffile.imwrite(
        path, np.float32(values), imagej=True, resolution=resolution, metadata=metadata
    )
