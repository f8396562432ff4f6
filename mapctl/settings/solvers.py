"""Options of the Gaussian prior and of the papers' MAP solvers."""

from dataclasses import dataclass

from mapctl.settings.method import METHODS
from mapctl.settings.option import Option, option
from mapctl.settings.values import Kind, integer, number, text

PAPER_SOLVERS = ("hunt", "trussell", "picard")
MEANS = ("observed", "smoothed", "average")
GROUP = "The papers' solvers"


def _word_or(numbers: Kind, *words: str) -> Kind:
    def read(value: object) -> object:
        if (word := str(value).strip().lower()) in words:
            return word
        try:
            return numbers.read(value)
        except ValueError as error:
            raise ValueError(f"{error}, or one of {', '.join(words)}") from None

    return Kind(read, "|".join((*words, numbers.metavar)))


def _low_pass(when: str) -> Option:
    return Option(
        number(0.02, 0.5, metavar="CUTOFF"),
        f"Apply a circular low-pass filter {when}. Its cut-off is in cycles a pixel, up to 0.5.",
        GROUP,
        only=("gaussian",),
    )


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    section: int | None = option(
        None,
        Option(
            integer(2, 1024),
            "Work in square sections of this many pixels a side. Each has its own noise variance, "
            "and stops by itself.",
            GROUP,
            only=("trussell", "picard"),
        ),
    )
    prior_mean: str | None = option(
        None,
        Option(
            text("|".join((*MEANS, "FILE"))),
            "The Gaussian prior's mean: the image, a smoothed copy, its average level, or a "
            "picture of the same size. The default is observed, or average with newton.",
            GROUP,
            only=("gaussian",),
            names="picture",
            words=MEANS,
        ),
    )
    prior_variance: str | float | None = option(
        None,
        Option(
            _word_or(number(1e-30, 1e30), "full", "image", "updated", "mean"),
            "The Gaussian prior's covariance. full is a whole stationary covariance, the default "
            "of newton and hunt. The rest are plain variances: the image's, one updated at each "
            "iteration, the prior mean at each pixel, or a number in units of intensity squared.",
            GROUP,
            only=("gaussian",),
        ),
    )
    start: str = option(
        "observed",
        Option(
            text("FILE|METHOD"),
            "The first estimate: observed, smoothed, average, a picture of the same size, or a "
            "value of --method, whose result is then refined.",
            GROUP,
            only=("gaussian",),
            names="picture",
            words=MEANS + METHODS,
        ),
    )
    step: float | None = option(
        None,
        Option(
            number(1e-30, 1e30),
            "The step length: Hunt's α, in units of intensity squared, or a factor on each step of "
            "trussell and picard. By default it is chosen automatically. A step that diverges is "
            "made smaller.",
            GROUP,
            only=PAPER_SOLVERS,
        ),
    )
    stop: str | float | None = option(
        None,
        Option(
            _word_or(number(0, 1, above=True), "noise", "gradient", "cappellini", "iterations"),
            "When to stop. noise: when the residual falls to the noise level (the default of "
            "trussell and picard). gradient: when the gradient is small (the default of newton and "
            "hunt). A number: when the gradient is that share of the first. cappellini: by that "
            "paper's rule. iterations: only after --iterations.",
            GROUP,
            only=("gaussian",),
        ),
    )
    noise_correlation: float = option(
        0.0,
        Option(
            number(-0.9, 0.9, metavar="RHO"),
            "Coloured noise: its correlation between neighbouring pixels. Give --noise too.",
            GROUP,
            only=("hunt",),
        ),
    )
    prefilter: float | None = option(None, _low_pass("to the recorded image"))
    postfilter: float | None = option(None, _low_pass("to the result"))
