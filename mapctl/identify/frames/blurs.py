"""Each frame's PSF and weight, from the most detailed part of the scene.

With no PSF stated, that of the sharpest frame is estimated as for any picture. A few sharp frames
then give a sharp scene, and every frame is fitted to it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mapctl import progress
from mapctl.arrays import Array, Image, Window
from mapctl.identify.frames.alternation import AIR, SHAKES, sharp_scene
from mapctl.identify.frames.kernels import Fit, weighted
from mapctl.identify.frames.photometry import relevelled
from mapctl.identify.frames.placing import Placing
from mapctl.identify.frames.starlight import with_wings
from mapctl.identify.psf.estimate import with_estimated_psf
from mapctl.identify.sampling import busiest, detail
from mapctl.inputs.frames.coadd import Each
from mapctl.inputs.frames.exposure import Model
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.psf import centroid, extent
from mapctl.model.warps import Warp, covered, resampled
from mapctl.model.windows import around, whole

_SAMPLE, _LARGEST_SAMPLE = 512, 1024  # its side, which grows with the blur
_KERNELS_ACROSS = 16  # so many of the sharpest frame's kernels lie across it
_TOGETHER = 6  # frames that are restored together. More add little but time.
_LEAST_TURN = 0.02  # radians. Less moves no part of a kernel by much.


class Blurs(NamedTuple):
    fits: list[Fit]  # for each frame that was placed
    setup: Setup  # with what was found of the sharpest frame's PSF, if that was estimated


def blurs_of(placing: Placing, kernels: Sequence[Image] | None, setup: Setup, each: Each) -> Blurs:
    """`kernels` are those that were stated, for each frame given, on its own pixels."""
    order = sorted(range(len(placing.frames)), key=lambda n: -placing.frames[n].sharpness)
    exposures, best = [frame.exposure for frame in placing.frames], order[0]
    if kernels is not None:
        kind, own = None, {n: kernels[frame.number] for n, frame in enumerate(placing.frames)}
    elif placing.frames[0].motion == "local" and setup.settings.model != "stars":
        kind, own = AIR, {best: np.ones((1, 1, 1))}
    else:
        with progress.stage("finding the blur", 0.4):
            setup = _with_blind_psf(exposures[best].recording, setup)
        kind, own = (
            setup.psf_found["model"],
            {best: setup.psf_for(exposures[best].recording.picture)},
        )
    if kind == "stars":
        own[best] = with_wings(own[best][0])[None]
    for n, kernel in own.items():
        exposures[n] = exposures[n].with_model(kernel=_turned(kernel, exposures[n].model.warp))
    if len(exposures) == 1:
        return Blurs([Fit(exposures[0].model, 0, 0, 1)], setup)
    sample = _sample(placing, extent(own[best]))
    with progress.stage("fitting the frames", 0.5):
        scene = sharp_scene([exposures[n].cut(sample) for n in order[:_TOGETHER]], kind, each)
    with progress.stage("fitting the frames", 1):
        fits = list(each(scene.fitted, (one.cut(sample) for one in progress.counted(exposures))))
    return Blurs(_on_first(weighted(fits), kind), setup)


def _with_blind_psf(recording: Recording, setup: Setup) -> Setup:
    """--region and --grid are for the output."""
    plain = replace(recording.setup.settings, region=None, grid=None)
    found = with_estimated_psf(recording.picture, replace(recording.setup, settings=plain))
    return replace(found, settings=setup.settings, noise=setup.noise, pictures=setup.pictures)


def _turned(kernel: Image, warp: Warp) -> Image:
    """From a frame's own pixels to the first frame's."""
    linear = warp.jacobian(np.zeros(2))
    if np.abs(linear - np.eye(2)).max() < _LEAST_TURN or kernel[0].size == 1:
        return kernel
    reach = int(np.hypot(*kernel.shape[1:]) / 2)
    middle = np.reshape(kernel.shape[1:], (2, 1, 1)) // 2 + 1
    places = np.tensordot(linear, np.indices((2 * reach + 1,) * 2) - reach, 1) + middle
    padded = np.pad(kernel, ((0, 0), (1, 1), (1, 1)))
    turned = resampled(padded, places).clip(0) * covered(places, padded.shape)
    return np.asarray(turned / turned.sum((1, 2), keepdims=True))


def _sample(placing: Placing, width: int) -> Window:
    overview, area = placing.overview, whole(placing.frames[0].exposure.recording.shape)
    side = int(np.clip(_KERNELS_ACROSS * width, _SAMPLE, _LARGEST_SAMPLE))
    worth = detail(overview.light.mean(0), overview.known & ~overview.saturated)
    [(_, small)] = busiest([worth], [overview.known.shape], side // overview.factor)
    return tuple(
        around(overview.factor * (part.start + part.stop) // 2, min(side, of.stop), of)
        for part, of in zip(small, area, strict=True)
    )


def _on_first(fits: list[Fit], kind: str | None) -> list[Fit]:
    """The scene is moved and scaled to the first frame's place and levels."""
    first = fits[0].model
    # A shake has no middle but its centroid. Otherwise the core shows it better than the wings.
    middle = np.array(centroid(first.kernel[0] ** (1 if kind in SHAKES else 3))) if kind else 0
    shift: Array = first.offset + middle

    def on_first(model: Model) -> Model:
        model = relevelled(model, 1 / first.gain, -first.ground / first.gain[:, 0])
        return replace(model, offset=model.offset - shift)

    return [fit._replace(model=on_first(fit.model)) for fit in fits]
