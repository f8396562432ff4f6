"""Fit one frame to a sharp estimate of the scene: its kernel, its levels and its error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mapctl.arrays import Array, Image, Mask, robust_sigma
from mapctl.identify.frames.kernel_fitting import KernelFitter
from mapctl.identify.frames.photometry import compared, relevelled
from mapctl.identify.psf.kernels import framed, without_specks
from mapctl.inputs.frames.coadd import DOUBTS
from mapctl.inputs.frames.exposure import Cut, Model, View
from mapctl.inputs.frames.rejection import SMOOTHED_NOISE, outliers
from mapctl.model import fourier
from mapctl.model.holes import grown, shrunk
from mapctl.model.local import binned, smoothed
from mapctl.model.psf import centroid, extent, trimmed

_WIDEST = 3  # the sample is at least so many times as wide as a kernel
_COARSE_SIDE = 45  # of the kernel on reduced pixels that shows how wide the true one is
_LEAST_EXPLAINED = 0.3
_FAINT = 0.02  # of a kernel's usual brightness. What is fainter and stands apart is noise.


class Fit(NamedTuple):
    model: Model
    error: float  # the variance of what the model leaves, outliers aside
    excess: float  # how much of it a fitted kernel would take off a stated one's
    explained: float  # the share of the frame's coarse detail that the scene explains

    @property
    def is_usable(self) -> bool:
        return self.explained > _LEAST_EXPLAINED


@dataclass(frozen=True, eq=False)
class Scene:
    """A grey, sharp estimate of a window of the first frame."""

    light: Image

    def blurred(self, model: Model) -> Image:
        model = replace(model, kernel=model.kernel.mean(0, keepdims=True))
        reach, size = model.reach, self.light.shape
        shape = tuple(fourier.fast_length(length + 2 * reach) for length in size)
        spectrum = fourier.forward(np.pad(self.light, reach, "symmetric"), shape)
        whole = fourier.inverse(spectrum * model.transfer(shape), shape)
        return whole[:, reach : reach + size[0], reach : reach + size[1]]

    def fitted(self, cut: Cut, *, is_stated: bool) -> Fit:
        """A stated kernel is only moved."""
        model, view = cut.model, cut.view().grey()
        known = view.known & ~grown(view.saturated, 2)
        known = known if np.count_nonzero(known) > np.count_nonzero(view.known) / 4 else view.known
        if is_stated:
            model = replace(model, offset=model.offset + _shift(self.blurred(model), view, known))
        free = replace(model, kernel=self._kernel(view, known, model)[None], offset=np.zeros(2))
        if not is_stated:
            model = _compact(free)
        inner = _inner(known, model.reach)
        expected = self.blurred(model)
        gain, ground = compared(view.values, expected, inner)
        left = (view.values - ground[0, 0]) / float(gain[0, 0, 0]) - expected
        kept = _kept(left + expected, expected, inner, model)
        if not kept.any():
            return Fit(model, model.variance, 0, 0)
        excess = np.square(self.blurred(free) - expected)[:, inner].mean() if is_stated else 0
        coarse = (smoothed(x, 2) - smoothed(x, 5) for x in (left * kept, expected))
        unexplained, detail = (float(np.square(x[:, inner]).mean()) for x in coarse)
        unexplained = max(unexplained - SMOOTHED_NOISE * model.variance, 0)
        return Fit(
            relevelled(model, gain, ground),
            float(np.square(left[:, kept]).mean()),
            float(excess),
            detail / (detail + unexplained + 1e-30) * float(kept.sum() / inner.sum()),
        )

    @cached_property
    def _fitter(self) -> KernelFitter:
        return KernelFitter(self.light)

    @cached_property
    def _coarse(self) -> tuple["Scene", int]:
        factor = math.ceil(min(self.light.shape) // _WIDEST / _COARSE_SIDE)
        return Scene(binned(self.light, factor)), factor

    def _kernel(self, view: View, known: Mask, model: Model) -> Image:
        """A fit on reduced pixels shows how wide it is, and what is plainly no part of the scene."""
        (coarse, factor), most = self._coarse, min(known.shape) // _WIDEST | 1
        frame = np.where(known, view.values[0], self.light)
        small, share = (binned(x.astype(np.float32), factor) for x in (frame, known))
        rough, kept = coarse._robust_kernel(small, share == 1, most // factor | 1, model)
        side = min(factor * (extent(_core(rough), 0.99) + 4) + 6, most) | 1
        known = known & kept.repeat(factor, 0).repeat(factor, 1)[: len(known), : known.shape[1]]
        frame = np.where(known, frame, self.light)
        return without_specks(self._robust_kernel(frame, known, side, model)[0], _FAINT, 0.02, 0.7)

    def _robust_kernel(
        self, frame: Image, known: Mask, side: int, model: Model
    ) -> tuple[Image, Mask]:
        """Fitted twice, the second time without the outliers. Also returns the pixels kept."""
        fitter, inner = self._fitter, _inner(shrunk(known), side // 2)
        kernel = fitter.fitted(fitter.filtered(frame), inner, np.zeros((side, side), np.float32), 2)
        if kernel.any():
            expected = self.blurred(replace(model, kernel=_core(kernel)[None], offset=np.zeros(2)))
            known = _kept(frame[None], expected, known, model)
            frame = np.where(known, frame, expected[0])
            kernel = fitter.fitted(fitter.filtered(frame), inner & known, kernel, 3)
        return kernel if kernel.any() else np.ones((1, 1)), known


def _core(kernel: Image) -> Image:
    return without_specks(kernel, 0.1, 0.1, 0.7)


def _kept(values: Image, expected: Image, known: Mask, model: Model) -> Mask:
    """The known pixels that are no outliers."""
    if not known.any():
        return known
    left = values - expected
    left = (left - np.median(left[:, known])) * known
    noisy = replace(model, variance=max(model.variance, robust_sigma(left[:, known]) ** 2))
    return known & ~outliers(left, expected, noisy, 0, DOUBTS[0])


def _inner(known: Mask, reach: int) -> Mask:
    """Without the rim, which takes light from where the scene is not known."""
    rows, columns = (min(reach, length // _WIDEST) for length in known.shape)
    inner = np.zeros_like(known)
    part = np.s_[rows : len(known) - rows, columns : known.shape[1] - columns]
    inner[part] = known[part]
    return inner


def _compact(model: Model) -> Model:
    """With its kernel cut down about its centroid, and the offset to match."""
    kernel = model.kernel[0]
    offset = np.array([round(along) for along in centroid(kernel)], float)
    return replace(model, kernel=trimmed(framed(kernel, 2 * len(kernel) + 1))[None], offset=offset)


def _shift(expected: Image, view: View, known: Mask) -> Array:
    """How far the frame lies from what is expected of it, by cross-correlation."""
    shape = tuple(fourier.fast_length(length) for length in known.shape)
    taper = np.outer(*(np.hanning(length) ** 0.25 for length in known.shape)) * known
    ours, theirs = (
        fourier.forward((smoothed(x) - smoothed(x, 3))[0] * taper, shape)
        for x in (view.values, expected)
    )
    cross = ours * theirs.conj()
    match = fourier.inverse(cross, shape)
    half = np.array(shape) // 2
    shift = ((np.unravel_index(match.argmax(), shape) + half) % shape - half).astype(float)
    cycles = np.stack(np.broadcast_arrays(*fourier.frequencies(shape))).reshape(2, -1) * 2 * np.pi
    cross[:, 0] /= 2  # each other column stands for two
    for _ in range(3):  # Newton's steps to the peak between the pixels
        turned = cross.ravel() * np.exp(1j * (shift @ cycles))
        step = np.linalg.lstsq((cycles * turned.real) @ cycles.T, cycles @ turned.imag)[0]
        shift -= step.clip(-0.5, 0.5)
    return shift
