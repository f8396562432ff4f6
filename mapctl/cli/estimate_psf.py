"""mapctl estimate-psf."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from mapctl.cli.options import Request, inputs_argument, table_command
from mapctl.cli.terminal import emit, say
from mapctl.errors import UsageError
from mapctl.settings.spec import is_psf_file, name_of

if TYPE_CHECKING:
    from mapctl.identify.psf.estimate import PsfEstimate

_NO_BLUR = {"sharp": "none: the picture is sharp", "unknown": "none: no blur was found"}


@table_command("estimate-psf")
@inputs_argument
def command(request: Request) -> int:
    """Find the blur of an image, or the one that several images from an instrument share.

    \b
      mapctl estimate-psf shaken.jpg -o psf.txt
      mapctl estimate-psf beads/ --model stars -o psf.tif --json
      mapctl estimate-psf photos/ --grid auto -o lens.tif

    It prints a value for --psf. -o saves the kernel as .txt, .csv, .tif, .npy, .fits or .png. A
    kernel without a formula is a long value, which is printed into a pipe but not on a terminal.
    One of over 100 kB is saved in the current folder instead, and the file's name is printed.

    From a Z stack of beads, --model stars gives a PSF with depth, and its widths in micrometres.
    Save it as .tif. Without -o, the Gaussian of those widths is printed.

    With --grid, -o saves a PSF for each cell of the frame. Give restore that file as --psf, with
    the --grid that is shown, or that --json gives.
    """
    from mapctl.batch.finding.clashes import check_writes, shared_reads
    from mapctl.batch.finding.inputs import required_images
    from mapctl.batch.records.strict_json import to_json
    from mapctl.batch.run import check_writable
    from mapctl.batch.running.measure import psf_of
    from mapctl.batch.running.targets import prepared
    from mapctl.batch.task import Task
    from mapctl.files.psf import check_psf_target, passable, write_field, write_psf
    from mapctl.model.operators.cells import grid_text

    settings, target = request.settings, request.settings.output
    if settings.grid not in (None, "1x1") and not (target or settings.json):
        raise UsageError("--grid gives many PSFs, which need a file. Add -o field.tif.")
    task, paths = Task.of("estimate-psf", settings), required_images(settings)
    if target:
        check_psf_target(Path(target))
        check_writes([(target, "the PSF")], [*paths, *shared_reads(settings, request.config)])
        check_writable(target)
    estimate = psf_of(task, paths)
    value, kernel, cells = estimate.psf, estimate.kernel, estimate.cells
    voxel, has_depth = getattr(estimate, "voxel", None), kernel.ndim == 3
    warnings, grid = list(estimate.warnings), grid_text(estimate.on_grid)
    if target:
        if cells is None:
            write_psf(prepared(target), kernel, has_depth=has_depth, voxel=voxel)
        else:
            warnings += write_field(prepared(target), cells)
        if has_depth or cells is not None or name_of(value) == "matrix":
            value = target if is_psf_file(target) else f"./{target}"
    if (short := passable(value, "")) != value:
        warnings.append(f"the kernel is too long for a command line, so it was saved as {short}")
        value = target = short
    if not settings.quiet:
        for warning in warnings:
            say(f"warning: {warning}")
        for line in _summary(estimate, has_sketch=not settings.json, has_grid=bool(settings.grid)):
            say(line)
        if settings.grid and target:
            say(f"To use it, give restore --psf {value}" + f" --grid {grid}" * (grid != "1x1"))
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
        "soft_in_part": estimate.soft_in_part,
        "warnings": warnings,
    }
    if settings.grid:
        found["grid"] = grid
    if cells is not None and not target:
        found["cells"] = estimate.described()["cells"]
    for path in paths:
        emit(to_json({"input": path} | found))
    return 0


def _summary(estimate: "PsfEstimate", *, has_sketch: bool, has_grid: bool) -> Iterator[str]:
    from mapctl.cli.sketch import sketch

    kernel, cells = estimate.kernel, estimate.cells
    size = f"{'×'.join(map(str, kernel.shape[::-1]))} {'voxels' if kernel.ndim == 3 else 'pixels'}"
    where = " in the middle" * estimate.is_varying
    what = _NO_BLUR.get(estimate.verdict, f"{estimate.model}, {size}{where}")
    yield f"{what}, confidence {estimate.confidence:.2f}"
    if estimate.soft_in_part:
        yield (
            "Part of it is soft. restore --psf local sharpens that part. "
            "To measure it, give a --region round it."
        )
    if has_grid and estimate.model != "none" and not estimate.is_varying:
        yield "The blur is the same all over the frame."
    if cells is not None and cells.shape[2] == 3:
        yield "The colours lie apart, so each has its own PSFs."
    if kernel.ndim == 3:
        yield _widths(estimate.parameters)
    elif estimate.model != "none" and has_sketch:
        yield from (f"  {line}" for line in sketch(kernel))


def _widths(parameters: dict[str, float]) -> str:
    each = (
        f"{axis} {parameters[f'fwhm_{axis}_um']:g} µm"
        if f"fwhm_{axis}_um" in parameters
        else f"{axis} {parameters[f'fwhm_{axis}']:g} voxels"
        for axis in "xyz"
    )
    count = parameters["stars"]
    return f"FWHM of {count:g} {'bead' if count == 1 else 'beads'}: {', '.join(each)}"
