"""The two steps that `free` alternates, at one scale.

One finds the cartoon f with the least ‖g − h∗f‖² + λ·‖∇f‖₀, which keeps only strong edges and
makes them steps (Xu, Zheng and Jia, 2013). For ink on a plain ground it adds λ·‖f‖₀, which keeps
strokes thin (Pan, Hu, Su and Yang, 2014). The other finds the h ≥ 0 that best blurs the cartoon's
gradients into the picture's.
"""

from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.estimate.psf.views import GreyPatch
from mapctl.model import fourier

# The least step that a cartoon keeps in each pass, as a share of the picture's span.
_THRESHOLDS = np.geomspace(0.7, 0.011, 13).tolist()
_LEAST_EDGE = 0.02
_RIDGE = 0.02


class Cartoon:
    """Tiles of one shape, each on a canvas whose margin stands for what is not seen."""

    def __init__(self, tiles: Sequence[GreyPatch], kernel_side: int, *, is_ink: bool) -> None:
        rows, columns = tiles[0].light.shape
        self.is_ink = is_ink
        self.shape = tuple(fourier.fast_length(n + kernel_side + 4) for n in (rows, columns))
        margins = [(0, 0), (0, self.shape[0] - rows), (0, self.shape[1] - columns)]
        light = np.stack([tile.light for tile in tiles])
        span = max(float(np.ptp(np.quantile(light[:, ::2, ::2], [0.002, 0.998]))), 1e-6)
        self.light = _wrapped(light / span, self.shape)
        self.known = np.pad([tile.usable for tile in tiles], margins)
        self.known_gradients = self.known & np.roll(self.known, -1, 1) & np.roll(self.known, -1, 2)
        self.gradients = _gradients(self.light)
        down, across = fourier.frequencies(self.shape)
        self.roughness = 4 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)

    def edges(self, kernel: Image, sparsity: float) -> Image:
        """The cartoon's gradients for λ = `sparsity`, by half-quadratic splitting."""
        transfer = fourier.transfer_function(kernel, self.shape)
        gain, cartoon = fourier.power(transfer), self.light
        stiffness = self.roughness + self.is_ink
        for step, threshold in enumerate(_THRESHOLDS):
            if step % 3 == 0:
                seen = transfer.conj() * fourier.forward(self.light, self.shape)
            down, across = _strong(_gradients(cartoon), threshold)
            pull = np.roll(down, 1, 1) - down + np.roll(across, 1, 2) - across
            if self.is_ink:
                pull += cartoon * (cartoon > threshold)
            coupling = sparsity / threshold**2
            spectrum = seen + coupling * fourier.forward(pull, self.shape)
            spectrum *= 1 / (gain + coupling * stiffness)
            cartoon = fourier.inverse(spectrum, self.shape)
            if step % 3 == 2:  # what is not seen is taken to be as the cartoon predicts
                predicted = fourier.inverse(spectrum * transfer, self.shape, overwrite=True)
                self.light = np.where(self.known, self.light, predicted)
        return _strong(_gradients(cartoon), _LEAST_EDGE)

    def account(self, kernel: Image, sparsity: float) -> tuple[float, int]:
        """The squared gradient that the blurred cartoon leaves unexplained, and its edge count."""
        edges = self.edges(kernel, sparsity)
        transfer = fourier.transfer_function(kernel, self.shape)
        misfit = self._misfit(fourier.forward(edges, self.shape) * transfer)
        return float(np.square(misfit).sum()), int(np.sum(edges.any(0) & self.known))

    def _misfit(self, spectrum: Array) -> Image:
        misfit = fourier.inverse(spectrum, self.shape, overwrite=True) - self.gradients
        return np.asarray(misfit * self.known_gradients)

    def overshoot(self, kernel: Image) -> float:
        """How far a linear restoration passes both ends of the picture's range, in spans."""
        transfer = fourier.transfer_function(kernel, self.shape)
        inverse = transfer.conj() / (fourier.power(transfer) + 0.004 * self.roughness)
        restored = fourier.inverse(fourier.forward(self.light, self.shape) * inverse, self.shape)
        before, after = (np.quantile(v[self.known], [0.002, 0.998]) for v in (self.light, restored))
        return float(min(before[0] - after[0], after[1] - before[1]))

    def kernel_for(self, edges: Image, kernel: Image, smoothness: float) -> Image:
        """The h ≥ 0 with the least ‖∇g − h∗edges‖² + ridge·‖h‖² + smoothness·‖∇h‖²."""
        spectrum = fourier.forward(edges, self.shape)
        power = fourier.power(spectrum).sum((0, 1))
        if not power.any():
            return kernel
        transfer = fourier.transfer_function(kernel, self.shape)
        misfit = fourier.forward(self._misfit(spectrum * transfer), self.shape)
        ridge = power.mean() * (_RIDGE + smoothness * self.roughness)
        slope = (misfit * spectrum.conj()).sum((0, 1)) + ridge * transfer
        lags = np.arange(len(kernel)) - len(kernel) // 2
        slope = fourier.inverse(slope, self.shape)[np.ix_(lags, lags)]
        found = least_positive(kernel, slope, fourier.inverse(power + ridge, self.shape))
        return found if found.any() else kernel


def least_positive(start: Image, slope: Image, correlation: Image, steps: int = 40) -> Image:
    """The square h ≥ 0 that minimises a quadratic, by accelerated projected gradients.

    The quadratic has this slope at `start`, and its Hessian convolves with `correlation`, whose
    lag 0 is at index 0.
    """
    side = len(start)
    half = fourier.fast_length(2 * side) // 2
    shape, lags = (2 * half, 2 * half), np.r_[0:half, -half:0]
    hessian = fourier.forward(correlation[np.ix_(lags, lags)], shape).real
    length, kernel, ahead = 1 / hessian.max(), start, start
    for step in range(steps):
        bend = fourier.inverse(hessian * fourier.forward(ahead - start, shape), shape)
        previous, kernel = kernel, np.maximum(ahead - length * (slope + bend[:side, :side]), 0)
        ahead = kernel + step / (step + 3) * (kernel - previous)
    return kernel


def _gradients(light: Image) -> Image:
    gradients = np.empty((2, *light.shape), light.dtype)
    for axis, target in enumerate(gradients, 1):
        np.subtract(np.roll(light, -1, axis), light, out=target)
    return gradients


def _strong(gradients: Image, threshold: float) -> Image:
    gradients *= gradients[0] ** 2 + gradients[1] ** 2 > threshold**2
    return gradients


def _wrapped(light: Image, shape: Sequence[int]) -> Image:
    """Tiles extended to `shape` by fading from each last row and column to the first."""
    for length in shape:
        fade = np.linspace(0, 1, length - light.shape[1] + 2, dtype=np.float32)[1:-1, None]
        margin = light[:, -1:] * (1 - fade) + light[:, :1] * fade
        light = np.concatenate([light, margin], 1).swapaxes(1, 2)
    return np.ascontiguousarray(light)
