"""The working scale: how far a picture can be reduced before any of its detail is lost.

The learned prior knows blurs of up to about 33 pixels, and a camera's finest detail is often only
grain. So a wide blur is both found and undone better on fewer pixels, and much sooner.
"""

import math
from dataclasses import replace

import numpy as np

from mapctl.identify.blur_map import SOFT, BlurMap, read_blur
from mapctl.identify.estimates import estimate
from mapctl.identify.noise.blocks import SMOOTHED, measure_blocks, steepness_of_noise
from mapctl.inputs.problem import Frame
from mapctl.inputs.recording import Recording
from mapctl.model import fourier
from mapctl.model.holes import filled
from mapctl.model.patch import Patch
from mapctl.model.spectra import GRID
from mapctl.model.windows import region_window, size_of, spread_windows, whole

_COARSEST = 8
_LEAST_EXTENT = 14  # pixels that a PSF keeps
_LEAST_SIDE = 128  # pixels that a picture keeps each way, to measure its noise in
_FEWEST = 32  # the same, under a stated scale
_SPARE = 6  # pixels by which a reduced picture must exceed its PSF, which the reduction widens
_MOST_LOST = 0.004  # of the error that is left anyway. More loses the finest lines of print.
_MOST_CLIPPED = 0.02  # of a shaken picture
# Deviations of a blur that is searched for, in pixels: the least that is worth halving a picture
# for, what it keeps at any coarser scale, and the least with which a kernel shows its shape.
_LEAST_HALVED, _LEAST_WIDTH, _RESOLVED = 2.2, 2.5, 1.15
_MOST_SEARCHED = 1100  # pixels each way. No camera has detail on more, once it has moved.
# Pixels that the picture keeps meanwhile. A JPEG's finest octave is mostly its blocks, so even a
# small one is halved.
_LEAST_OF_A_JPEG, _LEAST_OF_OTHERS = 450, 800
# Under --psf local: the deviations that its network undoes well, the most pixels that it is given,
# which bounds the time, and the share of it that must be soft to have a say.
_MAPPED_WIDTHS, _MOST_MAPPED, _LEAST_SOFT = (1.6, 4.5), 4.2e6, 0.03
_MILDEST = 0.2  # the share of the soft parts that may be too slight for the scale


def working_scale(frame: Frame) -> int:
    """The coarsest at which Wiener's filter would recover next to nothing more at a finer one."""
    recording, convolution = frame.recording, frame.operator
    setup, settings = recording.setup, recording.setup.settings
    if settings.psf == ("local",):
        return setup.psf_scale
    if not setup.method.falls_back or settings.working_scale != "auto":
        room = min(np.subtract(recording.shape[1:], convolution.support).tolist())
        return _stated(recording, min(*recording.shape[1:], _FEWEST * (room // _SPARE))) or 1
    found_at = setup.psf_scale
    most = min(convolution.extent // _LEAST_EXTENT, min(recording.shape[1:]) // _LEAST_SIDE)
    if settings.boundary == "periodic":  # a reduced copy would not wrap round in the same place
        return 1
    if most <= found_at or max(convolution.support) + _SPARE * most > min(recording.shape[1:]):
        return found_at
    estimates = estimate(frame, drop_outliers=False)
    if estimates.is_peaky or estimates.is_constant:  # points come back far finer than a filter's
        return found_at
    # The mean of a square hides that a thin trail in it was clipped.
    clipped = np.mean([0 if t.saturated is None else t.saturated.mean() for t in estimates.samples])
    if clipped > _MOST_CLIPPED and not convolution.is_round:
        most = min(most, 2 if recording.picture.quantisation else 1)
    down, across = np.broadcast_arrays(*(cycles.astype(np.float32) for cycles in GRID))
    scene = estimates.spectrum.at(down, across).mean(0)
    gain = fourier.power(convolution.transfer_at(*map(np.ravel, GRID))).mean(0)
    # A JPEG's misfit is its compression. Any other is a few lamps' or edges', and hides no detail.
    counted = 1 if recording.picture.quantisation else 1 - estimates.misfit
    left = scene / (1 + gain * scene / (np.mean(counted * estimates.light_sigma**2) + 1e-12))
    recovered, cycles = scene - left, np.maximum(np.abs(down), across)
    scales = range(found_at + 1, min(most, _COARSEST) + 1)
    fit = (n for n in scales if recovered[cycles > 0.5 / n].sum() <= _MOST_LOST * left.sum())
    return max(fit, default=found_at)


def _stated(recording: Recording, side: int) -> int | None:
    """The value of `--working-scale`, as far as a side has the pixels for it."""
    scale = recording.setup.settings.working_scale
    if isinstance(scale, str):
        return None
    return max(min(scale, side // _FEWEST), 1)


def searching_scale(recording: Recording, width: float) -> int:
    """Where to start the search for a blur of about this deviation. At a scale where a camera's
    grain and a JPEG's blocks are the sharpest things, the kernel would shrink to a spike."""
    side = min(size_of(region_window(recording.shape, recording.setup.settings.region)))
    if stated := _stated(recording, side):
        return stated
    if width < _LEAST_HALVED or side < 2 * _LEAST_SIDE:
        return 1
    most = min(max(int(width / _LEAST_WIDTH), side // _MOST_SEARCHED, 2), _COARSEST)
    if recording.picture.quantisation:
        return min(most, max(side // _LEAST_OF_A_JPEG, 2))
    if (most := min(most, side // _LEAST_OF_OTHERS)) < 2:
        return 1
    windows = spread_windows(whole(recording.shape), _LEAST_SIDE, 5)
    blocks = measure_blocks([Patch(filled(*recording.read(part)).mean(0)) for part in windows])
    return 1 if steepness_of_noise(blocks) < SMOOTHED else most


def mapping_scale(recording: Recording) -> int:
    """Where to map a blur that differs at each place, and to undo it. That follows from the
    picture's size, unless its soft parts would then have too slight or too wide a blur."""
    side = min(recording.shape[1:])
    if stated := _stated(recording, side):
        return stated
    finest = min(math.ceil(math.sqrt(math.prod(recording.shape[1:]) / _MOST_MAPPED)), _COARSEST)
    usual, coarsest = max(side // _MOST_SEARCHED, finest), min(side // (2 * _LEAST_SIDE), _COARSEST)
    if coarsest <= 1:
        return 1
    blur = read_blur(recording)
    soft = replace(blur, weights=blur.weights * (blur.widths > SOFT / blur.scale))
    if soft.known_share <= _LEAST_SOFT * blur.known_share:
        return usual
    # A slightly soft face must still show its blur, however soft the background is.
    most = round(soft.quantile(soft.widths, _MILDEST) / _MAPPED_WIDTHS[0])
    wanted = max(usual, min(round(soft.usual / _MAPPED_WIDTHS[1]), coarsest))
    return max(min(wanted, most), finest)


def finer_scale(scale: int, width: float, blur: BlurMap) -> int | None:
    """Where to search again, if a blur of this deviation was found that needs more pixels. One
    that is far narrower than the map reads has only shrunk, and would shrink further."""
    finer = max(-(-scale // 2), round(1 / blur.scale))
    is_unresolved = max(width, blur.least / 2) < _RESOLVED * scale
    return finer if finer < scale and is_unresolved else None
