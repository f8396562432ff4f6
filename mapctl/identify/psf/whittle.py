"""Whittle's likelihood of a PSF: how well |H|²·S + N explains the periodogram of the gradients.

The scene's spectrum S and the noise's N are smooth, and are fitted anew for every PSF. So what
tells for a PSF is what they cannot mimic, above all the zeros of H.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.identify.psf.smooth import BENDS, KNOTS, PIVOT, noise_levels, smooth_terms, spectra_of
from mapctl.identify.psf.views import GreyPatch
from mapctl.model import fourier

_LOWEST = 3  # cycles a tile. Lower frequencies are mostly the taper's.
_DENSE = 38  # beyond so many cycles a tile, only some frequencies are kept: there are so many
_TAILS = 8.0  # a smaller number forgives more of the peaks that regular patterns make
_LEAK = 1e-4  # the share of S that even a zero of H lets through


@dataclass(frozen=True)
class Fit:
    parameters: Array  # of the PSF
    smooth: Array  # the coefficients of log S, then of log N
    cost: float  # the negative log posterior


@dataclass(frozen=True)
class Slope:
    """The log likelihood about a PSF's parameters, with S and N at their best for each."""

    smooth: Array
    cost: float
    score: Array
    curvature: Array


class Spectrum:
    """The periodogram of tiles of one shape, ready to have PSFs fitted to it."""

    def __init__(self, tiles: Sequence[GreyPatch], noise: Array | None = None) -> None:
        """`noise` is from `noise_levels`, by default of these tiles."""
        rows, columns = (fourier.fast_length(n - 1) for n in tiles[0].light.shape)
        self.shape = shape = (rows, columns)
        padded = [fourier.fast_length(3 * n // 2) for n in shape]
        power, overlap = (np.zeros((m, n // 2 + 1)) for m, n in (shape, padded))
        for tile in tiles:
            gradients, known = tile.gradients()
            taper = _taper(known)
            power += fourier.power(fourier.forward(gradients * taper, shape)).sum(0)
            overlap += fourier.power(fourier.forward(taper, padded))
        overlap = fourier.inverse(overlap, padded)
        area = max(overlap[0, 0], 1e-9)
        self._overlap = (overlap / area).astype(np.float32)
        down, across = np.broadcast_arrays(*fourier.frequencies(shape))
        radius = np.hypot(down, across)
        slope = 4 * (np.sin(np.pi * down) ** 2 + np.sin(np.pi * across) ** 2)
        noise = noise_levels(tiles) if noise is None else noise
        variance = np.exp(np.interp(radius, BENDS[1:], noise))
        self.power, self.noise = power / area + 1e-14, variance * slope

        chance = np.random.default_rng(0).random(radius.shape)
        kept = (radius > _LOWEST / min(shape)) & (
            chance * (radius * min(shape) / _DENSE) ** 1.5 < 1
        )
        self._kept = np.flatnonzero(kept & ((across > 0) | (down > 0)))
        down, across, radius, self._power, self._noise = (
            values.ravel()[self._kept].astype(np.float32)
            for values in (down, across, radius, self.power, self.noise)
        )
        self._terms, self._usual, self._spread = smooth_terms(down, across, min(shape))
        self.weight = min(float(area) / (rows * columns), 1.5)

    def gain(self, kernel: Image) -> Image:
        """At the frequencies that are kept."""
        return np.asarray(self.full_gain(kernel).ravel()[self._kept])

    def full_gain(self, kernel: Image) -> Image:
        """|H|² as the taper smooths it."""
        small = [fourier.fast_length(2 * n) for n in kernel.shape]
        spectrum = fourier.forward(kernel.astype(np.float32), small)
        correlation = fourier.inverse(fourier.power(spectrum), small)
        reach = [min(n, m // 2) for n, m in zip(kernel.shape, self.shape, strict=True)]
        lags = np.ix_(*(np.arange(1 - n, n) for n in reach))
        seen = correlation[lags] * self._overlap[lags]
        gain = fourier.transfer_function(seen, self.shape).real
        return np.asarray(np.maximum(gain, 0) + _LEAK)

    def overlap(self, shape: Sequence[int]) -> Image:
        """The taper's autocorrelation, at the lags of a periodic canvas."""
        return self._overlap[np.ix_(*(np.r_[0 : n // 2, -(n // 2) : 0] for n in shape))]

    def smooth_parts(self, kernel: Image) -> tuple[Image, Image]:
        """S and N under this kernel, at every frequency. S is 0 at those too low to fit."""
        down, across = (x.ravel() for x in np.broadcast_arrays(*fourier.frequencies(self.shape)))
        is_fitted = np.hypot(down, across) > _LOWEST / min(self.shape)
        terms = smooth_terms(np.where(is_fitted, down, PIVOT), across, min(self.shape))[0]
        scene, noise = spectra_of(self.fit_kernel(kernel).smooth, terms, self.noise.ravel())
        return (scene * is_fitted).reshape(self.power.shape), noise.reshape(self.power.shape)

    def fit_kernel(self, kernel: Image) -> Fit:
        return self.fit(lambda _: kernel, ())

    def fit(
        self,
        kernel_of: Callable[[Array], Image],
        start: Sequence[float] | Array,
        smooth: Array | None = None,
        steps: int = 12,
    ) -> Fit:
        """Fisher scoring of a PSF's parameters, which are in pixels, together with S and N."""
        parameters = np.array(start, np.float64)
        return self._fit(kernel_of, parameters, self.gain(kernel_of(parameters)), smooth, steps)

    def slope_at(
        self,
        kernel_of: Callable[[Array], Image],
        parameters: Array,
        smooth: Array | None,
        is_cost_enough: bool = False,
    ) -> Slope:
        """For a fit in which many spectra share their PSF's parameters."""
        gain, steps = self.gain(kernel_of(parameters)), 8 if smooth is None else 2
        fit = self._fit(kernel_of, np.zeros(0), gain, smooth, steps)
        if is_cost_enough:
            return Slope(fit.smooth, fit.cost, np.zeros(0), np.zeros(0))
        changes = self._changes(kernel_of, parameters, gain)
        (score, curvature), own = self._derivatives(gain, fit.smooth, changes), len(fit.smooth)
        taken = np.linalg.solve(curvature[:own, :own], curvature[:own, own:]).T  # by S and N
        left = curvature[own:, own:] - taken @ curvature[:own, own:]
        return Slope(fit.smooth, fit.cost, score[own:] - taken @ score[:own], left)

    def _changes(
        self, kernel_of: Callable[[Array], Image], parameters: Array, gain: Image
    ) -> list[Image]:
        units = np.eye(len(parameters))
        return [(self.gain(kernel_of(parameters + 0.03 * unit)) - gain) / 0.03 for unit in units]

    def _fit(
        self,
        kernel_of: Callable[[Array], Image],
        parameters: Array,
        gain: Image,
        smooth: Array | None,
        steps: int,
    ) -> Fit:
        count = len(parameters)
        if smooth is None:
            smooth = self._usual.copy()
            shape = np.exp(smooth[:-KNOTS] @ self._terms[:-KNOTS]) * gain
            smooth[0] = np.log(self._power.sum() / shape.sum())
        cost, damping = self._cost(gain, smooth), 1e-3
        for step in range(steps):
            moving = count if step else 0  # S settles first, or the PSF would be made to fit it
            changes = self._changes(kernel_of, parameters, gain) if moving else []
            score, curvature = self._derivatives(gain, smooth, changes)
            for _ in range(4):
                # The 1 holds still what has no effect, such as a slight turn of a level motion.
                ridge = np.diag(damping * np.diag(curvature) + 1)
                move = np.linalg.solve(curvature + ridge, score)
                move /= max(1, np.abs(move).max() / 1.5)
                moved = parameters + move[len(smooth) :] if moving else parameters
                new_gain = self.gain(kernel_of(moved)) if moving else gain
                new_smooth = smooth + move[: len(smooth)]
                if (new_cost := self._cost(new_gain, new_smooth)) < cost:
                    break
                damping = 10 * damping + 0.01
            else:
                if step:
                    break
                continue
            gained, damping = cost - new_cost, damping / 10
            parameters, gain, smooth, cost = moved, new_gain, new_smooth, new_cost
            if step and gained < 0.2:
                break
        return Fit(parameters, smooth, cost)

    def _cost(self, gain: Image, smooth: Array) -> float:
        scene, noise = spectra_of(smooth, self._terms, self._noise)
        model = gain * scene + noise
        each = np.log(model) + (_TAILS + 1) * np.log1p(self._power / model / _TAILS)
        prior = np.square((smooth - self._usual) / self._spread).sum() / 2
        return float(self.weight * each.sum(dtype=np.float64) + prior)

    def _derivatives(self, gain: Image, smooth: Array, changes: list[Image]) -> tuple[Array, Array]:
        """The log posterior's gradient and expected curvature, for `smooth` and then the PSF."""
        scene, noise = spectra_of(smooth, self._terms, self._noise)
        model = gain * scene + noise
        own, per_gain = len(smooth), scene / model
        slopes = np.empty((own + len(changes), len(model)), np.float32)  # of the log of the model
        np.multiply(self._terms[:-KNOTS], gain * per_gain, out=slopes[: own - KNOTS])
        np.multiply(self._terms[-KNOTS:], noise / model, out=slopes[own - KNOTS : own])
        for slope, change in zip(slopes[own:], changes, strict=True):
            np.multiply(change, per_gain, out=slope)
        score = self.weight * (slopes @ surprise(self._power / model))
        curvature = 0.85 * self.weight * (slopes @ slopes.T).astype(np.float64)
        score, prior = score.astype(np.float64), self._spread**-2
        score[:own] -= prior * (smooth - self._usual)
        curvature[:own, :own] += np.diag(prior)
        return score, curvature


def surprise(ratio: Image) -> Image:
    """The log likelihood's slope in the log of the model, for this ratio of the power to it."""
    return np.asarray((_TAILS + 1) * ratio / (_TAILS + ratio) - 1, np.float32)


def _taper(known: Array) -> Image:
    """1 inside, and falling smoothly to 0 at the frame and at what is not known."""

    def ramp(distance: Array, width: float) -> Array:
        return np.asarray(np.sin(np.pi / 2 * np.minimum(distance / width, 1)) ** 2)

    down, across = (ramp(n / 2 - np.abs(np.arange(n) - (n - 1) / 2), n / 6) for n in known.shape)
    taper = np.outer(down, across)
    if not known.all():
        from scipy import ndimage

        taper *= ramp(ndimage.distance_transform_edt(known), 3 if known.mean() < 0.5 else 8)
    return taper.astype(np.float32)
