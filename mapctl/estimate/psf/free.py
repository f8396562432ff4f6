"""A PSF of any shape, such as camera shake, found from coarse to fine.

The search is made twice: taking the scene for a patchwork of even areas, and for strokes on a
plain ground, such as print. The kernel that explains more with fewer edges is then polished.
"""

import math
from collections.abc import Sequence

import numpy as np

from mapctl.arrays import Image
from mapctl.estimate.psf.candidate import Candidate
from mapctl.estimate.psf.cartoon import Cartoon
from mapctl.estimate.psf.kernels import area, centred, framed, without_specks
from mapctl.estimate.psf.views import GreyPatch, best_tiles, enlarged, resampling
from mapctl.model.psf import extent

_STEP = math.sqrt(2)  # between scales
_ROUNDS = 5  # at each
_WIDEST = 1 / 6.5  # of a view's shorter side
_SPARSITY = 2e-3  # λ at the finest scale. Less is more exact, but more often goes astray.
_SMOOTHNESS = 0.1  # of the kernel at the finest scale. At coarse ones it would smear a thin path.
_USUAL_AREA = 100  # in pixels. A broader kernel is polished smoother, and a thinner one less.
_POLISH = (0.75, 0.56, 0.42, 0.32)  # of that, in the last rounds


def fit_free(views: Sequence[GreyPatch], hints: Sequence[Image] = ()) -> Candidate:
    """`hints` are kernels from elsewhere, which compete with those that the searches find."""
    scenes = {False: views, True: [_as_ink(view) for view in views]}
    found = [(_coarse_to_fine(seen, is_ink), is_ink) for is_ink, seen in scenes.items()]
    found += [(framed(hint.astype(np.float32), max(hint.shape) + 8 | 1), False) for hint in hints]
    side = max(len(kernel) for kernel, _ in found)
    judge = Cartoon(_tiles(views, side, 1.5), side, is_ink=False)
    kernel, is_ink = min(found, key=lambda pair: math.prod(judge.account(pair[0], _SPARSITY)))
    cartoon = Cartoon(_tiles(scenes[is_ink], len(kernel), 3), len(kernel), is_ink=is_ink)
    for share in _POLISH:
        breadth = min(area(kernel) / _USUAL_AREA, 4)
        kernel = _improved(cartoon, kernel, share * _SPARSITY, _SMOOTHNESS * breadth, faint=0.05)
    return Candidate.drawn("free", centred(kernel))


def is_pattern(views: Sequence[GreyPatch], kernel: Image) -> bool:
    """Whether a kernel has only copied a pattern in the scene, such as stripes.

    That explains the spectrum well. But the picture has more fine detail than a blurred one, or
    undoing the kernel swells the pattern far beyond its range. And its cartoon keeps about as many
    edges as before, where undoing a true blur leaves fewer.
    """
    tiles = _tiles(views, max(kernel.shape), 1.5)
    cartoon = Cartoon(tiles, max(kernel.shape), is_ink=False)
    if not cartoon.known.any() or (_fineness(tiles) < 5.5 and cartoon.overshoot(kernel) < 0.5):
        return False
    after, before = (cartoon.account(k, _SPARSITY / 2)[1] for k in (kernel, np.ones((1, 1))))
    return after > 0.85 * before


def _fineness(tiles: Sequence[GreyPatch]) -> float:
    """The gradients' power, less the noise's, over what a slight blur would leave of it.

    It is about 2 in a shaken photograph, and 5 or more in a sharp one.
    """
    from scipy import ndimage

    fine = coarse = 1e-12
    for tile in tiles:
        gradients, known = tile.gradients()
        fine += np.square(gradients).sum() - 4 * tile.sigma**2 * known.sum()
        coarse += np.square(ndimage.gaussian_filter(gradients, 1.5, axes=(1, 2))).sum()
    return float(fine / coarse)


def _coarse_to_fine(views: Sequence[GreyPatch], is_ink: bool) -> Image:
    widest = min(_WIDEST * min(min(view.light.shape) for view in views), 121)
    coarsest = max(round(math.log(max(widest, 5) / 5, _STEP)), 0)
    kernel = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32)
    for level in range(coarsest, -1, -1):
        factor = _STEP**level
        if level < coarsest:
            enlarge = resampling(len(kernel), 2 * len(kernel) + 1, 1 / _STEP)
            kernel = enlarge @ kernel @ enlarge.T
        side = int(min(max(widest / factor, 5), max(1.2 * extent(kernel) + 8, 35))) | 1
        tiles = _tiles([view.reduced(factor) for view in views], side, 1.5)
        cartoon, kernel = Cartoon(tiles, side, is_ink=is_ink), framed(kernel, side)
        for coarseness in factor * np.geomspace(_STEP, 1, _ROUNDS + 1)[1:]:
            sparsity = _SPARSITY * min(float(coarseness), 11) ** 0.57
            kernel = _improved(cartoon, kernel, sparsity, _SMOOTHNESS / factor**3, faint=0.1)
    return kernel


def _improved(
    cartoon: Cartoon, kernel: Image, sparsity: float, smoothness: float, *, faint: float
) -> Image:
    found = cartoon.kernel_for(cartoon.edges(kernel, sparsity), kernel, smoothness)
    return framed(without_specks(found, faint), len(kernel))


def _tiles(views: Sequence[GreyPatch], kernel_side: int, budget: float) -> list[GreyPatch]:
    """The best tiles, with about as many pixels as `budget` squares of 256."""
    pixels = budget * 256**2
    if len(views) == 1 and views[0].light.size <= pixels:
        return list(views)
    side = 220 if kernel_side < 45 else max(int(math.sqrt(pixels)), 3 * kernel_side)
    return best_tiles(views, side, max(int(pixels / side**2), 1))


def _as_ink(view: GreyPatch) -> GreyPatch:
    """How far each pixel stands out from a smooth ground, which may be dark or bright."""
    from scipy import ndimage

    small = view.reduced(4).light
    sign = 1 if np.mean((small - ndimage.gaussian_filter(small, 6)) ** 3) > 0 else -1
    ground = ndimage.gaussian_filter(ndimage.grey_opening(sign * small, 15), 5)
    ink = sign * small - ground
    ground += np.median(ink[ink <= max(0.1 * np.quantile(ink, 0.995) + view.sigma, ink.min())])
    return GreyPatch(
        sign * view.light - enlarged(ground, view.light.shape), view.usable, view.sigma
    )
