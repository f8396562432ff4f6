"""mapctl restore."""

from pathlib import Path
from typing import Any

import click

from mapctl.engine.restore import restore
from mapctl.engine.inputs import Output
from mapctl.engine.setup import Setup
from mapctl.files.assets import load_assets, picture_of
from mapctl.files.images import open_image
from mapctl.files.outputs import create_image
from mapctl.settings.merge import settings_for
from mapctl.settings.table import OPTIONS, RUN_OPTIONS, key_of


@click.command("restore")
@click.argument("source")
@click.option("-o", "target", required=True)
@click.option("-q", "hush", is_flag=True)
def command(source: str, target: str, hush: bool, **flags: Any) -> None:
    settings = settings_for("restore", {k: v for k, v in flags.items() if v})
    setup = Setup.of(settings, load_assets(settings))
    with (
        open_image(Path(source)) as image,
        create_image(Path(target), image, dtype=settings.dtype) as output,
    ):
        for plane, result in zip(image.planes, output.planes, strict=True):
            outcome = restore(picture_of(plane), setup, Output(result.pixels, result.samples))
            for warning in [] if hush else outcome.warnings:
                click.echo(warning, err=True)


command.params += [
    click.Option(
        [f"--{key_of(name)}"], is_flag=not option.kind.metavar, multiple=option.kind.repeats
    )
    for name, option in OPTIONS.items()
    if "restore" in option.commands and name not in RUN_OPTIONS
]
