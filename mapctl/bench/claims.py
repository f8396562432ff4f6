"""What an experiment from a paper finds. Each paper's module has `experiments()`, yielding them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    statement: str
    paper: str  # the paper's figure
    ours: str
    holds: bool  # computed from our figure, by the rule that the statement gives


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float]
    y: Sequence[float]

    def __post_init__(self) -> None:
        for axis in ("x", "y"):  # as plain numbers, which JSON can hold
            object.__setattr__(self, axis, [float(value) for value in getattr(self, axis)])


@dataclass(frozen=True)
class Plot:
    name: str  # of its file, without the extension
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False


@dataclass(frozen=True)
class Experiment:
    author: str
    source: str  # the section, table or figure
    setup: str  # what we ran, in a sentence
    claims: Sequence[Claim]
    plots: Sequence[Plot] = ()


def listed(values: Iterable[float], style: str = "g") -> str:
    """Figures for a claim, such as "21, 9, 4, 2"."""
    return ", ".join(format(value, style) for value in values)
