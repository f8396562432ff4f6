"""The settings of one command, and the table of the options that they are made from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from mapctl.settings.filters import FilterSettings
from mapctl.settings.layout import LayoutSettings
from mapctl.settings.method import MethodSettings
from mapctl.settings.model import ModelSettings
from mapctl.settings.option import Content, Option
from mapctl.settings.run import RunSettings
from mapctl.settings.solvers import PAPER_SOLVERS, SolverSettings
from mapctl.settings.spec import curve_file, is_psf_file


@dataclass(frozen=True, kw_only=True)
class Settings(
    RunSettings, SolverSettings, FilterSettings, MethodSettings, LayoutSettings, ModelSettings
):
    """One value for every option. `mapctl.settings.merge.settings_for` makes checked ones."""

    @property
    def chosen(self) -> tuple[str, ...]:
        """The method, and for map its solver and prior."""
        if self.method != "map":
            return (self.method,)
        solver = self.solver or ("trussell" if self.section else "newton")
        return ("map", solver, self.prior or ("learned" if solver == "newton" else "gaussian"))

    @property
    def last_choice(self) -> str:
        """The flag that sets the method apart, for a message."""
        if self.solver in PAPER_SOLVERS:
            return f"--solver {self.solver}"
        return f"{'--prior' if self.method == 'map' else '--method'} {self.chosen[-1]}"

    def uses(self, command: str, name: str) -> bool:
        option = OPTIONS[name]
        if command not in option.commands:
            return False
        return command != "restore" or not option.only or bool({*option.only} & {*self.chosen})

    def as_config(self, command: str) -> dict[str, Any]:
        """The options that shape the command's output, as a config would give them."""
        names = (name for name in OPTIONS if name not in RUN_OPTIONS and self.uses(command, name))
        return {key_of(name): getattr(self, name) for name in names}

    def named_files(self) -> Iterator[tuple[Content, str]]:
        """The PSFs, curves and pictures that must be read for these settings."""
        for name, option in OPTIONS.items():
            value = getattr(self, name)
            if option.names and option.names != "path" and value:
                for item in value if option.kind.repeats else [value]:
                    if path := file_in(option, item):
                        yield option.names, path

    def with_paths(self, change: Callable[[str], str]) -> "Settings":
        """The same settings, with `change` applied to every file name."""
        changed = {name: map_paths(name, getattr(self, name), change) for name in OPTIONS}
        return replace(self, **changed)


OPTIONS: dict[str, Option] = {field.name: field.metadata["option"] for field in fields(Settings)}
RUN_OPTIONS = frozenset(field.name for field in fields(RunSettings))


def key_of(name: str) -> str:
    """An option's name in a config, and after the dashes of its flag."""
    return name.replace("_", "-")


def default_config() -> dict[str, Any]:
    """Every option at its default, as a config would give it."""
    defaults = Settings()
    return {key_of(name): getattr(defaults, name) for name in OPTIONS}


def file_in(option: Option, value: str) -> str | None:
    """The file that one value of an option names, if it names one."""
    if option.names == "curve":
        return curve_file(value)
    if option.names == "psf":
        return value if is_psf_file(value) else None
    return value if option.names and value not in option.words else None


def map_paths(name: str, value: Any, change: Callable[[str], str]) -> Any:
    """An option's canonical value, with `change` applied to each file name in it."""
    option = OPTIONS[name]

    def changed(item: str) -> str:
        path = file_in(option, item)
        return item if path is None else item.rstrip().removesuffix(path.rstrip()) + change(path)

    if not option.names or not value:
        return value
    return tuple(map(changed, value)) if option.kind.repeats else changed(value)
