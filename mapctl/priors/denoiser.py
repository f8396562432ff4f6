"""Plug-and-play priors: a denoiser stands in for the prior's proximal step.

Venkatakrishnan, Bouman and Wohlberg, "Plug-and-Play Priors for Model Based Reconstruction", 2013.
"""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol

import numpy as np

from mapctl.arrays import Image

COUPLING = 0.23  # ρ = this·σ²/τ². Half of it loses several dB to ringing, and twice about one.

# The opponent colour space: brightness and two colour differences. It is orthonormal, so white
# noise stays white, and it gathers the edges that the channels share into one plane.
_OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])


@dataclass(frozen=True)
class Round:
    """One round of a solver. Deviations are shares of the picture's span."""

    index: int
    count: int
    level: float  # τ, the prior's deviation
    sigma: float  # the noise's


class Denoiser(Protocol):
    """A module of `mapctl.priors` with these names is a value of `--prior`."""

    CAUTION: float  # the factor on the noise's deviation with which it does best

    def level_range(self, sigma: float, rounds: int) -> tuple[float, float]:
        """τ in the first round and in the last."""

    def denoise(self, noisy: Image, change: Image, stage: Round) -> Image:
        """A cleaner copy of one plane, which the data have just moved by `change`."""


def denoiser_named(name: str) -> Denoiser:
    return import_module(f"mapctl.priors.{name}")


def usual_level_range(sigma: float, rounds: int) -> tuple[float, float]:
    """From 40/255 down to about the noise. Few rounds, or little noise, call for a shorter fall."""
    shortening, quiet = max(6 / rounds, 1) ** 0.7, min(sigma / 0.01, 1)
    last = max(1.2 * sigma, 4 / 255 * quiet**0.35) * math.sqrt(shortening)
    return max(40 / 255 * quiet**0.55 / shortening, 3 * last), last


def denoised(prior: Denoiser, noisy: Image, change: Image, stage: Round, view: int) -> Image:
    """A (channels, rows, columns) picture, denoised as seen in one of eight turns and flips.

    The solver averages several views (a geometric self-ensemble), but all the rounds of one
    solution must share a view. The network passes information between rounds in frequencies that
    the blur removes, and in another view that comes out as a fine pattern.
    """
    mix = _OPPONENT.astype(noisy.dtype) if len(noisy) == 3 else None
    if mix is not None:
        noisy, change = (np.einsum("kc,cij->kij", mix, values) for values in (noisy, change))
    result = np.empty_like(noisy)
    for plane, moved, target in zip(noisy, change, result, strict=True):
        _turned(target, view)[...] = prior.denoise(
            _turned(plane, view), _turned(moved, view), stage
        )
    return result if mix is None else np.asarray(np.einsum("kc,kij->cij", mix, result))


def _turned(plane: Image, view: int) -> Image:
    down, across, swapped = [(1, 1, 0), (-1, -1, 1), (1, -1, 0), (-1, 1, 1)][view % 4]
    plane = plane[::down, ::across]
    return plane.T if swapped != view // 4 else plane
