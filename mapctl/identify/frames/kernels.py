"""Fit one frame to a sharp estimate of the scene: its kernel, its levels and its error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mapctl.arrays import Array, Image, Mask, robust_sigma
from mapctl.identify.frames.kernel_fitting import KernelFitter
from mapctl.identify.frames.photometry import compared, relevelled
from mapctl.identify.frames.starlight import star_kernel, with_wings
from mapctl.identify.psf.kernels import framed, without_specks
from mapctl.inputs.frames.coadd import DOUBTS
from mapctl.inputs.frames.exposure import Cut, Model, View
from mapctl.inputs.frames.rejection import SMOOTHED_NOISE, outliers
from mapctl.model import fourier
from mapctl.model.holes import grown, shrunk
from mapctl.model.local import binned, smoothed
from mapctl.model.psf import centroid, trimmed

_WIDEST = 3  # the sample is at least so many times as wide as a kernel
_COARSE_SIDE = 55  # of the kernel on reduced pixels that shows how wide the true one is
_LEAST_EXPLAINED = 0.3  # a frame of another scene has far less
_MOST_GAIN = 2  # by which a first measure of brightness can be wrong. More is a failed fit.
_USUAL = 4  # deviations. Greater errors, as under bright stars, say nothing of the frame at large.
_LEAST_ERROR = 0.7  # of the median frame's. The scene has taken up some of the best frames' noise.
_USUAL_EXCESS = 3  # times the median frame's misfit to a stated PSF, from which one is spoilt
_SIZES, _PLAINLY_BETTER = 4, 0.85  # it is tried at so many sizes; the share of the error left
_FAINT = 0.02  # of a kernel's usual brightness. What is fainter and stands apart is noise.


class Fit(NamedTuple):
    model: Model
    error: float  # the variance of what the model leaves, outliers aside
    excess: float  # that of what a stated kernel leaves because the frame has another
    explained: float  # the share of the frame's coarse detail that the scene explains

    @property
    def is_usable(self) -> bool:
        return self.explained > _LEAST_EXPLAINED


@dataclass(frozen=True, eq=False)
class Scene:
    """A grey, sharp estimate of a window of the first frame."""

    light: Image
    known: Mask  # where some frame showed it
    kind: str | None  # the model of the PSF that was estimated, or None if the PSFs are stated

    def blurred(self, model: Model) -> Image:
        model = replace(model, kernel=model.kernel.mean(0, keepdims=True))
        reach, size = model.reach, self.light.shape
        shape = tuple(fourier.fast_length(length + 2 * reach) for length in size)
        spectrum = fourier.forward(np.pad(self.light, reach, "symmetric"), shape)
        whole = fourier.inverse(spectrum * model.transfer(shape), shape)
        return whole[:, reach : reach + size[0], reach : reach + size[1]]

    def fitted(self, cut: Cut) -> Fit:
        """A stated kernel is only moved."""
        model, view = cut.model, cut.view().grey()
        known = view.known & ~grown(view.saturated, 2)
        known = known if np.count_nonzero(known) > np.count_nonzero(view.known) / 4 else view.known
        known, is_stated = known & self.known, self.kind is None
        if self.kind == "stars" and (measured := self._star_kernel(view, model)) is not None:
            model = replace(model, kernel=measured[None])
            model = replace(model, offset=model.offset + _shift(self.blurred(model), view, known))
        elif is_stated:
            model = replace(model, offset=model.offset + _shift(self.blurred(model), view, known))
        else:
            model = self._with_kernel(model, view, known)
        inner = _inner(known, model.reach)
        expected = self.blurred(model)
        gain, ground = compared(view.values, expected, inner)
        if not 1 / _MOST_GAIN < gain.item() < _MOST_GAIN:
            gain, ground = np.ones_like(gain), 0 * ground
        left = (view.values - ground[0, 0]) / float(gain[0, 0, 0]) - expected
        kept = _kept(left + expected, expected, inner, model)
        if not kept.any():
            return Fit(model, model.variance, 0, 0)
        excess = _other_blur(left[0], expected[0], inner) if is_stated else 0
        coarse = (smoothed(x, 2) - smoothed(x, 5) for x in (left * kept, expected))
        unexplained, detail = (float(np.square(x[:, inner]).mean()) for x in coarse)
        unexplained = max(unexplained - SMOOTHED_NOISE * model.variance, 0)
        return Fit(
            relevelled(model, gain, ground),
            float(
                np.square(
                    np.abs(left[:, kept]).clip(0, _USUAL * robust_sigma(left[:, kept]))
                ).mean()
            ),
            float(excess),
            detail / (detail + unexplained + 1e-30) * float(kept.sum() / inner.sum()),
        )

    def _star_kernel(self, view: View, model: Model) -> Image | None:
        """Cosmic rays would pass for the narrowest stars, but the scene has none."""
        soft = smoothed(self.light[None], 2)
        kept = _kept(view.values, soft, view.known, model)
        kept |= grown(soft[0] - smoothed(soft, 4)[0] > math.sqrt(model.variance), 2) & view.known
        return star_kernel(view._replace(values=np.where(kept, view.values, soft)), model)

    @cached_property
    def _fitter(self) -> KernelFitter:
        return KernelFitter(self.light)

    @cached_property
    def _coarse(self) -> tuple["Scene", int]:
        factor = math.ceil(min(self.light.shape) // _WIDEST / _COARSE_SIDE)
        return replace(self, light=binned(self.light, factor)), factor

    def _with_kernel(self, model: Model, view: View, known: Mask) -> Model:
        """A fit on reduced pixels shows where the kernel lies, and what is no part of the scene."""
        (coarse, factor), most = self._coarse, min(known.shape) // _WIDEST | 1
        frame = np.where(known, view.values[0], self.light)
        small, share = (binned(x.astype(np.float32), factor) for x in (frame, known))
        side = coarse._needed_side(small, share == 1, most // factor | 1)
        rough, kept = coarse._robust_kernel(small, share == 1, side, model.reduced(factor))
        lit = np.argwhere(_core(rough)) - len(rough) // 2
        middle = factor * (lit.min(0) + lit.max(0)) // 2
        side = min(factor * (int(np.ptp(lit, axis=0).max()) + 4) + 6, most) | 1
        known = known & kept.repeat(factor, 0).repeat(factor, 1)[: len(known), : known.shape[1]]
        known = ndimage.shift(known, -middle, order=0)
        frame = np.where(known, np.roll(frame, -middle, (0, 1)), self.light)
        kernel = without_specks(
            self._robust_kernel(frame, known, side, model)[0], _FAINT, 0.02, 0.7
        )
        offset = middle + np.array([round(along) for along in centroid(kernel)], float)
        kernel = trimmed(framed(kernel, 2 * len(kernel) + 1))
        kernel = with_wings(kernel) if self.kind == "stars" else kernel
        return replace(model, kernel=kernel[None], offset=offset)

    def _needed_side(self, frame: Image, known: Mask, most: int) -> int:
        """A kernel gets more room only if that fits plainly better. Otherwise it would spread along
        the scene's edges, which say nothing against it, and further in each round."""
        fitter, best = self._fitter, np.zeros((1, 1), np.float32)
        filtered, known = fitter.filtered(frame), shrunk(known)
        for side in sorted({max(most >> n | 1, 3) for n in range(_SIZES)}):
            inner = _inner(known, side // 2)
            kernel = fitter.fitted(filtered, inner, np.pad(best, (side - len(best)) // 2), 2)
            before, after = (fitter.error(filtered, inner, one) for one in (best, kernel))
            best = kernel if after < _PLAINLY_BETTER * before or len(best) == 1 else best
        return len(best)

    def _robust_kernel(
        self, frame: Image, known: Mask, side: int, model: Model
    ) -> tuple[Image, Mask]:
        """Fitted twice, the second time without the outliers. Also returns the pixels kept."""
        fitter, inner = self._fitter, _inner(shrunk(known), side // 2)
        kernel = fitter.fitted(
            fitter.filtered(frame), inner, np.zeros((side, side), np.float32), 2, model.variance
        )
        if kernel.any():
            expected = self.blurred(replace(model, kernel=_core(kernel)[None], offset=np.zeros(2)))
            known = _kept(frame[None], expected, known, model)
            frame = np.where(known, frame, expected[0])
            kernel = fitter.fitted(fitter.filtered(frame), inner & known, kernel, 3, model.variance)
        return kernel if kernel.any() else np.ones((1, 1)), known


def _core(kernel: Image) -> Image:
    return without_specks(kernel, 0.08, 0.05, 0.7)


def weighted(fits: Sequence[Fit]) -> list[Fit]:
    """With each frame's variance: its noise, or what its model leaves if that is more."""
    usable = [fit for fit in fits if fit.is_usable] or fits
    ratio = _LEAST_ERROR * np.median([fit.error / fit.model.variance for fit in usable])
    allowed = _USUAL_EXCESS * np.median([fit.excess for fit in usable])

    def with_variance(fit: Fit) -> Fit:
        error = max(fit.error, fit.model.variance * ratio) + max(fit.excess - allowed, 0)
        return fit._replace(model=_with_misfit(fit.model, error - fit.model.variance))

    return [with_variance(fit) for fit in fits]


def _kept(values: Image, expected: Image, known: Mask, model: Model) -> Mask:
    """The known pixels that are no outliers."""
    if not known.any():
        return known
    left = values - expected
    left = (left - np.median(left[:, known])) * known
    misfit = robust_sigma(left[:, known]) ** 2 - model.variance
    return known & ~outliers(left, expected, _with_misfit(model, misfit), 0, DOUBTS[0])


def _with_misfit(model: Model, misfit: float) -> Model:
    misfit = max(float(misfit), 0)
    return replace(model, variance=model.variance + misfit, misfit=misfit)


def _inner(known: Mask, reach: int) -> Mask:
    """Without the rim, which takes light from where the scene is not known."""
    rows, columns = (min(reach, length // _WIDEST) for length in known.shape)
    inner = np.zeros_like(known)
    part = np.s_[rows : len(known) - rows, columns : known.shape[1] - columns]
    inner[part] = known[part]
    return inner


def _other_blur(left: Image, expected: Image, known: Mask) -> float:
    """The variance of what a wider or a narrower blur would explain: the part of the residual that
    lies along the second derivatives."""
    down, across = np.gradient(smoothed(expected))
    bends = np.stack([bend[known] for bend in (*np.gradient(down), np.gradient(across, axis=1))])
    pull = bends @ left[known]
    return float(pull @ np.linalg.lstsq(bends @ bends.T, pull)[0] / bends.shape[1])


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
    return np.asarray(shift)
