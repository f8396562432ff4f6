"""A PSF of any shape, such as camera shake, found from coarse to fine.

At each scale two steps alternate. One finds the cartoon f with the least ‖g − h∗f‖² + λ·‖∇f‖₀,
which keeps only strong edges and makes them steps (Xu, Zheng and Jia, 2013). The other finds the
h ≥ 0 that best blurs the cartoon's gradients into the picture's.
"""

import math
from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.estimate.psf.kernels import framed, without_specks
from mapctl.estimate.psf.views import View, best_tiles, resampling
from mapctl.model import fourier
from mapctl.model.psf import extent

X: dict = {}
_STEP = math.sqrt(2)  # between scales
_ROUNDS = 5  # at each
_PIXELS = 3 * 256**2  # that are looked at, at each


def fit_free(views: Sequence[View]) -> list[Image]:
    return [_coarse_to_fine(views)]


def _coarse_to_fine(views: Sequence[View], sparsity: float = 2e-3) -> Image:
    """`sparsity` is λ at the finest scale."""
    widest = min(min(view.light.shape) for view in views) / X.get("wd", 6.5)
    coarsest = max(round(math.log(widest / 5, _STEP)), 0)
    kernel = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32)
    for level in range(coarsest, -1, -1):
        factor = _STEP**level
        if level < coarsest:
            enlarge = resampling(len(kernel), 2 * len(kernel) + 1, 1 / _STEP)
            kernel = enlarge @ kernel @ enlarge.T
        side = int(min(max(widest / factor, 5), max(1.3 * extent(kernel) + 8, 35))) | 1
        tiles = _Tiles([view.reduced(factor) for view in views], side)
        for done in range(_ROUNDS):
            coarseness = min(factor * _STEP ** (1 - (done + 1) / _ROUNDS), 11)
            kernel = framed(kernel, side)
            edges = tiles.edges(kernel, sparsity * coarseness ** X.get("p", 0.57))
            kernel = without_specks(
                tiles.kernel_for(edges, kernel), X.get("th", 0.05), X.get("ls", 0.03)
            )
    for done in range(X.get("pol", 4)):
        kernel = framed(kernel, side)
        edges = tiles.edges(kernel, sparsity * X.get("fall", 0.75) ** (done + 1))
        kernel = without_specks(tiles.kernel_for(edges, kernel), X.get("th2", 0.025))
    return kernel


class _Tiles:
    """The best tiles at one scale, each on a canvas whose margin holds what is not seen."""

    def __init__(self, views: Sequence[View], kernel_side: int) -> None:
        side = 256 if kernel_side < 45 else 440
        if len(views) == 1 and views[0].light.size <= _PIXELS:
            side = max(views[0].light.shape)
        tiles = best_tiles(views, side, max(_PIXELS // side**2, 1))
        rows, columns = tiles[0].light.shape
        self.shape = tuple(fourier.fast_length(n + kernel_side + 4) for n in (rows, columns))
        margins = [(0, 0), (0, self.shape[0] - rows), (0, self.shape[1] - columns)]
        light = np.stack([tile.light for tile in tiles])
        self.known = np.pad([tile.usable for tile in tiles], margins)
        span = np.ptp(np.quantile(light[:, ::2, ::2], [0.002, 0.998]))
        if X.get("norm"):
            g = np.hypot(*np.stack([t.reduced(2).gradients()[0] for t in tiles], 1))
            span = (
                span ** (1 - X["norm"])
                * (np.quantile(g, X.get("q", 0.98)) / X.get("g0", 0.16)) ** X["norm"]
            )
        self.light = _wrapped(light / np.float32(max(span, 1e-6)), self.shape)
        self.known_gradients = self.known & np.roll(self.known, -1, 1) & np.roll(self.known, -1, 2)
        self.gradients = _gradients(self.light)
        down, across = fourier.frequencies(self.shape)
        self.roughness = 4 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)

    def edges(self, kernel: Image, sparsity: float) -> Image:
        """The cartoon's gradients, by half-quadratic splitting with a falling threshold."""
        transfer = fourier.transfer_function(kernel, self.shape)
        gain, cartoon = fourier.power(transfer), self.light
        for step, threshold in enumerate(
            np.geomspace(0.7, X.get("t1", 0.011), X.get("n", 13)).tolist()
        ):
            if step % 3 == 0:
                seen = transfer.conj() * fourier.forward(self.light, self.shape)
            down, across = _strong(_gradients(cartoon), threshold)
            divergence = np.roll(down, 1, 1) - down + np.roll(across, 1, 2) - across
            coupling = sparsity / threshold**2
            spectrum = seen + coupling * fourier.forward(divergence, self.shape)
            spectrum *= 1 / (gain + coupling * self.roughness)
            cartoon = fourier.inverse(spectrum, self.shape)
            if step % 3 == 2:  # what is not seen is taken to be as the cartoon predicts
                predicted = fourier.inverse(spectrum * transfer, self.shape, overwrite=True)
                self.light = np.where(self.known, self.light, predicted)
        return _strong(_gradients(cartoon), X.get("sel", 0.02))

    def kernel_for(self, edges: Image, kernel: Image) -> Image:
        """The h ≥ 0 with the least ‖∇g − h∗edges‖² + ridge·‖h‖², sought from `kernel`."""
        spectrum = fourier.forward(edges, self.shape)
        blurred = fourier.inverse(
            spectrum * fourier.transfer_function(kernel, self.shape), self.shape
        )
        misfit = fourier.forward((blurred - self.gradients) * self.known_gradients, self.shape)
        power = fourier.power(spectrum).sum((0, 1))
        if not power.any():
            return kernel
        ridge = X.get("cw", 0.02) * power.mean() + X.get("sm", 0) * power.mean() * self.roughness
        lags = np.arange(len(kernel)) - len(kernel) // 2
        slope = (misfit * spectrum.conj()).sum((0, 1)) + ridge * fourier.transfer_function(
            kernel, self.shape
        )
        slope = fourier.inverse(slope, self.shape)[np.ix_(lags, lags)]
        found = _least_positive(kernel, slope, fourier.inverse(power + ridge, self.shape))
        return found if found.any() else kernel


def _least_positive(start: Image, slope: Image, correlation: Image) -> Image:
    """The h ≥ 0 that minimises a quadratic, by accelerated projected gradients.

    The quadratic has this slope at `start`, and its Hessian convolves with `correlation`.
    """
    side = len(start)
    half = fourier.fast_length(2 * side) // 2
    shape, lags = (2 * half, 2 * half), np.r_[0:half, -half:0]
    hessian = fourier.forward(correlation[np.ix_(lags, lags)], shape).real
    length, kernel, ahead = 1 / hessian.max(), start, start
    for step in range(X.get("qp", 40)):
        bend = fourier.inverse(hessian * fourier.forward(ahead - start, shape), shape)
        previous, kernel = kernel, np.maximum(ahead - length * (slope + bend[:side, :side]), 0)
        ahead = kernel + step / (step + 3) * (kernel - previous)
    return kernel


def _gradients(light: Image) -> Image:
    return np.stack([np.roll(light, -1, axis) - light for axis in (1, 2)])


def _strong(gradients: Image, threshold: float) -> Image:
    gradients *= gradients[0] ** 2 + gradients[1] ** 2 > threshold**2
    return gradients


def _wrapped(light: Image, shape: Sequence[int]) -> Array:
    """Tiles extended to `shape` by fading from each last row and column to the first."""
    for length in shape:
        fade = np.linspace(0, 1, length - light.shape[1] + 2, dtype=np.float32)[1:-1, None]
        margin = light[:, -1:] * (1 - fade) + light[:, :1] * fade
        light = np.concatenate([light, margin], 1).swapaxes(1, 2)
    return np.ascontiguousarray(light)
