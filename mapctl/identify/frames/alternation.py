"""A sharp estimate of a part of the scene, from a few frames and the PSF of the first of them.

Two steps take turns: each frame is fitted to the scene, and their coadd is restored. Frames that
are blurred differently correct one another's kernels. A long shake starts on reduced pixels.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mapctl import progress
from mapctl.arrays import Image
from mapctl.identify.estimates import estimate
from mapctl.identify.frames.kernels import Scene, weighted
from mapctl.inputs.frames.coadd import DOUBTS, Each, coadd
from mapctl.inputs.frames.exposure import Cut, Exposure, Model, View
from mapctl.inputs.frames.psfs import Grid, coadd_psf
from mapctl.inputs.frames.rejection import disagreement, median, outliers
from mapctl.inputs.picture import Picture
from mapctl.inputs.problem import Frame
from mapctl.inputs.reading import read_tile
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.methods.table import plan_for
from mapctl.model.holes import filled
from mapctl.model.local import binned
from mapctl.model.noise import NoiseRequest
from mapctl.model.psf import extent
from mapctl.model.resampling import scaled, zoomed
from mapctl.model.responses.response import Linear
from mapctl.model.windows import Placement, whole
from mapctl.settings.table import Settings

SHAKES = ("free", "motion")  # the models of a PSF that one frame shows worst
# In place of a model, for frames in moving air. They differ too little to correct one another, so
# each kernel is only the blur that a frame has beyond the best ones', and the coadd shows the rest.
AIR = "air"
_FIRST_ROUNDS = 5  # for a shake, at the coarsest scale. Finer ones have two, and the last has one.
_LEAST_EXTENT, _LEAST_SIDE = 10, 160  # pixels that a shake and the sample keep when reduced
_LINEAR = Settings(method="fastwiener", boundary="unknown", keep_outliers=True)
_LEARNED = replace(_LINEAR, method="map", solver="newton", prior="learned")


def sharp_scene(cuts: Sequence[Cut], kind: str | None, each: Each) -> Scene:
    """`kind` is the model of the PSF that was estimated. With None, all the kernels are stated."""
    views = [view.grey() for view in each(Cut.view, cuts)]
    models = [replace(cut.model, kernel=cut.model.kernel.mean(0, keepdims=True)) for cut in cuts]
    # Only sharp edges tell a kernel from a wider one, unless it is stated or stars show it.
    restored = partial(_restored, _LINEAR if kind in (None, "stars") else _LEARNED)
    scales, psf, seen = [1], models[0].kernel, np.any([view.known for view in views], 0)
    if kind == AIR or (kind is None and all(np.array_equal(m.kernel, psf) for m in models)):
        middle = median([view.values for view in views], [view.known for view in views])
        middle = filled(middle, ~seen[None])
        return Scene(middle[0] if kind == AIR else restored(middle, psf, None), seen, kind)
    if kind in SHAKES:
        most = min(extent(psf) // _LEAST_EXTENT, min(views[0].known.shape) // _LEAST_SIDE)
        scales = [2**n for n in reversed(range(max(most, 1).bit_length()))]
        scales = sorted([*scales[:1] * _FIRST_ROUNDS, *scales[1:-1], *scales[1:]], reverse=True)
    first = (
        filled(views[0].values, ~views[0].known[None])
        if kind in SHAKES
        else _clean(views, models[0])
    )
    light = restored(binned(first, scales[0]), scaled(psf, scales[:1] * 2), None)
    known, frames = views[0].known, list[Exposure]()
    for before, scale in progress.counted(list(zip([0, *scales], scales, strict=False))):
        if scale != before:
            frames = [_reduced(*pair, scale) for pair in zip(views, models, strict=True)]
        area = whole(frames[0].recording.shape)
        light = zoomed(light[None], 2, area)[0] if before > scale else light
        scene = Scene(light, binned(known.astype(np.float32), scale) == 1, kind)
        fits = weighted(list(each(scene.fitted, (frame.cut(area) for frame in frames))))
        pairs = zip(frames, fits, strict=True)
        if together := [replace(frame, model=fit.model) for frame, fit in pairs if fit.is_usable]:
            psf = coadd_psf([frame.model for frame in together])
            found = coadd(together, range(len(together)), area, psf, Grid(), each)
            sigma = sum(1 / frame.model.variance for frame in together) ** -0.5
            light, known = restored(found.light, psf, sigma), seen
    return Scene(light, known, kind)


def _clean(views: Sequence[View], model: Model) -> Image:
    """The first, with the others' median where it lacks a pixel or is far from them."""
    known = [view.known for view in views]
    middle = median([view.values for view in views], known)
    left = [(view.values - middle) * view.known for view in views]
    kept = known[0] & ~outliers(left[0], middle, model, disagreement(left, known), DOUBTS[0])
    return filled(np.where(kept, views[0].values, middle), ~np.any(known, 0)[None])


def _reduced(view: View, model: Model, scale: int) -> Exposure:
    """A view as a frame of its own, which needs no more warping."""
    light = binned(np.where(view.known, view.values, np.nan), scale)
    clipped = view.values[:, view.saturated]
    ceiling = float(np.median(clipped)) if clipped.size else np.inf
    plain = replace(model.reduced(scale), ceiling=ceiling, kernel=model.kernel)
    return Exposure(_recording(light, _LINEAR), 1, plain)


def _recording(
    light: Image, method: Settings, psf: Image | None = None, sigma: float | None = None
) -> Recording:
    noise = NoiseRequest("auto") if sigma is None else NoiseRequest("white", sigma)
    return Recording(Picture.of(light[0]), Setup(method, psf, Linear(), noise))


def _restored(method: Settings, light: Image, psf: Image, sigma: float | None) -> Image:
    """Without the check, which would only take back what the next round mends."""
    recording = _recording(light, method, psf, sigma)
    estimates = estimate(Frame(recording, recording.setup.convolution_for(recording.picture)))
    plan, area = plan_for(estimates), whole(light.shape)
    place = Placement(area, area, (("unknown", "unknown"),) * 2)
    with progress.part(0):
        solution = plan.solve(read_tile(recording, estimates, place, plan.slack))
    return np.asarray(solution.scene[0] * np.float32(estimates.units.light))
