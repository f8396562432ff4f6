"""A smooth first guess at missing pixels."""

import numpy as np

from mapctl.arrays import Image, Mask


def filled(image: Image, missing: Mask | None) -> Image:
    """Each missing pixel takes the mean of its known neighbours, or of a coarser picture's."""
    if missing is None or not missing.any():
        return image
    known = (~missing).astype(image.dtype)
    values = np.where(missing, 0, image)
    if max(image.shape[-2:]) == 1:
        return values
    total, count = _neighbourhood(values), _neighbourhood(known)
    guess, unreached = total / np.maximum(count, 1), count == 0
    if unreached.any():
        coarse = filled(guess[..., ::2, ::2], unreached[..., ::2, ::2])
        coarse = coarse.repeat(2, -2).repeat(2, -1)[..., : image.shape[-2], : image.shape[-1]]
        guess = np.where(unreached, _neighbourhood(coarse) / 16, guess)
    return np.where(missing, guess, image)


def grown(mask: Mask, pixels: int) -> Mask:
    """A mask widened by so many steps, straight and diagonal in turn, which is nearly round."""
    for step in range(pixels):
        before, mask = mask, mask.copy()
        mask[..., 1:, :] |= before[..., :-1, :]
        mask[..., :-1, :] |= before[..., 1:, :]
        before = mask.copy() if step % 2 == 0 else before
        mask[..., 1:] |= before[..., :-1]
        mask[..., :-1] |= before[..., 1:]
    return mask


def _neighbourhood(image: Image) -> Image:
    """Sums over 3×3 pixels, with weights 1, 2, 1 each way."""
    padded = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(1, 1), (1, 1)], "edge")
    rows = padded[..., :-2, :] + 2 * padded[..., 1:-1, :] + padded[..., 2:, :]
    return np.asarray(rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:])
