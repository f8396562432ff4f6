"""What a user should be told of a result that was written all the same."""

import math

from mapctl.engine.inputs import Output, Picture
from mapctl.engine.outcome import Outcome
from mapctl.engine.recording import Recording
from mapctl.methods.problem import Estimates

_MUCH_CLIPPED = 0.05
_MANY_OUTLIERS = 0.01
_NOTABLE_MISFIT = 0.0075  # of the picture's span
_GROSS_MISFIT = 0.03
_HIDDEN_NOISE = 0.7  # grey levels. An 8-bit picture with less has been a JPEG: misfit is no news.


def fit_warnings(outcome: Outcome, recording: Recording, estimates: Estimates) -> list[str]:
    """Whether the spectrum or the residual shows something that the model does not explain."""
    setup, unit = recording.setup, abs(estimates.units.user)
    noise, misfit, warnings = estimates.measured_sigma, estimates.misfit_sigma, []
    if (residual := outcome.residual) and residual.whiteness < 0.3:
        smoothing = 1.5 * max(setup.settings.strength, 1)  # leaves a residual of its own
        misfit = max(misfit, math.sqrt(residual.variance) / unit / smoothing)
    was_jpeg = recording.unit == 255 and noise * unit < _HIDDEN_NOISE
    if misfit > max(1.7 * noise, _GROSS_MISFIT if was_jpeg else _NOTABLE_MISFIT):
        effect = "is softer for it" if setup.noise.is_estimated else "may ring"
        warnings.append(
            "the PSF or the response does not fit, or the noise is correlated: the residual error "
            f"is about {misfit * unit:.2g}, and white noise explains {noise * unit:.2g}. "
            f"The result {effect}. Check --psf and --response."
        )
    if (outliers := outcome.estimated["outliers"]) > _MANY_OUTLIERS:
        warnings.append(
            f"{outliers:.1%} of the samples were sharper than the PSF allows, and were filled in "
            "as hot pixels or dust. If they belong, check --psf or give --keep-outliers."
        )
    return warnings


def clipping_warnings(
    outcome: Outcome, picture: Picture, output: Output, already: float = 0
) -> list[str]:
    """`already` is the share of the input that was clipped, which is no news."""
    samples, warnings = output.samples, []
    if outcome.clipped > _MUCH_CLIPPED + already:
        warnings.append(
            f"{outcome.clipped:.0%} of the samples lie beyond what {samples.dtype} holds, and were "
            "clipped. --dtype float32 keeps them."
        )
    if samples.is_integer and not picture.samples.is_integer:
        warnings.append(f"float values were rounded to {samples.dtype}, and not rescaled.")
    return warnings
