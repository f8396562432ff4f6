"""Choosing among the models."""

from collections.abc import Sequence

from mapctl.estimate.psf import shapes
from mapctl.estimate.psf.candidate import Candidate
from mapctl.estimate.psf.views import View, best_tiles
from mapctl.estimate.psf.whittle import Spectrum


def choose(views: Sequence[View], model: str) -> tuple[Candidate, float]:
    """The best PSF of a model, or of any, and the confidence in it."""
    spectrum = Spectrum(best_tiles(views, 256, 8))
    fits = {
        "motion": shapes.fit_motion,
        "disk": shapes.fit_disk,
        "box": shapes.fit_box,
        "gaussian": shapes.fit_gaussian,
    }
    found = [fits[model](spectrum)] if model in fits else [fit(spectrum) for fit in fits.values()]
    plain = spectrum.fit_kernel(Candidate.shaped("none").kernel).cost
    best = min(found, key=lambda candidate: spectrum.fit_kernel(candidate.kernel).cost)
    gain = max(plain - spectrum.fit_kernel(best.kernel).cost, 0)
    return best, gain / (gain + 100)
