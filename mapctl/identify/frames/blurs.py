"""Each frame's PSF and weight, from the most detailed part of the scene.

With no PSF stated, that of the sharpest frame is estimated as for any picture. Then two steps take
turns: the coadd of a few sharp frames is restored, and each one's kernel is fitted to the result.
Last, every frame is fitted to it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mapctl import progress
from mapctl.arrays import Array, Image, Window
from mapctl.identify.estimates import estimate
from mapctl.identify.frames.kernels import Fit, Scene
from mapctl.identify.frames.photometry import relevelled
from mapctl.identify.frames.placing import Placing
from mapctl.identify.psf.estimate import with_estimated_psf
from mapctl.identify.sampling import busiest, detail
from mapctl.inputs.frames.coadd import DOUBTS, Each, coadd
from mapctl.inputs.frames.exposure import Cut, Exposure, Model
from mapctl.inputs.frames.psfs import Grid, coadd_psf
from mapctl.inputs.frames.rejection import disagreement, median, outliers
from mapctl.inputs.picture import Picture
from mapctl.inputs.problem import Frame
from mapctl.inputs.reading import read_tile
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.methods.table import plan_for
from mapctl.model.holes import filled
from mapctl.model.noise import NoiseRequest
from mapctl.model.psf import centroid, extent
from mapctl.model.responses.response import Linear
from mapctl.model.warps import Warp, covered, resampled
from mapctl.model.windows import Placement, around, whole
from mapctl.settings.table import Settings

_SAMPLE, _LARGEST_SAMPLE = 512, 1024  # its side, which grows with the blur
_KERNELS_ACROSS = 7  # so many of the sharpest frame's kernels lie across it
_TOGETHER = 6  # frames that are restored together. More add little but time.
_ROUNDS = {"free": 4, "motion": 4, "stars": 1}  # a shake is found worst from one frame
_USUAL_ROUNDS = 2
_LEAST_ERROR = 0.7  # of the median frame's. The scene has taken up some of the best frames' noise.
_USUAL_EXCESS = 3  # times the median frame's misfit to a stated PSF, from which one is spoilt
_LEAST_TURN = 0.02  # radians. Less moves no part of a kernel by much.
_LINEAR = Settings(method="fastwiener", boundary="unknown", keep_outliers=True)
_LEARNED = replace(_LINEAR, method="map", solver="newton", prior="learned")


class Blurs(NamedTuple):
    fits: list[Fit]  # for each frame that was placed
    setup: Setup  # with what was found of the sharpest frame's PSF, if none was stated


def blurs_of(placing: Placing, kernels: Sequence[Image] | None, setup: Setup, each: Each) -> Blurs:
    """`kernels` are those that were stated, for each frame given, on its own pixels."""
    order = sorted(range(len(placing.frames)), key=lambda n: -placing.frames[n].sharpness)
    exposures, best, rounds = [frame.exposure for frame in placing.frames], order[0], 1
    if kernels is None:
        with progress.stage("finding the blur", 0.4):
            setup = _with_blind_psf(exposures[best].recording, setup)
        own = {best: setup.psf_for(exposures[best].recording.picture)}
        rounds = _ROUNDS.get(setup.psf_found["model"], _USUAL_ROUNDS)
    else:
        own = {n: kernels[frame.number] for n, frame in enumerate(placing.frames)}
    for n, kernel in own.items():
        exposures[n] = exposures[n].with_model(kernel=_turned(kernel, exposures[n].model.warp))
    sample = _sample(placing, extent(own[best]))

    def fitted(scene: Scene, numbers: Sequence[int]) -> list[Fit]:
        cuts = (exposures[n].cut(sample) for n in progress.counted(numbers))
        return _weighted(list(each(partial(scene.fitted, is_stated=kernels is not None), cuts)))

    # Only sharp edges tell a kernel from a wider one, and stated kernels need no telling.
    sharpest, method = order[:_TOGETHER], _LEARNED if kernels is None else _LINEAR
    with progress.stage("fitting the frames", 0.5):
        cuts = [exposures[n].cut(sample) for n in sharpest]
        scene = _restored(_cleaned(cuts, each), cuts[0].model.kernel, None, method)
        for _ in progress.counted(range(rounds)):
            with progress.part(0):
                pairs = zip(sharpest, fitted(scene, sharpest), strict=True)
            together = [replace(exposures[n], model=fit.model) for n, fit in pairs if fit.is_usable]
            scene = _restored(*_coadded(together, sample, each), method) if together else scene
    with progress.stage("fitting the frames", 1):
        fits = fitted(scene, range(len(exposures)))
    is_shaken = setup.psf_found.get("model") in ("free", "motion")
    return Blurs(_on_first(fits, kernels is not None, is_shaken), setup)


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


def _cleaned(cuts: Sequence[Cut], each: Each) -> Image:
    """The first, in grey, with the others' median where it lacks a pixel or is far from them."""
    views = [view.grey() for view in each(Cut.view, cuts)]
    known = [view.known for view in views]
    middle = median([view.values for view in views], known)
    left = [(view.values - middle) * view.known for view in views]
    kept = known[0] & ~outliers(
        left[0], middle, cuts[0].model, disagreement(left, known), DOUBTS[0]
    )
    return filled(np.where(kept, views[0].values, middle), ~np.any(known, 0)[None])


def _coadded(
    exposures: Sequence[Exposure], sample: Window, each: Each
) -> tuple[Image, Image, float]:
    """In grey, with its PSF and the deviation of its noise."""
    exposures = [e.with_model(kernel=e.model.kernel.mean(0, keepdims=True)) for e in exposures]
    models = [exposure.model for exposure in exposures]
    psf = models[0].kernel if len(models) == 1 else coadd_psf(models)
    light = coadd(exposures, range(len(exposures)), sample, psf, Grid(), each, is_grey=True).light
    return light, psf, sum(1 / model.variance for model in models) ** -0.5


def _restored(light: Image, psf: Image, sigma: float | None, method: Settings) -> Scene:
    """Without the check, which would only take back what the next round mends."""
    psf = psf.mean(0, keepdims=True)
    noise = NoiseRequest("auto") if sigma is None else NoiseRequest("white", sigma)
    recording = Recording(Picture.of(light[0]), Setup(method, psf, Linear(), noise))
    estimates = estimate(Frame(recording, recording.setup.convolution_for(recording.picture)))
    plan, area = plan_for(estimates), whole(light.shape)
    place = Placement(area, area, (("unknown", "unknown"),) * 2)
    with progress.part(0):
        solution = plan.solve(read_tile(recording, estimates, place, plan.slack))
    return Scene(solution.scene[0] * np.float32(estimates.units.light))


def _weighted(fits: list[Fit]) -> list[Fit]:
    """With each frame's variance: its noise, or what its model leaves if that is more."""
    usable = [fit for fit in fits if fit.is_usable] or fits
    ratio = _LEAST_ERROR * np.median([fit.error / fit.model.variance for fit in usable])
    allowed = _USUAL_EXCESS * np.median([fit.excess for fit in usable])

    def weighted(fit: Fit) -> Fit:
        variance = max(fit.error, fit.model.variance * max(ratio, 1)) + max(fit.excess - allowed, 0)
        return fit._replace(model=replace(fit.model, variance=float(variance)))

    return [weighted(fit) for fit in fits]


def _on_first(fits: list[Fit], is_stated: bool, is_shaken: bool) -> list[Fit]:
    """The scene is moved and scaled to the first frame's place and levels."""
    first = fits[0].model
    # A shake has no middle but its centroid. Otherwise the core shows it better than the wings.
    middle = 0 if is_stated else np.array(centroid(first.kernel[0] ** (1 if is_shaken else 3)))
    shift: Array = first.offset + middle

    def on_first(model: Model) -> Model:
        model = relevelled(model, 1 / first.gain, -first.ground / first.gain[:, 0])
        return replace(model, offset=model.offset - shift)

    return [fit._replace(model=on_first(fit.model)) for fit in fits]
