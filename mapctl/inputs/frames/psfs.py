"""The output's grid, the frames' PSFs on it, and the PSF of their coadd."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Array, Image, Window
from mapctl.inputs.frames.exposure import Model
from mapctl.model import fourier
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.local import smoothed
from mapctl.model.psf import stacked, trimmed
from mapctl.model.resampling import scaled

_RESOLVED = 0.6  # a kernel with a higher peak than this is too narrow to be interpolated
_COMPARED, _DIVERSE = 16, 2  # kernels; and the power of each, over that of their mean
_FAINTEST = 1e-4  # of the peak of the coadd's PSF. Fainter values only make it wider.


@dataclass(frozen=True)
class Grid:
    """Each pixel of the first frame is the mean of `factor` × `factor` of the output's."""

    factor: int = 1
    site: tuple[int, int] | None = None  # of a picture that is one colour of a Bayer mosaic

    @property
    def origin(self) -> Array:
        """Where its first pixel lies in the first frame. A mosaic is enlarged as a whole."""
        if self.site is None:
            return np.full(2, 0.5 / self.factor - 0.5)
        site = np.array(self.site)
        return np.asarray(((site + 0.5) / self.factor - 0.5 - site) / 2)

    def window(self, window: Window) -> Window:
        return tuple(slice(self.factor * part.start, self.factor * part.stop) for part in window)

    def repeated(self, values: Array) -> Array:
        return values.repeat(self.factor, -2).repeat(self.factor, -1)

    def model(self, model: Model) -> Model:
        """With its PSF on this grid."""
        if self.factor == 1:
            return model
        return replace(model, kernel=self.kernel(model.kernel), offset=model.offset * self.factor)

    def kernel(self, kernels: Image) -> Image:
        """From a frame's pixels to these. It still includes the width of a frame's pixel."""
        if self.factor == 1:
            return kernels
        if kernels.max() < _RESOLVED:
            return scaled(np.pad(kernels, ((0, 0), (1, 1), (1, 1))), (1 / self.factor,) * 2, None)
        # Its taps are taken as points, each spread by a bell as wide as a frame's pixel.
        from scipy import ndimage

        points = np.zeros((len(kernels), *(self.factor * (n + 3) + 1 for n in kernels.shape[1:])))
        inner = slice(2 * self.factor, -2 * self.factor, self.factor)
        points[:, inner, inner] = kernels
        sigma = self.factor / math.sqrt(12)
        return trimmed(ndimage.gaussian_filter(points, sigma, mode="constant", axes=(1, 2)))


def coadd_psf(models: Sequence[Model]) -> Image:
    """P = √(Σ w·|H|²), without the slightly negative parts that it may have."""
    side = max(max(model.kernel.shape[1:]) for model in models) | 1
    shape = (fourier.fast_length(3 * side),) * 2
    power = sum(
        fourier.power(fourier.transfer_function(model.kernel, shape, np.float64)) / model.variance
        for model in models
    )
    lags = np.arange(side) - side // 2
    psf = fourier.inverse(np.sqrt(power), shape)[:, lags[:, None], lags]
    psf *= psf > _FAINTEST * psf.max()
    return trimmed(psf / psf.sum((1, 2), keepdims=True))


def are_diverse(models: Sequence[Model]) -> bool:
    """Whether the kernels have little in common. The frames hold their estimates to one another, so
    only what they have in common can be far wrong."""
    soft = smoothed(
        np.pad(stacked([m.kernel.mean(0) for m in models[:_COMPARED]]), ((0, 0), (8, 8), (8, 8))), 2
    )
    return bool(np.square(soft).mean() > _DIVERSE * np.square(soft.mean(0)).mean())


def full_width(kernel: Image) -> float:
    """The full width at half maximum of the Gaussian that spreads light over as many pixels."""
    return math.sqrt(2 * math.log(2) / math.pi / float(np.square(kernel.mean(0)).sum()))


def on_finer_pixels(known: Acquisition, factor: int) -> Acquisition:
    depth, down, across = known.voxel
    voxel = depth, down and down / factor, across and across / factor
    return replace(known, voxel=voxel, pixel_angle=known.pixel_angle and known.pixel_angle / factor)
