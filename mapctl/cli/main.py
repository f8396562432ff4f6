"""The entry point. It imports only click, so that `mapctl --help` is instant."""

import importlib
import os
import sys
from collections.abc import Sequence

import click

from mapctl import __version__

COMMANDS = {
    "restore": "Make blurred, noisy images sharp.",
    "degrade": "Blur sharp images and add noise: g = s(Hf) + n.",
}


class _Commands(click.Group):
    """Loads a command's module only when the command is run."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"mapctl.cli.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command


@click.group(cls=_Commands)
@click.version_option(__version__)
def cli() -> None:
    """Restore blurred, noisy images."""


def main(arguments: Sequence[str] | None = None) -> None:
    from mapctl.errors import MapctlError

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        cli.main(arguments, "mapctl")
    except MapctlError as error:
        click.echo(str(error), err=True)
        sys.exit(error.exit_status)
