"""The kernel h ≥ 0 with the least ‖W·(g − h ∗ f)‖², where the sharp scene f is given.

W takes gradients, which makes a photograph's spectrum about level. Gradients would leave the low
frequencies of a star field with no weight, and noise would fill the kernel's wings. So below the
frequency at which the gradients are strongest, W keeps them at that strength.
"""

import numpy as np
from scipy import ndimage

from mapctl.arrays import Array, Image, Mask
from mapctl.identify.blind.kernel_step import least_positive
from mapctl.model import fourier
from mapctl.model.holes import bridge

_STEPS = 50
_BANDS = 3  # in each octave, in which the scene's power is averaged
_PATH = 2  # a kernel is expected to light so many pixels for each along its side
_SEAM = 16  # pixels, over which opposite sides of the scene fade into one another


class KernelFitter:
    def __init__(self, scene: Image) -> None:
        self._size = scene.shape
        self._shape = tuple(fourier.fast_length(length + _SEAM) for length in scene.shape)
        spectrum, roughness = self._transformed(scene), fourier.roughness(self._shape)
        octaves = np.log2(np.maximum(roughness, roughness[1:].min())) / 2
        band = ((octaves - octaves.min()) * _BANDS).astype(int)
        counts, power = np.bincount(band.ravel()).clip(1), fourier.power(spectrum)
        means = np.bincount(band.ravel(), power.ravel()) / counts
        strengths = np.bincount(band.ravel(), (power * roughness).ravel()) / counts
        level = (strengths.max() / (means + 1e-20))[band] * (band < strengths.argmax())
        self._filter = np.sqrt(np.maximum(roughness, level.clip(max=4)), dtype=np.float32)
        self._filter[0, 0] = 0
        self._scene = spectrum * self._filter
        self._detail = self._cropped(self._scene)

    def filtered(self, frame: Image) -> Image:
        """W·g."""
        return self._cropped(self._transformed(frame) * self._filter)

    def fitted(
        self, filtered: Image, known: Mask, start: Image, rounds: int, noise: float = 0
    ) -> Image:
        """A square like `start`, not scaled. `known` must leave out a rim of half its side.

        Each round solves the problem with a Hessian that is a convolution, and goes as far toward
        that solution as lowers the true error. ‖∇h‖² is penalised in step with the variance of the
        `noise`, which would otherwise break the kernel into specks.
        """
        seen = fourier.forward(self._detail * known, self._shape)
        if not seen.any():
            return start
        penalty = np.float32(noise * (_PATH * len(start)) ** 2)
        power = seen * seen.conj() + penalty * fourier.roughness(self._shape)
        correlation = fourier.inverse(power, self._shape)

        def bent(values: Image) -> Image:
            return np.asarray(-penalty * ndimage.laplace(values, mode="constant"))

        kernel, lags = start, np.arange(len(start)) - len(start) // 2
        left = ((self._blurred(kernel) if kernel.any() else 0) - filtered) * known
        for _ in range(rounds):
            slope = fourier.forward(left, self._shape) * self._scene.conj()
            slope = fourier.inverse(slope, self._shape)[np.ix_(lags, lags)] + bent(kernel)
            step = least_positive(kernel, slope, correlation, _STEPS) - kernel
            change = self._blurred(step) * known
            curvature = np.vdot(change, change) + np.vdot(step, bent(step)) + 1e-30
            length = np.clip(-np.vdot(slope, step) / curvature, 0, 1)
            kernel, left = (kernel + length * step).astype(np.float32), left + length * change
        return kernel

    def error(self, filtered: Image, known: Mask, kernel: Image) -> float:
        return float(np.square((self._blurred(kernel) - filtered)[known]).sum())

    def _blurred(self, kernel: Image) -> Image:
        return self._cropped(self._scene * fourier.transfer_function(kernel, self._shape))

    def _cropped(self, spectrum: Array) -> Image:
        return fourier.inverse(spectrum, self._shape)[: self._size[0], : self._size[1]]

    def _transformed(self, plane: Image) -> Array:
        rows, columns = self._size
        canvas = np.zeros((1, *self._shape), np.float32)
        canvas[0, :rows, :columns] = plane - plane.mean()
        bridge(canvas, slice(0, rows))
        bridge(canvas.swapaxes(1, 2), slice(0, columns))
        return fourier.forward(canvas[0], self._shape)
