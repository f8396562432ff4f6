"""How an option is declared: a dataclass field that carries its own description."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from mapctl.settings.values import Kind

Content = Literal["psf", "curve", "picture", "path"]


@dataclass(frozen=True)
class Option:
    """Everything that the flags, YAML, the Python API and the reference know of one option."""

    kind: Kind
    help: str
    group: str
    commands: tuple[str, ...] = ("restore",)
    # The methods, solvers or priors that use it. Empty when all do.
    only: tuple[str, ...] = ()
    # What a file that it names holds. A "path" is one that the engine never reads.
    names: Content | None = None
    # Values that are not file names, though the option may name a file.
    words: tuple[str, ...] = ()
    short: str | None = None
    # Another help text, for a command in which it means less.
    help_in: Mapping[str, str] = field(default_factory=dict, hash=False)


def option(default: Any, declaration: Option) -> Any:
    return field(default=default, metadata={"option": declaration})
