"""Something gentler than a result: the input, plus a share of the change at each scale.

The scales are those of the à trous wavelet transform. Shares of 1 give the result, and shares of
0 give the input.
"""

from collections.abc import Iterator

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.model.local import smoothed

SCALES = 5  # more would follow the PSF's error more closely, and be fitted to fewer pixels each


def _bands(change: Image) -> Iterator[Image]:
    for scale in range(SCALES - 1):
        coarser = smoothed(change, first_gap=2**scale)
        yield change - coarser
        change = coarser
    yield change


def blended(recorded: Image, restored: Image, shares: Array) -> Image:
    total = recorded.copy()
    for share, band in zip(shares, _bands(restored - recorded), strict=True):
        total += float(share) * band
    return total


def best_shares(recorded: Image, restored: Image, likely: Image) -> Array:
    """The shares, each from 0 to 1, that bring the blend nearest to the `likely` sharp picture."""
    bands = np.array([band.ravel() for band in _bands(restored - recorded)], np.float64)
    products, wanted = bands @ bands.T, bands @ (likely - recorded).ravel()
    shares = np.zeros(SCALES)
    for scale in list(range(SCALES)) * 50:  # coordinate descent
        step = (wanted[scale] - products[scale] @ shares) / (products[scale, scale] + 1e-30)
        shares[scale] = np.clip(shares[scale] + step, 0, 1)
    return shares
