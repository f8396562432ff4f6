"""A command whose flags, help and config all come from the table of options."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.shell_completion import CompletionItem

from mapctl.batch.running import signals
from mapctl.cli import startup
from mapctl.cli.terminal import say
from mapctl.errors import BusyError, UsageError
from mapctl.settings.merge import settings_for
from mapctl.settings.option import Option
from mapctl.settings.run import BATCHES
from mapctl.settings.table import OPTIONS, Settings, key_of
from mapctl.settings.values import SWITCH

if TYPE_CHECKING:
    from mapctl.files.text.config import Config

_FIRST_GROUPS = ("Everyday", "How the image was recorded", "Method", "Input", "Output", "Running")
_CONFIG_HELP = (
    "Read options from a YAML file, or repeat a run from its OUT.json. Flags override it."
)
DEFAULTS = Settings()


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    settings: Settings
    config: str | None = None
    name: str | None = None
    """The input's place in its folder, in the run that a sidecar repeats."""
    warnings: tuple[str, ...] = ()
    """Why that run's picture may not come out again."""


class TableCommand(click.Command):
    """Its callback takes a `Request` and the command's own arguments, and returns the status."""

    def __init__(self, name: str, **details: Any) -> None:
        super().__init__(name, **details)
        self.params.append(click.Option(["-c", "--config"], type=click.Path(), metavar="FILE"))
        self.params += [_flag(key, option) for key, option in _flags_of(name)]

    def invoke(self, ctx: click.Context) -> int:
        assert self.callback is not None and self.name is not None
        given = {key: value for key, value in ctx.params.items() if value not in (None, ())}
        flags = {key: given.pop(key) for key in list(given) if key in OPTIONS}
        try:
            with signals.raising():
                startup.prepare()
                request = _request(self.name, flags, given.pop("config", None))
                return _called(self.callback, request, given)
        except signals.Interrupted as stop:
            say(str(stop))
            return stop.exit_status

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for group, options in grouped(dict(_flags_of(str(self.name)))).items():
            rows = [
                (_usage(key, option), described(key, self.name)) for key, option in options.items()
            ]
            if group == _FIRST_GROUPS[0]:
                rows += [("-c, --config FILE", _CONFIG_HELP), ("-h, --help", "Show this help.")]
            with formatter.section(group):
                formatter.write_dl(rows, col_max=24)


def table_command(name: str) -> Callable[[Callable[..., int]], click.Command]:
    return click.command(
        name, cls=TableCommand, no_args_is_help=True, context_settings={"max_content_width": 100}
    )


inputs_argument = click.argument(
    "input", nargs=-1, metavar="INPUT...", shell_complete=lambda *given: _files(given[2])
)


def grouped(options: Mapping[str, Option]) -> dict[str, dict[str, Option]]:
    """The everyday options first, and the specialists' last."""
    groups: dict[str, dict[str, Option]] = {group: {} for group in _FIRST_GROUPS}
    for name in sorted(options, key=lambda name: name not in ("input", "output")):
        groups.setdefault(options[name].group, {})[name] = options[name]
    return {group: members for group, members in groups.items() if members or group == "Everyday"}


def described(name: str, command: str | None = None) -> str:
    """An option's help, with its choices, its default and the methods that it is for."""
    option, default = OPTIONS[name], getattr(DEFAULTS, name)
    notes = [", ".join(option.kind.choices)] if option.kind.choices else []
    if default not in (None, ()) and option.kind is not SWITCH:
        notes.append(
            f"default: {default:g}" if isinstance(default, float) else f"default: {default}"
        )
    if option.only:
        notes.append(f"for {', '.join(option.only)}")
    text = option.help_in.get(command or "", option.help)
    return f"{text} [{'; '.join(notes)}]" if notes else text


def _flags_of(command: str) -> Iterator[tuple[str, Option]]:
    return ((n, o) for n, o in OPTIONS.items() if command in o.commands and n != "input")


def _flag(name: str, option: Option) -> click.Option:
    """Values stay text: the table reads them, as it does a config's. None is "not given"."""
    key, short = key_of(name), [f"-{option.short}"] if option.short else []
    if option.kind is SWITCH:
        off = key.removeprefix("no-") if key.startswith("no-") else f"no-{key}"
        return click.Option([f"--{key}/--{off}", *short, name], default=None, help=option.help)

    def complete(_: click.Context, __: click.Parameter, start: str) -> list[CompletionItem]:
        words = [CompletionItem(word) for word in option.kind.choices if word.startswith(start)]
        return _files(start) if option.names else words

    return click.Option(
        [f"--{key}", *short, name],
        multiple=option.kind.repeats,
        help=option.help,
        shell_complete=complete,
    )


def _files(start: str) -> list[CompletionItem]:
    return [CompletionItem(start, type="file")]


def _usage(name: str, option: Option) -> str:
    key, short = key_of(name), f"-{option.short}, " if option.short else ""
    if option.kind is SWITCH:
        return f"--{key}, --no-{key}" if getattr(DEFAULTS, name) else f"{short}--{key}"
    return f"{short}--{key} {'NAME' if option.kind.choices else option.kind.metavar}"


def _called(callback: Callable[..., int], request: Request, arguments: Mapping[str, Any]) -> int:
    is_quiet = request.settings.quiet
    for warning in () if is_quiet else request.warnings:
        say(f"warning: {warning}")
    try:
        return int(callback(request, **arguments))
    except BusyError as error:
        if is_quiet:  # runs from cron overlap in the ordinary way, and any line would be mailed
            return error.exit_status
        raise


def _request(command: str, flags: dict[str, Any], path: str | None) -> Request:
    if path is None:
        return Request(_checked(command, flags, {}))
    from mapctl.batch.records.repeats import differences
    from mapctl.files.text.config import read_config

    config = read_config(Path(path))
    values, name = _inherited(command, flags, config)
    settings = _checked(command, flags, values)
    return Request(settings, path, name, tuple(differences(path, config, settings)))


def _checked(command: str, flags: Mapping[str, Any], values: Mapping[str, Any]) -> Settings:
    settings = settings_for(command, flags, values)
    if flags.get("null") and not settings.files_from:
        raise UsageError("--null says how --files-from is written. Add --files-from -.")
    return _with_one_format(settings, "format" in flags)


def _inherited(
    command: str, flags: Mapping[str, Any], config: "Config"
) -> tuple[dict[str, Any], str | None]:
    values, earlier = dict(config.values), config.earlier
    if command not in BATCHES:
        # A config that serves several commands names where the images go, not a PSF or a residual.
        values.pop("output", None)
        values.pop("format", None)
    if "input" in flags or "files_from" in flags:
        return {k: v for k, v in values.items() if k not in ("input", "files_from")}, None
    if earlier is None or earlier.command != command:
        return values, None
    return values | {
        "input": earlier.frames or (earlier.input,),
        "output": earlier.output,
    }, earlier.name


def _with_one_format(settings: Settings, is_flag: bool) -> Settings:
    """An extension beats a config's format, and may not contradict the flag."""
    from mapctl.files.images.formats import FORMATS, by_extension, is_store

    output = settings.output or ""
    named = by_extension(Path(output))
    is_folder = not is_store(output) and (output.endswith("/") or Path(output).is_dir())
    if not named or not settings.format or is_folder:
        return settings
    if output.rstrip("/").lower().endswith(FORMATS[settings.format].extensions):
        return settings
    if is_flag:
        raise UsageError(
            f"{output}: its extension is not that of --format {settings.format}. Drop one."
        )
    return replace(settings, format=None)
