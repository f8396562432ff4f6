"""How near a picture is to the truth."""

import numpy as np
from scipy import ndimage, signal

from tools.benchmark.cases import Case
from tools.benchmark.inputs import Trial
from tools.benchmark.pixels import Array, to_grey


def psnr(picture: Array, case: Case, trial: Trial) -> float:
    """In dB, over the whole frame and in the file's units, with two exceptions.

    Stars and stacks hold points, which no method can put back in one pixel, and a few bright
    ones would decide the score. They are smoothed by a pixel, and compared as square roots.
    A blind result may lie anywhere, so it is compared at its best shift, less a border.
    """
    truth, white = trial.recording.truth, trial.recording.white
    is_counted = case.scene.is_counted
    if is_counted:
        sigma = (0.4, 1, 1)[-truth.ndim :]
        picture, truth = (
            np.sqrt(ndimage.gaussian_filter(x, sigma).clip(0)) for x in (picture, truth)
        )
        white = np.sqrt(white)
    if case.psf == "unknown":
        error = registered_error(picture, truth, reach=32 if case.blur == "wide" else 12)
    else:
        error = np.mean((picture - truth) ** 2)
    return float(10 * np.log10(white**2 / error))


def registered_error(picture: Array, truth: Array, reach: int) -> float:
    """The least mean square error over shifts of up to `reach` pixels, and fractions of one."""
    inner = np.s_[reach:-reach, reach:-reach]
    grey, target = to_grey(picture), to_grey(truth)[inner]
    squares = signal.correlate(grey**2, np.ones_like(target), "valid", "fft")
    errors = squares - 2 * signal.correlate(grey, target, "valid", "fft")
    whole = np.array(np.unravel_index(errors.argmin(), errors.shape), float) - reach

    def moved(plane: Array, shift: Array) -> Array:
        return ndimage.shift(plane, -shift, mode="nearest")[inner]

    shift = whole
    for _ in range(3):  # Gauss-Newton steps
        window = moved(grey, shift)
        slopes = np.column_stack([slope.ravel() for slope in np.gradient(window)])
        step = np.linalg.lstsq(slopes, (target - window).ravel())[0]
        shift = (shift + 0.8 * step).clip(whole - 1, whole + 1)
    planes = np.atleast_3d(picture).transpose(2, 0, 1)
    tries = (
        np.dstack([np.roll(plane, -whole.astype(int), (0, 1))[inner] for plane in planes]),
        np.dstack([moved(plane, shift) for plane in planes]),
    )
    return min(float(np.mean((one - np.atleast_3d(truth[inner])) ** 2)) for one in tries)


def spots_kept(volume: Array, trial: Trial) -> int:
    """How many faint spots stand as high above their surroundings as the blur left them."""

    def box(at: tuple[int, ...], depth: int, reach: int) -> Array:
        return volume[
            tuple(slice(c - r, c + r + 1) for c, r in zip(at, (depth, reach, reach), strict=True))
        ]

    return sum(
        bool(box(at, 1, 1).max() - np.median(box(at, 1, 4)) >= height)
        for at, height in trial.spots.items()
    )
