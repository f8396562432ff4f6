"""mapctl degrade."""

from mapctl.cli.options import Request, inputs_argument, table_command


@table_command("degrade")
@inputs_argument
def command(request: Request) -> int:
    """Blur sharp images and add noise: g = s(Hf) + n. The same --seed gives the same noise.

    \b
      mapctl degrade sharp.png -o blurred.png --psf motion:length=15,angle=30 --noise 1%
      mapctl degrade scenes/ -o tests/ --psf gaussian:sigma=2 --snr 30 --seed 7

    INPUT is a file, a folder, a glob or - for standard input. One file to one file always writes.
    Otherwise OUT is a folder that mirrors the names, and what is up to date in it is skipped.
    """
    from mapctl.cli.running import run_command

    return run_command("degrade", request)
