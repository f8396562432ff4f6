"""mapctl degrade."""

from mapctl.cli.options import Request, inputs_argument, table_command


@table_command("degrade")
@inputs_argument
def command(request: Request) -> int:
    """Blur sharp images and add noise: g = s(Hf) + n. The same --seed gives the same noise.

    \b
      mapctl degrade sharp.png -o blurred.png --psf motion:length=15,angle=30 --noise 1%
      mapctl degrade scenes/ -o tests/ --psf gaussian:sigma=2 --snr 30 --seed 7

    INPUT is a file, a folder, a glob pattern, or - for standard input. If OUT is a file, it is
    always written. If it is a folder, the outputs keep their inputs' names, and those that are up
    to date are skipped.
    """
    from mapctl.cli.running import run_command

    return run_command("degrade", request)
