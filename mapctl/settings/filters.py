"""Options of the linear filters."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    pass
