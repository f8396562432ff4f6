"""Options of a run: what it reads, what it writes, and the machines that it uses."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    pass
