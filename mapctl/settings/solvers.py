"""Options of the Gaussian prior and of the papers' MAP solvers."""

from dataclasses import dataclass

from mapctl.settings.option import Option, option
from mapctl.settings.values import integer

PAPER_SOLVERS = ("hunt", "trussell", "picard")
GROUP = "The papers' solvers"


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    section: int | None = option(
        None,
        Option(
            integer(2, 1024),
            "Work in sections of this side, each with its own noise variance and its own stop.",
            GROUP,
            only=("trussell", "picard"),
        ),
    )
