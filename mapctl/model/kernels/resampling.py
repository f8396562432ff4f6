"""Move a measured PSF from its own pixels to the image's."""

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError
from mapctl.model.kernels.acquisition import Voxel
from mapctl.model.psf import trimmed

_SAME_SIZE = 0.01  # files round their pixel sizes, and resampling by less would only smooth
_MOST_SAMPLES = 1 << 26


def resampled(kernel: Image, own: Voxel, wanted: Voxel) -> Image:
    """A kernel of (Y, X) or (Z, Y, X) on voxels of the `wanted` size, with its sum and centre.

    An axis stays as it is unless both sizes are known. If all do, the kernel itself is returned.
    """
    result = kernel
    for axis in range(-kernel.ndim, 0):
        before, after = own[axis], wanted[axis]
        if before and after and abs(after / before - 1) > _SAME_SIZE:
            if result.size * before / after > _MOST_SAMPLES:
                raise ImageError(
                    f"the PSF's pixels are {before:g} µm and the image's {after:g} µm, which are "
                    "too far apart. Check both files, or give --voxel."
                )
            result = _along(result, axis, after / before)
    if result is kernel:
        return kernel
    result = result.clip(0)
    return np.asarray(result * (kernel.sum() / result.sum()))


def halved(kernels: Image) -> Image:
    """The kernels that blur every second row and column of a picture, as one colour of a mosaic.

    They are sampled, not binned, because the pixels are no larger. A half-band filter first takes
    out what the coarser grid cannot hold, and leaves the width and the centroid as they are.
    """
    from scipy.ndimage import convolve1d

    taps = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16
    for axis in (-2, -1):
        length = kernels.shape[axis]
        reach = 2 * ((length // 2 + 3) // 2)
        margins = [(0, 0)] * kernels.ndim
        margins[axis] = (reach - length // 2, reach - (length - 1) // 2)
        smooth = convolve1d(np.pad(kernels, margins), taps, axis, mode="constant")
        kernels = smooth.take(range(0, 2 * reach + 1, 2), axis)
    kernels = kernels.clip(0)
    return trimmed(kernels / kernels.sum((-2, -1), keepdims=True))


def _along(kernel: Image, axis: int, step: float) -> Image:
    """Samples of the same function, `step` old pixels apart, so that its width stays.

    A spline gives finer ones. Coarser ones are averaged by Keys's cubic, against aliasing.
    """
    from scipy.interpolate import make_interp_spline

    length, margin = kernel.shape[axis], 4
    old = np.arange(-margin, length + margin) - length // 2
    reach = int(np.ceil((length // 2 + 0.5) / step))
    new = np.arange(-reach, reach + 1) * step
    if step < 1:
        weights = make_interp_spline(old, np.eye(len(old)), k=5)(new)
    else:
        x = np.abs(new[:, None] - old) / step
        weights = np.where(
            x < 1, (1.5 * x - 2.5) * x**2 + 1, -0.5 * (x - 1) * (x - 2) ** 2 * (x < 2)
        )
    result = np.tensordot(weights[:, margin:-margin], kernel, (1, axis))
    return np.moveaxis(result, 0, axis)
