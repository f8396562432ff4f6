"""Whittle's likelihood of a PSF: how well |H|²·S + N explains the periodogram of the gradients.

The scene's spectrum S and the noise's N are smooth, and are fitted anew for every PSF. So what
tells for a PSF is what they cannot mimic, above all the zeros of H.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Array, Image, ranked
from mapctl.estimate.psf.views import GreyPatch
from mapctl.model import fourier

_PIVOT = 0.1  # cycles a pixel
_LOWEST = 3  # cycles a tile. Lower frequencies are mostly the taper's.
_DENSE = 38  # beyond so many cycles a tile, only some frequencies are kept: there are so many
_TAILS = 8.0  # a smaller number forgives more of the peaks that regular patterns make
_HARMONICS = 6  # of S's dependence on direction
_BENDS = (0.12, 0.2, 0.28, 0.36, 0.45, 0.55, 0.71)  # the frequencies at which log N may bend
_KNOTS = len(_BENDS)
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
        variance = np.exp(np.interp(radius, _BENDS[1:], noise))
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
        self._terms, self._usual, self._spread = _smooth_terms(down, across, min(shape))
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
        terms = _smooth_terms(np.where(is_fitted, down, _PIVOT), across, min(self.shape))[0]
        scene, noise = _parts(self.fit_kernel(kernel).smooth, terms, self.noise.ravel())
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
            shape = np.exp(smooth[:-_KNOTS] @ self._terms[:-_KNOTS]) * gain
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
                moved = parameters + np.pad(move[len(smooth) :], (0, count - moving))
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
        scene, noise = _parts(smooth, self._terms, self._noise)
        model = gain * scene + noise
        each = np.log(model) + (_TAILS + 1) * np.log1p(self._power / model / _TAILS)
        prior = np.square((smooth - self._usual) / self._spread).sum() / 2
        return float(self.weight * each.sum(dtype=np.float64) + prior)

    def _derivatives(self, gain: Image, smooth: Array, changes: list[Image]) -> tuple[Array, Array]:
        """The log posterior's gradient and expected curvature, for `smooth` and then the PSF."""
        scene, noise = _parts(smooth, self._terms, self._noise)
        model = gain * scene + noise
        slopes = np.vstack(
            [
                self._terms[:-_KNOTS] * (gain * scene / model),
                self._terms[-_KNOTS:] * (noise / model),
                *(change * scene / model for change in changes),
            ]
        )
        score = self.weight * slopes @ surprise(self._power / model)
        curvature = 0.85 * self.weight * (slopes @ slopes.T).astype(np.float64)
        prior = np.pad(self._spread**-2, (0, len(changes)))
        pull = prior * np.pad(smooth - self._usual, (0, len(changes)))
        return score - pull, curvature + np.diag(prior)


def surprise(ratio: Image) -> Image:
    """The log likelihood's slope in the log of the model, for this ratio of the power to it."""
    return np.asarray((_TAILS + 1) * ratio / (_TAILS + ratio) - 1, np.float32)


def _parts(smooth: Array, terms: Image, usual_noise: Image) -> tuple[Image, Image]:
    """S and N."""
    values = smooth.astype(np.float32)
    scene, noise = values[:-_KNOTS] @ terms[:-_KNOTS], values[-_KNOTS:] @ terms[-_KNOTS:]
    usual_noise = usual_noise.astype(np.float32)
    return np.exp(scene.clip(-40, 20)), np.exp(noise.clip(-20, 20)) * usual_noise + 1e-14


def noise_levels(tiles: Sequence[GreyPatch]) -> Array:
    """A first guess at N, which a camera's processing leaves far from white: the log of the
    power in the plainest blocks, at all but the first of `_BENDS`. Below those it is level."""
    white = float(np.mean([tile.sigma**2 for tile in tiles]))
    side = 16

    def blocks(values: Array) -> Array:
        every = np.lib.stride_tricks.sliding_window_view(values, (side, side))
        return every[::side, ::side].reshape(-1, side, side)

    light = np.concatenate([blocks(tile.light)[blocks(tile.usable).all((1, 2))] for tile in tiles])
    if not len(light):
        return np.full(_KNOTS - 1, np.log(white))
    window = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    window = np.outer(window, window) / np.square(window).sum()
    light = light - light.mean((1, 2), keepdims=True)
    power = fourier.power(fourier.forward(light * window, (side, side)))
    rings = np.hypot(*fourier.frequencies((side, side)))
    middles = _BENDS[1:-1]
    levels = [ranked(power[:, np.abs(rings - f) < 0.05].mean(1), 0.2) / 0.7 for f in middles]
    return np.asarray(np.log(np.maximum([*levels, white], white)))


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


def _smooth_terms(down: Image, across: Image, side: int) -> tuple[Image, Array, Array]:
    """The terms of log S and then of log N, their usual coefficients, and how far these stray.

    The spreads are tighter than among photographs, since the likelihood, which takes a scene for
    a stationary Gaussian field, is too sure of itself.
    """
    radius, angle = np.hypot(down, across), np.arctan2(down, across)
    octave = np.log(radius / _PIVOT)
    terms = [(np.ones_like(radius), 0.0, 100.0), (octave, -0.55, 0.06), (octave**2, -0.1, 0.015)]
    terms.append((radius**2, 0, 2))  # no lens is perfect
    for order in range(1, _HARMONICS + 1):
        terms += [(wave(2 * order * angle), 0, 0.1) for wave in (np.cos, np.sin)]
    terms += [(octave * wave(2 * angle), 0, 0.03) for wave in (np.cos, np.sin)]
    # Upright and level edges make streaks along the axes.
    terms += [(1 / (1 + (side * axis / 1.5) ** 2), 0.3, 0.3) for axis in (down, across)]
    # Demosaicing and compression leave less noise at high frequencies than at low ones.
    terms.append((np.ones_like(radius), 0, 0.3))
    terms += [(np.interp(radius, band, (1, 0)), 0, 0.2) for band in itertools.pairwise(_BENDS)]
    values, usual, spread = zip(*terms, strict=True)
    return np.array(values, np.float32), np.array(usual, np.float64), np.array(spread)
