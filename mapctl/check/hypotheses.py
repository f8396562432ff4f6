"""Propose other models than the stated one: another PSF, optics, response or level of noise."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mapctl.check.results import has_notable_misfit
from mapctl.identify.psf.candidate import Candidate
from mapctl.identify.psf.views import GreyPatch, best_tiles
from mapctl.identify.response import shows_srgb
from mapctl.inputs.problem import Frame
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates
from mapctl.methods.table import method_of
from mapctl.model.holes import grown
from mapctl.model.noise import NoiseRequest
from mapctl.model.operators.convolution import Convolution
from mapctl.model.responses.response import Linear, Srgb

_TILE_SIDE = 256  # of the tiles whose spectrum is fitted. Larger ones show more, and are slower.
_RIM = 5  # pixels round a saturated region or a hole, whose sharp edge would pass for the scene's
# An error of the model of this many deviations of the noise speaks against a typed shape. A
# measured PSF always leaves that much, and no shape would do better.
_MISFIT = 0.75
# The log likelihood ratio from which another PSF is proposed, and the same where that error speaks
# against the stated one too. Lower ones find smaller errors, and cost more trials.
_EVIDENCE, _EVIDENCE_WITH_MISFIT = 25, 10
_UNDERSTATED = 1.5  # times a rival's deviation: the blur map seldom reads so much too high
_SHORTFALL = 1.5  # noise must measure this many times its stated level for that to be doubted


@dataclass(frozen=True)
class Hypothesis:
    options: dict[str, str]  # what to type for it, by the option's name
    frame: Frame
    evidence: float = 0.0  # the log likelihood ratio for it, over the stated model


def is_worth_a_search(estimates: Estimates) -> bool:
    """The cheap signs that the stated PSF is wrong."""
    if has_notable_misfit(estimates):
        return True
    if method_of(estimates.settings, False).is_hurried or not (
        patches := _grey_patches(estimates, 2)
    ):
        return False
    from mapctl.identify.psf.stated import is_suspect, parameters_of
    from mapctl.identify.psf.whittle import Spectrum

    is_typed = bool(parameters_of(estimates.settings.psf[0]))
    if is_typed and _has_misfit(estimates):
        return True
    return is_suspect(Spectrum(patches), estimates.convolution.kernels.mean(0), is_typed=is_typed)


def hypotheses(recording: Recording, estimates: Estimates, search: bool) -> Iterator[Hypothesis]:
    """`search` includes those that are slow to find."""
    setup, stated = recording.setup, estimates.convolution
    if estimates.has_depth:
        yield from _other_optics(recording, estimates, search)
        return
    psf, scale = stated.kernels, recording.picture.scale
    measuring = Recording(recording.picture, replace(setup, noise=NoiseRequest("auto")))
    if estimates.noise_shortfall > _SHORTFALL:
        yield Hypothesis({"noise": "auto"}, Frame(measuring, stated), math.inf)
    if setup.is_psf_fitted or not stated.is_invariant:
        return
    if setup.method.is_hurried and not search:
        return
    if not (patches := _grey_patches(estimates, 6 if search else 2)):
        return
    from mapctl.identify.psf.stated import best_shape, is_upside_down
    from mapctl.identify.psf.whittle import Spectrum

    if is_upside_down(patches, psf.mean(0)):
        turned = psf[:, ::-1, ::-1]
        text = Candidate.drawn("free", turned.mean(0).clip(0)).enlarged(scale).psf
        yield Hypothesis({"psf": text}, Frame(recording, Convolution(turned)))
    if not search:
        return
    shape, evidence = best_shape(Spectrum(patches), setup.settings.psf[0], psf.mean(0))
    needed = _EVIDENCE_WITH_MISFIT if _has_misfit(estimates) else _EVIDENCE
    is_likely = evidence > needed and max(shape.kernel.shape) <= min(recording.shape[1:])
    if is_likely and not _is_only_grain(shape, recording):
        rival = Frame(measuring, Convolution(shape.kernel[None]))
        yield Hypothesis({"psf": shape.enlarged(scale).psf}, rival, evidence)
    elif recording.picture.samples.is_integer and not recording.scan:
        name, response = ("srgb", Srgb()) if shows_srgb(recording, stated) else ("linear", Linear())
        if response != recording.response and recording.picture.response is None:
            other = Recording(recording.picture, replace(setup, response=response))
            yield Hypothesis({"response": name}, Frame(other, stated))


def _other_optics(recording: Recording, estimates: Estimates, search: bool) -> Iterator[Hypothesis]:
    setup, picture = recording.setup, recording.picture
    if not setup.microscope or setup.is_psf_fitted or (setup.method.is_hurried and not search):
        return
    from mapctl.identify.psf.optics import better_optics

    if text := better_optics(estimates.samples[0].recorded, recording, is_doubted=search):
        other = setup.with_optics(text, picture)
        frame = Frame(Recording(picture, other), other.convolution_for(picture))
        yield Hypothesis({"psf": text}, frame, math.inf)


def _is_only_grain(shape: Candidate, recording: Recording) -> bool:
    """Grain and a JPEG's blocks are sharp, so a slight blur may explain the spectrum best. The blur
    map is not misled by them."""
    if shape.model not in ("gaussian", "none"):
        return False
    from mapctl.identify.blur_map import SOFT, read_blur
    from mapctl.identify.psf.kernels import widths

    return read_blur(recording).sharpest > max(_UNDERSTATED * widths(shape.kernel)[0], SOFT)


def _has_misfit(estimates: Estimates) -> bool:
    return estimates.misfit_sigma > _MISFIT * estimates.measured_sigma


def _grey_patches(estimates: Estimates, count: int) -> list[GreyPatch]:
    """None for stars, whose spectrum is not a photograph's, or if the picture is too small."""
    sides = (min(tile.recorded.shape[1:]) for tile in estimates.samples)
    if estimates.is_peaky or min(sides) < max(64, 2 * estimates.convolution.extent):
        return []
    sigma, patches = float(estimates.light_sigma.mean()), []
    sigma *= estimates.measured_sigma / float(estimates.sigma.mean() + 1e-30)
    for tile in estimates.samples:
        rule, light = estimates.pixel_rule, estimates.response.inverse(tile.recorded).mean(0)
        gaps = None if rule.is_on_white(tile.recorded) else rule.gaps(tile.recorded, tile.missing)
        usable = np.ones(light.shape, bool) if gaps is None else ~grown(gaps[0], _RIM)
        patches.append(GreyPatch(light, usable, max(sigma / math.sqrt(len(tile.recorded)), 1e-5)))
    side = max(_TILE_SIDE, 3 * estimates.convolution.extent)
    return best_tiles(patches, side, count if len(patches) > 1 else (count + 1) // 2)
