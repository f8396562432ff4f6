"""mapctl init."""

import json
import textwrap
from collections.abc import Iterator

import click

from mapctl.cli.options import DEFAULTS, described, grouped
from mapctl.files.text.config import CONFIG_VERSION
from mapctl.settings.table import OPTIONS, key_of

_HEAD = f"""\
# A config for `mapctl restore -c THIS.yaml`. degrade and residual can read the same file.
# Each key is a flag without its dashes, and is shown at its default: remove the # to change it.
# Flags override this file. Paths in it are relative to it.
version: {CONFIG_VERSION}
"""


@click.command("init")
def command() -> None:
    """Print a config with every option explained.

    \b
      mapctl init > restore.yaml
    """
    click.echo("\n".join(_lines()))


def _lines() -> Iterator[str]:
    yield _HEAD
    for group, options in grouped(OPTIONS).items():
        yield f"## {group}\n"
        for name in options:
            yield textwrap.fill(described(name), 96, initial_indent="# ", subsequent_indent="# ")
            # A config has to say what the blur is, and auto is the one answer that fits any image.
            yield "psf: auto\n" if name == "psf" else f"#{key_of(name)}:{_shown(name)}\n"


def _shown(name: str) -> str:
    default = getattr(DEFAULTS, name)
    if default in (None, ()):
        return ""
    return f" {default if isinstance(default, str) else json.dumps(default)}"
