"""mapctl residual."""

from dataclasses import replace
from pathlib import Path

import click

from mapctl.cli.options import Request, table_command
from mapctl.errors import UsageError


@table_command("residual")
@click.argument("observed", type=click.Path(readable=False, allow_dash=True))
@click.argument("restored", type=click.Path(readable=False))
def command(request: Request, observed: str, restored: str) -> int:
    """Show what a restored image leaves unexplained.

    \b
      mapctl residual blurred.png sharp.png --psf disk:radius=4 -o residual.tif

    The residual, g - s(Hf), is OBSERVED minus RESTORED blurred again. After a good restoration it
    is only noise, and the printed ratio and whiteness are both about 1. -o saves it, as float32
    where the format allows, and otherwise with mid grey for zero. OBSERVED and RESTORED are two
    files, or two folders with the same names in them.
    """
    from mapctl.cli.running import run_command
    from mapctl.cli.watching import ResidualDisplay

    if Path(observed).is_dir() and not Path(restored).is_dir():
        raise UsageError(
            f"{restored}: not a folder, as {observed} is. Give two files or two folders."
        )
    if request.settings.format and not request.settings.output:
        raise UsageError("--format applies to the file that -o writes. Add -o, or remove it.")
    settings = replace(request.settings, input=(observed,), reference=restored, force=True)
    return run_command("residual", replace(request, settings=settings), ResidualDisplay(settings))
