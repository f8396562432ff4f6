"""What `--region` or `--only` is drawn round.

A moving subject has a blur that its surroundings lack. Taken as blurred, they would ring, and far
into the subject. So where the map shows such surroundings, they are left out as missing data, of
the estimates and of the fit, and are copied to the output.
"""

import math
from dataclasses import replace

import numpy as np

from mapctl.arrays import Array, Image, Mask, Window, ranked
from mapctl.errors import ImageError
from mapctl.identify.blur_map import SOFT
from mapctl.identify.mapping import Mapping, map_blur
from mapctl.identify.noise.blocks import is_skewed
from mapctl.identify.psf.kernels import covariance
from mapctl.inputs.only import marked_region, restoring_only, seeing_only, shares_in
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.holes import filled
from mapctl.model.local import binned, smoothed
from mapctl.model.patch import Patch
from mapctl.model.windows import region_window, size_of, spread_windows

_FAINT = 0.02  # a mask whose brightest share is less holds labels, such as 0 and 1 of 255
_LEAST_BLUR = 1.5  # pixels of deviation. A slighter blur hardly rings, and is hard to outline.
_LEAST_READ = 1.1  # the same as the map reads it, which is too little in a small subject
_SHARPER = 0.52  # of the subject's deviation: what has less is not part of it
_MOSTLY = 0.7  # the quantile of the deviations in the marked area that is taken as the subject's
_SIZEABLE = 0.4  # of the detailed blocks round it, or of all. Fewer sharp ones may be misread.
# The share of sharp blocks about a pixel from which it is left out. A mask is mostly right as it is
# drawn, and a box must hold some of the surroundings.
_SHARP_IN_A_MASK, _SHARP_IN_A_BOX = 0.7, 0.2
_FEATHER = 0.25  # of that share, over which the result fades into the input
_FEWEST_PIXELS = 24**2  # of a subject, to measure its noise in
_TOWERING = 2  # times the usual range of a picture, by which its brightest star exceeds it
_SAMPLED = 384  # the side of the part that is searched for stars
_MOST_PIXELS = 2.5e7  # of a marked area. A larger one is no subject, and would take much memory.


def with_subject(picture: Picture, setup: Setup) -> Setup:
    """With `--region` drawn tight round `--only`, and any sharp surroundings left out."""
    if "only" in setup.pictures:
        region, only = marked_region(Recording(picture, setup)), setup.pictures["only"]
        if region is None:
            return _with_nothing_marked(setup)
        setup = replace(setup, settings=replace(setup.settings, region=region))
        if np.nanmax(np.asarray(only.pixels)) < _FAINT * only.samples.full_scale:
            raise ImageError("--only is nearly black all over. Paint what is to be restored white.")
    if setup.has_depth or setup.settings.grid or setup.settings.psf == ("local",):
        return setup
    stated = None if setup.psf is None else covariance(setup.psf.mean(0))
    if stated is not None and _along(_entries(stated), stated) < _LEAST_BLUR:
        return setup
    return _isolated(Recording(picture, setup), stated)


def _with_nothing_marked(setup: Setup) -> Setup:
    settings = replace(setup.settings, region=(0, 0, 1, 1), refine=False)
    if not setup.has_depth:
        settings = replace(settings, psf=("none",), grid=None)
        setup = replace(setup, psf=np.ones((1, 1, 1)), cells=None)
    warning = "--only marks nothing to restore, so the picture was copied."
    return replace(setup, settings=settings, psf_warnings=(warning,))


def _isolated(recording: Recording, stated: Array | None) -> Setup:
    """`stated` is the covariance of the PSF, unless that is yet to be found."""
    setup = recording.setup
    window = region_window(recording.shape, setup.settings.region)
    if math.prod(size_of(window)) > _MOST_PIXELS:
        return setup
    [middle] = spread_windows(window, _SAMPLED, 1)
    if _is_starry(filled(*recording.read(middle)).mean(0)):  # which the map misreads
        return setup
    mapping, [shares] = map_blur(recording), shares_in(recording, window)
    is_sharp = _sharp_blocks(mapping, _in_blocks(shares, window, mapping), stated)
    if is_sharp is None:
        return setup
    sharp = mapping.covariances.over(smoothed(is_sharp.astype(np.float32)), window)
    limit = _SHARP_IN_A_MASK if "only" in setup.pictures else _SHARP_IN_A_BOX
    seen = (sharp < limit) & (shares > 0)
    if np.count_nonzero(seen) < _FEWEST_PIXELS:
        return setup
    setup = seeing_only(recording, window, seen)
    shares = shares * (0.5 + (limit - sharp) / _FEATHER).clip(0, 1)
    return restoring_only(Recording(recording.picture, setup), window, shares)


def _is_starry(grey: Image) -> bool:
    """Thin bright lines, as of mortar, are peaks too, but do not tower over the picture."""
    low, high = ranked(grey, 0.02), ranked(grey, 0.9)
    return bool(grey.max() - high > _TOWERING * (high - low)) and is_skewed([Patch(grey)])


def _sharp_blocks(mapping: Mapping, is_marked: Mask, stated: Array | None) -> Mask | None:
    """Those that lack the subject's blur. None if it has none, or if its surroundings share it."""
    values, is_detailed = mapping.covariances.values, mapping.detail > 0
    down, mixed, across = values[:, is_marked].mean(1)
    shape = np.array([[down, mixed], [mixed, across]]) if stated is None else stated
    blurs = _along(values, shape)
    blur = ranked(blurs[is_marked], _MOSTLY)
    blur = blur if stated is None else min(blur, float(_along(_entries(stated), stated)))
    if blur < _LEAST_READ * mapping.scale:
        return None
    is_sharp = blurs < _SHARPER * blur
    is_plainly_sharp = is_sharp & (blurs < SOFT * mapping.scale)
    parts = (is_plainly_sharp[part] for part in (is_detailed, is_detailed & ~is_marked))
    return is_sharp if any(part.sum() > _SIZEABLE * part.size for part in parts) else None


def _entries(matrix: Array) -> Array:
    return np.asarray(matrix[[0, 0, 1], [0, 1, 1]])


def _along(values: Array, shape: Array) -> Array:
    """The deviations of covariances in the directions in which `shape` spreads. A fence reads as a
    motion along its bars, and is still sharp across them."""
    weights = _entries(shape) * (1, 2, 1) / (np.trace(shape) + 1e-9)
    return np.asarray(np.sqrt(np.tensordot(weights, values, 1).clip(0)))


def _in_blocks(shares: Image, window: Window, mapping: Mapping) -> Mask:
    """The blocks of the map that are mostly marked."""
    marked, block = np.zeros_like(mapping.detail), mapping.covariances.block
    inner = binned(np.pad(shares, [(part.start % block, 0) for part in window]), block)
    top, left = (part.start // block for part in window)
    marked[top : top + len(inner), left : left + len(inner.T)] = inner
    return np.asarray(marked > marked.max() / 2)
