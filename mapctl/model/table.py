"""A response as it is published: a table of points."""

from dataclasses import dataclass

from mapctl.arrays import Array


@dataclass(frozen=True, eq=False)
class CurveTable:
    """Recorded value against exposure, in any order. `logarithmic`: exposure is its log10."""

    exposure: Array
    recorded: Array
    logarithmic: bool
