"""mapctl estimate-psf."""

import sys
from pathlib import Path

from mapctl.cli.options import Request, inputs_argument, table_command
from mapctl.cli.terminal import emit, say
from mapctl.settings.spec import is_psf_file, name_of

_NO_BLUR = {"sharp": "none: the picture is sharp", "unknown": "none: no blur was found"}


@table_command("estimate-psf")
@inputs_argument
def command(request: Request) -> int:
    """Find the blur of an image, or the one that several images from an instrument share.

    \b
      mapctl estimate-psf shaken.jpg -o psf.txt
      mapctl estimate-psf beads/ --model stars -o psf.tif --json

    It prints a value for --psf. -o saves the kernel as .txt, .csv, .tif, .npy, .fits or .png. A
    kernel without a formula is a long value, which is printed into a pipe but not on a terminal.

    From a Z stack of beads, --model stars gives a PSF with depth, and its widths in micrometres.
    Save it as .tif. Without -o, the Gaussian of those widths is printed.
    """
    from mapctl.batch.finding.clashes import check_writes
    from mapctl.batch.finding.inputs import required_images
    from mapctl.batch.records.strict_json import to_json
    from mapctl.batch.run import check_writable
    from mapctl.batch.running.measure import psf_of
    from mapctl.batch.running.targets import prepared
    from mapctl.batch.task import Task
    from mapctl.cli.sketch import sketch
    from mapctl.files.psf import check_psf_target, write_psf

    settings, target = request.settings, request.settings.output
    task, paths = Task.of("estimate-psf", settings), required_images(settings)
    if target:
        check_psf_target(Path(target))
        named = [path for _, path in settings.named_files()]
        check_writes([(target, "the PSF")], [*paths, *named, settings.files_from or ""])
        check_writable(target)
    estimate = psf_of(task, paths)
    value, kernel = estimate.psf, estimate.kernel
    voxel, has_depth = getattr(estimate, "voxel", None), kernel.ndim == 3
    if target:
        write_psf(prepared(target), kernel, has_depth=has_depth, voxel=voxel)
        if has_depth or name_of(value) == "matrix":
            value = target if is_psf_file(target) else f"./{target}"
    if not settings.quiet:
        for warning in estimate.warnings:
            say(f"warning: {warning}")
        size = f"{'×'.join(map(str, kernel.shape[::-1]))} {'voxels' if has_depth else 'pixels'}"
        what = _NO_BLUR.get(estimate.verdict, f"{estimate.model}, {size}")
        say(f"{what}, confidence {estimate.confidence:.2f}")
        if has_depth:
            say(_widths(estimate.parameters))
        elif estimate.model != "none" and not settings.json:
            for line in sketch(kernel):
                say(f"  {line}")
    if not settings.json:
        if name_of(value) == "matrix" and sys.stdout.isatty():
            say("To use it, add -o psf.txt, and give restore --psf psf.txt.")
        else:
            emit(value)
        return 0
    found = {
        "model": estimate.model,
        "psf": value,
        "output": target,
        "parameters": estimate.parameters,
        "confidence": estimate.confidence,
        "verdict": estimate.verdict,
        "warnings": estimate.warnings,
    }
    for path in paths:
        emit(to_json({"input": path} | found))
    return 0


def _widths(parameters: dict[str, float]) -> str:
    each = (
        f"{axis} {parameters[f'fwhm_{axis}_um']:g} µm"
        if f"fwhm_{axis}_um" in parameters
        else f"{axis} {parameters[f'fwhm_{axis}']:g} voxels"
        for axis in "xyz"
    )
    count = parameters["stars"]
    return f"FWHM of {count:g} {'bead' if count == 1 else 'beads'}: {', '.join(each)}"
