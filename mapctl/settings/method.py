"""Options that choose a restoration method and say how hard it works."""

from dataclasses import dataclass

from mapctl.settings.option import Option, option
from mapctl.settings.values import SWITCH, choice, integer, number

METHODS = ("map", "wiener", "pinv", "fastwiener", "cls", "pse", "geomean", "inverse", "rl")
SOLVERS = ("newton", "hunt", "trussell", "picard")
DENOISING_PRIORS = ("learned", "dct", "tv")
GROUP = "Method"


@dataclass(frozen=True, kw_only=True)
class MethodSettings:
    strength: float = option(
        1.0,
        Option(
            number(1e-3, 1e3),
            "One knob over the automatic regularisation of any method. More is smoother.",
            "Everyday",
        ),
    )
    preset: str = option(
        "balanced",
        Option(
            choice("fast", "balanced", "best"),
            "Time against quality.",
            "Everyday",
            only=DENOISING_PRIORS,
        ),
    )
    strict: bool = option(
        False,
        Option(
            SWITCH,
            "Fail an image whose result does not pass the check against its input, and write no "
            "output for it. Otherwise there is a warning.",
            "Everyday",
        ),
    )
    method: str = option(
        "map",
        Option(
            choice(*METHODS),
            "map gives the best picture, and fastwiener the quickest.",
            GROUP,
        ),
    )
    solver: str | None = option(
        None,
        Option(
            choice(*SOLVERS),
            "How the MAP equation is solved. The default is newton, or trussell with --section.",
            GROUP,
            only=("map",),
        ),
    )
    prior: str | None = option(
        None,
        Option(
            choice(*DENOISING_PRIORS, "gaussian"),
            "What a sharp image is taken to look like. The default is learned; the papers' "
            "solvers use gaussian.",
            GROUP,
            only=("map",),
        ),
    )
    iterations: int | None = option(
        None,
        Option(
            integer(1, 100_000),
            "The most iterations that an iterative method may take.",
            GROUP,
            only=("map", "wiener", "pinv", "cls", "rl"),
        ),
    )
    keep_outliers: bool = option(
        False,
        Option(
            SWITCH,
            "Trust every pixel. Otherwise hot pixels and dust that are sharper than the PSF "
            "allows are treated as missing.",
            GROUP,
        ),
    )
    tile: int | None = option(
        None,
        Option(
            integer(0, metavar="PIXELS"),
            "The side of the tiles that a large image is cut into, or 0 for no tiles. By default "
            "it follows the PSF and --memory.",
            GROUP,
        ),
    )
