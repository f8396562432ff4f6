"""What a user should be told of a result that was written all the same."""

from mapctl.engine.checking.results import has_notable_misfit
from mapctl.engine.inputs import Output, Picture
from mapctl.engine.outcome import Outcome, Verdict
from mapctl.engine.recording import Recording
from mapctl.methods.problem import Estimates

# Lower limits warn of smaller faults, and of more pictures that look fine.
_MUCH_CLIPPED = 0.05  # of the samples
_MANY_OUTLIERS = 0.01  # of the samples


def check_warning(
    verdict: Verdict, recording: Recording, estimates: Estimates, *, is_written: bool = True
) -> str:
    """What was wrong with a result that failed the check, what became of it, and what to type."""
    faults = [
        f"{what} in {share:.0%} of the picture"
        for what, share in (("erased detail", verdict.erased), ("made rings", verdict.rings))
        if share >= 0.01
    ]
    subject = "the noise" if "noise" in verdict.better else "the PSF or the response"
    text = f"{subject} does not fit"
    text += f": restoring {' and '.join(faults)}." if faults else "."
    if not is_written:
        text += " With --strict, no output is written."
    elif verdict.kept < 0.005:
        text += " The picture was left as it was."
    elif verdict.kept < 0.995:
        text += f" The result was made gentler, and keeps {verdict.kept:.0%} of the change."
    return f"{text} {_advice(verdict, recording, estimates)}"


def _advice(verdict: Verdict, recording: Recording, estimates: Estimates) -> str:
    match list(verdict.better.items()):
        case [("psf", "none")]:
            return "The picture seems sharp already. Try --psf none."
        case [("psf", str(value))] if value.startswith("matrix"):
            return "The PSF fits better turned by 180°. Rotate the PSF file."
        case [("psf", value)]:
            return f"Try --psf {value}, which fits better, or add --refine."
        case [(option, value)]:
            return f"Try --{option} {value}, which fits better."
    if recording.setup.is_psf_fitted:
        return "The blur may differ across the picture. Try --region, or another --psf or --model."
    return f"Try --refine, or --psf auto{' --model stars' * estimates.is_peaky}."


def fit_warnings(outcome: Outcome, recording: Recording, estimates: Estimates) -> list[str]:
    """A failed check. Or else an error of the model that has cost sharpness, and done no harm."""
    setup, unit = recording.setup, abs(estimates.units.user)
    noise, misfit, warnings = estimates.measured_sigma, estimates.misfit_sigma, []
    if outcome.check and not outcome.check.passed:
        warnings.append(check_warning(outcome.check, recording, estimates))
    elif (
        has_notable_misfit(recording, estimates) and not estimates.is_peaky
    ):  # no PSF fits a bright star to within its noise
        effect = "was smoothed more" if setup.noise.is_estimated else "may ring"
        warnings.append(
            f"the PSF or the response does not fit well: it leaves an error of about "
            f"{misfit * unit:.2g}, where the noise is {noise * unit:.2g}. The result {effect}. "
            "Check --psf and --response."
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
    if outcome.clipped > _MUCH_CLIPPED + already and samples.span:
        warnings.append(f"{outcome.clipped:.0%} of the samples lie outside --range. Widen it.")
    elif outcome.clipped > _MUCH_CLIPPED + already:
        warnings.append(
            f"{outcome.clipped:.0%} of the samples lie beyond what {samples.dtype} holds, and were "
            "clipped. --dtype float32 keeps them."
        )
    if samples.is_integer and not (picture.samples.is_integer or samples.span):
        warnings.append(f"float values were rounded to {samples.dtype}, and not rescaled.")
    return warnings
