"""mapctl init."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click

from mapctl.cli.options import DEFAULTS, described, grouped
from mapctl.errors import UsageError
from mapctl.files.text.config import CONFIG_VERSION
from mapctl.settings.spec import suggestion
from mapctl.settings.table import OPTIONS, key_of

_HEAD = f"""\
# A config for `mapctl restore -c THIS.yaml`. degrade and residual can read the same file.
# Each key is a flag without its dashes, and is shown at its default: remove the # to change it.
# Flags override this file. Paths in it are relative to it.
version: {CONFIG_VERSION}
"""


def _ready_configs() -> dict[str, str]:
    """The text of each. A wheel has them inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    paths = sorted(package.glob("configs/*.yaml")) or sorted(package.parent.glob("configs/*.yaml"))
    return {path.stem: path.read_text("utf-8") for path in paths}


class _Init(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        titles = {name: text.partition("\n")[0] for name, text in _ready_configs().items()}
        with formatter.section("Names"):
            formatter.write_dl([(name, title.lstrip("# ")) for name, title in titles.items()])


@click.command("init", cls=_Init)
@click.argument(
    "name",
    required=False,
    shell_complete=lambda *given: [name for name in _ready_configs() if name.startswith(given[2])],
)
def command(name: str | None) -> None:
    """Print a config with every option explained, or with NAME one for a kind of image.

    \b
      mapctl init > restore.yaml
      mapctl init film-negative-scan > film.yaml
    """
    if name is None:
        click.echo("\n".join(_lines()))
        return
    ready, stem = _ready_configs(), Path(name).name.lower().removesuffix(".yaml")
    if stem not in ready:
        raise UsageError(f"no config is called '{name}'. {suggestion(stem, ready)}")
    click.echo(ready[stem], nl=False)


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
