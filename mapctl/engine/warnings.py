"""What a user should be told of a result that was written all the same."""

from mapctl.engine.inputs import Output, Picture
from mapctl.engine.outcome import Outcome
from mapctl.methods.problem import Survey

_MUCH_CLIPPED = 0.05


def fit_warnings(outcome: Outcome, survey: Survey) -> list[str]:
    return []


def clipping_warnings(outcome: Outcome, picture: Picture, output: Output) -> list[str]:
    samples, warnings = output.samples, []
    if outcome.clipped > _MUCH_CLIPPED:
        warnings.append(
            f"{outcome.clipped:.0%} of the samples lie beyond what {samples.dtype} holds, and were "
            "clipped. --dtype float32 keeps them."
        )
    if samples.is_integer and not picture.samples.is_integer:
        warnings.append(f"float values were rounded to {samples.dtype}, and not rescaled.")
    return warnings
