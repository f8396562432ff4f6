"""From a PSF with depth as somebody measured it to a kernel: pedestal, noise and centre."""

import numpy as np

from mapctl.arrays import Array, Image, ranked
from mapctl.errors import UsageError
from mapctl.model.kernels.measured import unwrapped
from mapctl.model.psf import half_width, trimmed

_SMALLEST_FRAME = 9  # pixels. A narrower array has no room for a background around the light.
_EXPECTED = "It should be a bright point on a dark background."
_SMOOTHING = (1.0, 2.5, 6.0)  # pixels: the scales at which ever fainter haze is looked for
_SIGNIFICANT = 3.5  # deviations of the noise at a scale
# A point's light lies within so many of the spot's widths of the axis in focus, and so many more
# for each of its lengths out of focus.
_CONE = (6, 5)
_SPARE_LIGHT = 1e-3  # the share that cropping may take off each axis of a noisy PSF


def measured_stacks(name: str, raw: Array, recentre: str = "auto") -> tuple[list[Image], list[str]]:
    """The kernel of each channel of (Z, Y, X[, channels]) values, and notes on what was done.

    A kernel that is already clean is only scaled: where its light lies is part of the blur.
    """
    if raw.ndim not in (3, 4) or raw.size == 0 or raw.dtype.kind not in "buif":
        raise UsageError(f"{name}: a PSF with depth is a 3-D array of numbers.")
    if not np.isfinite(raw).all():
        raise UsageError(f"{name}: the PSF holds NaN or infinite values. Replace them with 0.")
    kernels, notes = [], list[str]()
    for stack in np.moveaxis(raw.reshape(*raw.shape[:3], -1).astype(np.float64), -1, 0):
        if not stack.max() > 0:
            raise UsageError(f"{name}: the PSF has no positive value. {_EXPECTED}")
        if recentre != "never" and (moved := unwrapped(stack)) is not stack:
            stack = moved
            notes.append("moved its origin from the corner to the centre")
        kernel, was_noisy = _without_background(name, stack, notes)
        offset = _offset(kernel)
        if recentre == "always" or (recentre == "auto" and (was_noisy or _is_astray(kernel))):
            kernel = np.pad(kernel, [(max(-2 * n, 0), max(2 * n, 0)) for n in offset])
            if offset.any():
                notes.append("centred it, from {2:+d}, {1:+d}, {0:+d} in x, y, z".format(*offset))
        kernel = trimmed(kernel / kernel.sum(), 3)
        kernels.append(compact(kernel) if was_noisy else kernel)
    return kernels, list(dict.fromkeys(notes))


def _without_background(name: str, stack: Image, notes: list[str]) -> tuple[Image, bool]:
    """The light alone, and whether there was a pedestal or noise to take away."""
    level, noise = _background(stack)
    if level:
        stack = stack - level
        if abs(level) > noise / 2:
            notes.append(f"subtracted a pedestal of {level:.3g}")
    if stack.max() < 6 * noise or -stack.min() > stack.max():
        raise UsageError(f"{name}: the PSF is mostly negative or noise. {_EXPECTED}")
    if noise:
        if _has_other_beads(stack, noise):
            raise UsageError(
                f"{name}: it shows several beads. Average them with estimate-psf --model stars."
            )
        stack = denoised(stack, noise)
        notes.append(
            f"smoothed its faint parts, and set the background noise ({noise:.2g}) to zero"
        )
    elif stack.min() < 0:
        notes.append("set its negative values to zero")
    return stack.clip(0), bool(level or noise)


def compact(kernel: Image) -> Image:
    """Without the faces that hold next to none of the light, and summing to 1."""
    halves = [half_width(kernel, axis, 1 - _SPARE_LIGHT) for axis in range(3)]
    return cropped(kernel, halves)


def cropped(kernel: Image, halves: list[int]) -> Image:
    """At most so many voxels each side of the centre, and summing to 1."""
    sides = zip(kernel.shape, halves, strict=True)
    kernel = kernel[*(slice(max(n // 2 - half, 0), n // 2 + half + 1) for n, half in sides)]
    return np.asarray(kernel / kernel.sum())


def spot_widths(values: Image, peak: Array) -> Array:
    """The full width at half maximum along each axis, or NaN where it runs off the array."""
    from scipy.interpolate import CubicSpline

    widths = np.full(3, np.nan)
    for axis in range(3):
        line = values[*peak[:axis], :, *peak[axis + 1 :]]
        if len(line) < 3:
            continue
        fine = CubicSpline(np.arange(len(line)), line)(np.arange(0, len(line) - 0.99, 0.02))
        at = 50 * peak[axis]
        low = np.flatnonzero(fine < fine[max(at - 50, 0) : at + 51].max() / 2)
        if (low < at).any() and (low > at).any():
            widths[axis] = (low[low > at][0] - low[low < at][-1] - 1) / 50
    return widths


def _background(stack: Image) -> tuple[float, float]:
    """The level and the noise, from the rims of the planes near the focus, which the cone of light
    does not reach. Both are zero for a PSF that was computed, or cleaned already."""
    if min(stack.shape[1:]) < _SMALLEST_FRAME:
        return 0.0, 0.0
    focus, near = int(stack.max((1, 2)).argmax()), max(len(stack) // 8, 1)
    slab = stack[max(focus - near, 0) : focus + near + 1]
    rim = np.hstack([slab[:, 0], slab[:, 1:, -1], slab[:, -1, -2::-1], slab[:, -2:0:-1, 0]])
    usual = rim[rim <= ranked(rim, 0.98)]
    level, spread = float(usual.mean()), float(usual.std())
    # Second differences leave noise, and next to nothing of a smooth wing.
    noise = float(np.sqrt(np.mean(np.diff(rim.clip(None, usual.max()), 2) ** 2) / 6))
    even = [1 - length % 2 for length in stack.shape[1:]]
    views = slab, slab[:, even[0] :, even[1] :]
    is_computed = any(np.abs(view - view[:, ::-1, ::-1]).max() <= noise for view in views)
    if noise > 0.3 * spread > 0 and not is_computed:
        return level, min(spread, 2 * noise)
    is_flat = (
        spread <= 0.02 * abs(level) and 1e-4 < abs(level) / (stack.max() - level + 1e-300) < 50
    )
    return (level if is_flat else 0.0), 0.0


def denoised(stack: Image, noise: Image | float) -> Image:
    """Haze that is fainter than the noise holds much of a widefield PSF's light. So each voxel
    takes the least smoothing under which it stands out, or else is dark."""
    from scipy import ndimage

    kept = np.where(stack > (_SIGNIFICANT + 1) * noise, stack, 0)
    # Strong light is left out, or smoothing would spread it over the empty background.
    faint = np.minimum(stack, (_SIGNIFICANT + 1) * noise)
    for sigma in _SMOOTHING:
        smooth = ndimage.gaussian_filter(faint, sigma, axes=(1, 2))
        least = _SIGNIFICANT * noise / (2 * np.sqrt(np.pi) * sigma)
        kept = np.where((kept == 0) & (smooth > least), smooth, kept)
        faint = faint - np.maximum(smooth - least, 0)
    peak = _peak(kept)
    kept = _within_the_cone(kept, peak)
    labels, _ = ndimage.label(kept > 0)
    return np.asarray(kept * (labels == labels[*peak]))


def _peak(stack: Image) -> Array:
    """The brightest voxel of the brightest spot, which a hot pixel is not."""
    from scipy import ndimage

    smooth = np.minimum(stack, 3 * ndimage.uniform_filter(stack, 3))
    return np.array(np.unravel_index(smooth.argmax(), stack.shape))


def _distances(stack: Image, peak: Array) -> tuple[Array, Image]:
    """From the peak, in the spot's widths: of each plane, and of each pixel of a plane."""
    widths = np.nan_to_num(spot_widths(stack, peak), nan=max(stack.shape)).clip(1)
    deep, down, across = (
        np.abs(np.arange(n) - at) / w for n, at, w in zip(stack.shape, peak, widths, strict=True)
    )
    return deep, np.hypot(down[:, None], across)


def _within_the_cone(stack: Image, peak: Array) -> Image:
    """An uneven background passes for haze. But no plane holds more of a point's light than those
    near its focus do, so what lies further out than that much is dropped."""
    deep, radius = _distances(stack, peak)
    stack = stack * (radius <= _CONE[0] + _CONE[1] * deep[:, None, None])
    rings = np.rint(2 * radius).astype(int)
    within = np.cumsum([np.bincount(rings.ravel(), plane.ravel()) for plane in stack], 1)
    return np.asarray(stack * (within <= 1.1 * within[deep <= 1, -1].max())[:, rings])


def _has_other_beads(stack: Image, noise: float) -> bool:
    from scipy import ndimage

    smooth = ndimage.uniform_filter(stack, 3)
    peak = _peak(smooth)
    apart = smooth[:, _distances(smooth, peak)[1] > 3]
    return bool(apart.max(initial=0) > max(0.4 * smooth[*peak], 3 * noise))


def _offset(kernel: Image) -> Array:
    """How far the middle of the bright spot lies from the array's centre, in whole voxels."""
    spot = np.maximum(kernel - 0.5 * kernel.max(), 0)
    middle = np.average(np.argwhere(spot), 0, spot[spot > 0]) - np.array(kernel.shape) // 2
    return np.asarray(np.rint(middle), int)


def _is_astray(kernel: Image) -> bool:
    """Whether the array's centre lies well outside the spot."""
    bright, centre = np.argwhere(kernel > 0.05 * kernel.max()), np.array(kernel.shape) // 2
    is_outside = ((centre < bright.min(0) - 2) | (centre > bright.max(0) + 2)).any()
    return bool(is_outside and (np.ptp(bright, axis=0) >= 2).any())
