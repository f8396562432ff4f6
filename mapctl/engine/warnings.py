"""What a user should be told of a result that was written all the same."""

import math

from mapctl.arrays import Image
from mapctl.check.results import has_notable_misfit
from mapctl.check.verdict import Verdict
from mapctl.engine.outcome import Outcome
from mapctl.inputs.picture import Output, Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.methods.interface import Estimates
from mapctl.model.psf import centroid, extent
from mapctl.settings.spec import is_psf_file, name_of

# Lower limits warn of smaller faults, and of more pictures that look fine.
_MUCH_CLIPPED = 0.05  # of the light, or of the samples
_MANY_OUTLIERS = 0.01  # of the samples
_LEAST_SHIFT = 1.2  # pixels. An array of even size may put its centre 0.7 off.


def check_warning(
    verdict: Verdict, recording: Recording, estimates: Estimates, *, is_written: bool = True
) -> str:
    """What was wrong with a result that failed the check, what became of it, and what to type."""
    faults = [
        f"{what} in {share:.0%} of the picture"
        for what, share in (
            ("erased detail", verdict.erased),
            ("made rings or scars", verdict.rings),
        )
        if share >= 0.01
    ]
    subject = "the PSF" if estimates.has_depth else "the PSF or the response"
    subject = "the noise" if "noise" in verdict.better else subject
    text = f"{subject} does not fit"
    text += f": restoring {' and '.join(faults)}." if faults else "."
    if not is_written:
        text += " With --strict, no output is written."
    elif verdict.kept < 0.005:
        text += " The picture was left as it was."
    elif verdict.kept < 0.995:
        text += f" To be safe, {max(1 - verdict.kept, 0.01):.0%} of the sharpening was left out."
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
    is_widefield = "widefield" in map(name_of, recording.setup.settings.psf)
    if is_widefield and recording.picture.acquisition.pinhole:
        return "The file declares a pinhole, so try --psf confocal."
    if estimates.has_depth:
        return (
            "It may be too wide, so check --psf and --voxel. No PSF fits a stack that was "
            "sharpened already, or whose specimen moved."
        )
    if recording.setup.covariances is not None:
        return "Try --psf auto, with --region or --only round the subject."
    if recording.setup.is_psf_fitted:
        flag = "--psf local, " * (not estimates.is_peaky)  # its network knows no stars
        flag += "--grid auto, " * (not recording.setup.settings.grid) + "--region"
        return f"The blur may differ across the picture. Try {flag}, or another --psf or --model."
    if not estimates.convolution.is_invariant:
        return "Check that the PSFs are in row order, or try --psf auto --grid auto."
    return f"Try --refine, or --psf auto{' --model stars' * estimates.is_peaky}."


def fit_warnings(outcome: Outcome, recording: Recording, estimates: Estimates) -> list[str]:
    """A failed check. Or else an error of the model that has cost sharpness, and done no harm."""
    setup, unit = recording.setup, abs(estimates.units.user) * outcome.estimated["working_scale"]
    noise, misfit, warnings = estimates.measured_sigma, estimates.misfit_sigma, []
    is_notable = has_notable_misfit(estimates, is_jpeg=recording.picture.quantisation > 0)
    is_notable &= setup.covariances is None  # a map has no zeros at which to measure it
    if outcome.check and not outcome.check.passed:
        warnings.append(check_warning(outcome.check, recording, estimates))
    elif is_notable and not estimates.is_peaky:  # no PSF fits a bright star to within its noise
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
    if (border := recording.picture.border) and border.share > _MANY_OUTLIERS:
        warnings.append(
            f"{border.share:.0%} of the voxels lie far under the camera's offset, and were left as "
            "they were. If they are not padding, check the offset in --noise."
        )
    return warnings + ([] if estimates.has_depth else _shift_warnings(setup, outcome.psf))


def _shift_warnings(setup: Setup, psf: Image) -> list[str]:
    """A shake is lopsided by nature, so an offset counts only if it is large beside the blur."""
    is_measured = any(map(is_psf_file, setup.settings.psf)) and not setup.is_psf_fitted
    kernel = psf.mean(0)
    down, right = centroid(kernel)
    least = max(_LEAST_SHIFT, 0.15 * extent(kernel, 0.7))
    is_measured &= setup.cells is None  # a field may hold a distortion
    if not is_measured or setup.settings.recentre != "auto" or math.hypot(down, right) < least:
        return []
    return [
        f"the PSF is off centre, so the picture moves by {round(-right):+d} px in x and "
        f"{round(-down):+d} px in y. Give --recentre always to keep it in place, or never to "
        "accept that."
    ]


def clipping_warnings(outcome: Outcome, picture: Picture, output: Output) -> list[str]:
    """A restoration is judged by the light that it loses, and `degrade` by its samples."""
    samples, warnings = output.samples, []
    is_by_light = outcome.light_lost is not None and samples.is_integer
    share = outcome.light_lost or 0 if is_by_light else outcome.clipped
    if share > _MUCH_CLIPPED:
        limit = "--range" if samples.span else f"what {samples.dtype} holds"
        part = "the light above the background" if is_by_light else "the samples"
        advice = "Widen --range." if samples.span else "A TIFF with --dtype float32 keeps it all."
        warnings.append(
            f"the result goes past {limit}, so {share:.0%} of {part} was clipped. {advice}"
        )
    if samples.is_integer and not (picture.samples.is_integer or samples.span):
        warnings.append(f"float values were rounded to {samples.dtype}, and not rescaled.")
    return warnings
