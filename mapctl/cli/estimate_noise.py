"""mapctl estimate-noise."""

from mapctl.cli.options import Request, inputs_argument, table_command
from mapctl.cli.terminal import emit, say
from mapctl.errors import ImageError, UsageError


@table_command("estimate-noise")
@inputs_argument
def command(request: Request) -> int:
    """Measure the noise in images, as a standard deviation in each file's own units.

    \b
      mapctl estimate-noise blurred.png
      mapctl estimate-noise scans/ --noise poisson --json

    Each line has a file, a tab, and a value for --noise. Noise that a camera has smoothed is
    measured in full, and --json adds its spectrum. Give --noise poisson or grain to fit noise that
    depends on the brightness.
    """
    from mapctl.batch.finding.inputs import find_images, unread_warning
    from mapctl.batch.records.strict_json import to_json
    from mapctl.batch.running.measure import noise_in
    from mapctl.batch.task import Task

    settings = request.settings
    task = Task.of("estimate-noise", settings)
    noise = task.setup.noise
    if not noise.is_estimated and not (noise.kind == "poisson" and noise.read is None):
        raise UsageError(
            f"--noise {settings.noise} leaves nothing to estimate. Give auto, poisson or grain."
        )
    found = find_images(settings)
    for line in found.empty:
        say(line)
    for path in () if settings.quiet else found.unread:
        say(f"warning: {unread_warning(path)}")
    status = 0
    for path in (*found.faults, *found.images):
        try:
            if path in found.faults:
                raise ImageError(found.faults[path])
            estimate = noise_in(task, path)
        except ImageError as error:
            say(str(error))
            status = error.exit_status
            continue
        if settings.json:
            emit(to_json({"input": path} | estimate))
        else:
            emit(path, estimate["noise"])
    return status
