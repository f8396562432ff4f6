"""mapctl restore."""

from pathlib import Path

from mapctl.cli.options import Request, inputs_argument, table_command
from mapctl.cli.terminal import say
from mapctl.errors import UsageError


@table_command("restore")
@inputs_argument
def command(request: Request) -> int:
    """Make blurred, noisy images sharp. Only --psf and -o are needed.

    \b
      mapctl restore shaken.jpg -o sharp.jpg --psf auto
      mapctl restore page.png -o sharp.png --psf disk:radius=4 --strength 2
      mapctl restore scans/ -r -o restored/ --psf psf.txt --report run.json
      mapctl restore scans/ -o restored/ -c film.yaml
      mapctl restore night/ -o night.fits --psf auto --combine

    INPUT is a file, a folder, a glob pattern, or - for standard input. If OUT is a file, it is
    always written. If it is a folder, the outputs keep their inputs' names, and those that are up
    to date are skipped. `mapctl init -h` lists configs to start from.
    """
    if request.settings.preview:
        return _preview(request, request.settings.preview)
    from mapctl.cli.running import run_command

    return run_command("restore", request)


def _preview(request: Request, target: str) -> int:
    from mapctl.batch.finding.clashes import check_writes, shared_reads
    from mapctl.batch.finding.inputs import required_images
    from mapctl.batch.run import check_writable
    from mapctl.batch.running.targets import prepared
    from mapctl.view.preview import write_preview

    settings = request.settings
    images = required_images(settings)
    if "-" in (images[0], target) or settings.dry_run:
        raise UsageError("--preview reads a file and writes one. Use it without - and --dry-run.")
    check_writes([(target, "--preview")], [*images, *shared_reads(settings, request.config)])
    check_writable(target)
    shown = write_preview(Path(images[0]), settings, prepared(target))
    if not settings.quiet:
        say(f"{target}: {images[0]} at {shown}. Run without --preview to restore.")
    return 0
