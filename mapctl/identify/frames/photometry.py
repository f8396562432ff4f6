"""A frame's brightness and background against another's: own = gain·other + ground.

They are fitted to the means of large blocks, which hardly depend on the blur.
"""

from dataclasses import replace

import numpy as np

from mapctl.arrays import Array, Image, Mask, robust_sigma
from mapctl.inputs.frames.exposure import Model
from mapctl.model.local import binned, smoothed

_BLOCKS = 24  # along the shorter side. More would feel the blur, and fewer dilute the stars.
_TOLERANCE = 0.03  # of a block's light above the usual, by which it may be off and still count
_SLOPED = 0.7  # a sloping ground is believed if it leaves this share of the error


def compared(
    own: Image, other: Image, known: Mask, pixel: float = 1, *, may_slope: bool = False
) -> tuple[Image, Array]:
    """The gain and the ground of each channel, as a `Model` has them. A pixel of these pictures
    is `pixel` of the first frame's wide."""
    side = max(min(known.shape) // _BLOCKS, 2)

    def means(values: Image) -> Image:
        return smoothed(binned((values * known).astype(np.float32), side)).astype(float)

    share = means(np.ones(known.shape))
    usable = share > min(0.7, 0.7 * share.max())
    if np.count_nonzero(usable) < 8:
        return np.ones((len(own), 1, 1)), np.zeros((len(own), 3))
    places = (np.indices(share.shape)[:, usable] + 0.5) * side * pixel
    planes = np.stack([np.ones(len(places[0])), *places], 1)
    fits = []
    for ours, theirs in zip(
        *(means(x)[:, usable] / share[usable] for x in (own, other)), strict=True
    ):
        fit, error = _line(ours, theirs, planes[:, :1])
        if may_slope and (sloped := _line(ours, theirs, planes))[1] < _SLOPED * error:
            fit = sloped[0]
        fits.append(np.pad(fit, (0, 4 - len(fit))))
    return np.array(fits)[:, :1, None], np.array(fits)[:, 1:]


def _line(own: Array, other: Array, planes: Array) -> tuple[Array, float]:
    """A robust fit, and the error that it leaves. Both sides are noisy, so the gain is the ratio
    of their deviations: a regression would give too little."""
    pair = np.stack([own, other], 1)
    flat = pair - planes @ np.linalg.lstsq(planes, pair)[0]
    flat -= np.median(flat, 0)
    striking = np.abs(flat).prod(1) >= np.quantile(np.abs(flat).prod(1), 0.9)
    gain = float(
        np.median((np.abs(flat[striking, 0]) + 1e-12) / (np.abs(flat[striking, 1]) + 1e-12))
    )
    left = flat @ [1, -gain]
    for _ in range(8):
        scale = robust_sigma(left) + _TOLERANCE * gain * np.abs(flat[:, 1]) + 1e-12
        root = (1 / (1 + (left / (3 * scale)) ** 2) / np.sqrt(scale))[:, None]
        grounds = np.linalg.lstsq(planes * root, pair * root)[0]
        deviations = np.linalg.norm((pair - planes @ grounds) * root, axis=0) + 1e-12
        gain = float(deviations[0] / deviations[1])
        left = (pair - planes @ grounds) @ [1, -gain]
    return np.array([gain, *grounds @ [1, -gain]]), robust_sigma(left)


def relevelled(model: Model, gain: Image, ground: Array) -> Model:
    """The model of a frame whose levelled light was found to be gain·f + ground."""
    mean = float(gain.mean())
    return replace(
        model,
        gain=model.gain * gain,
        ground=model.ground + model.gain[:, 0] * ground,
        floor=(model.floor + model.slope * float(ground[:, 0].mean())) / mean**2,
        slope=model.slope / mean,
        variance=model.variance / mean**2,
        misfit=model.misfit / mean**2,
    )
