"""Options of the linear filters."""

from dataclasses import dataclass

from mapctl.settings.option import Option, option
from mapctl.settings.values import SWITCH, choice, number, text

LINEAR_METHODS = ("wiener", "pinv", "fastwiener", "cls", "pse", "geomean", "inverse")
GROUP = "The linear filters"


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    prototype: str | None = option(
        None,
        Option(
            text("FILE"),
            "A sharp picture of a similar scene, of any size, to take the shape of the power "
            "spectrum from. By default it is estimated from the blurred image.",
            GROUP,
            only=("wiener", "pse", "geomean"),
            names="picture",
        ),
    )
    window: str | None = option(
        None,
        Option(
            choice("zero", "first"),
            "Use Davarian's windowing: subtract the light that came from outside the frame, "
            "predicted as level (zero) or sloping (first), and restore only the middle. A margin "
            "half as wide as the PSF stays blurred.",
            GROUP,
            only=("pinv", "fastwiener", "geomean"),
        ),
    )
    correlation: float | None = option(
        None,
        Option(
            number(0, 0.9999, metavar="P"),
            "The correlation of neighbouring pixels in the Markov model of the scene. By default "
            "it is estimated.",
            GROUP,
            only=("fastwiener",),
        ),
    )
    exponent: float = option(
        0.25,
        Option(
            number(0, 1, metavar="S"),
            "Where the geometric mean lies between Wiener's filter (0) and the inverse (1).",
            GROUP,
            only=("geomean",),
        ),
    )
    positive: bool = option(
        False,
        Option(
            SWITCH,
            "Allow no negative light: bound each Fourier coefficient by the total, then clip.",
            GROUP,
            only=LINEAR_METHODS,
        ),
    )
    eye: bool = option(
        False,
        Option(
            SWITCH,
            "Filter the logarithm of the light, as the eye sees it. This suits pictures of low "
            "contrast.",
            GROUP,
            only=LINEAR_METHODS,
        ),
    )
