"""Options of a run: what it reads, what it writes, and the machines that it uses."""

import re
from dataclasses import dataclass

from mapctl.settings.option import Option, option
from mapctl.settings.values import BYTES, SWITCH, Kind, choice, integer, number, text, texts

BATCHES = ("restore", "degrade")
WRITERS = (*BATCHES, "residual")
SEARCHERS = (*BATCHES, "estimate-noise", "estimate-psf")
ALL = (*SEARCHERS, "residual")
INPUT, OUTPUT, RUNNING = "Input", "Output", "Running"

_FORMATS = choice(
    *("tiff", "png", "jpeg", "webp", "bmp", "pnm", "npy", "fits"),
    *("avif", "jxl", "jp2", "gif", "ome-tiff", "zarr"),
)
_SPELLINGS = {
    "tif": "tiff",
    "jpg": "jpeg",
    "fit": "fits",
    "pgm": "pnm",
    "ppm": "pnm",
    "jpegxl": "jxl",
    "jpeg2000": "jp2",
    "j2k": "jp2",
    "ome.tif": "ome-tiff",
    "ome.tiff": "ome-tiff",
    "ome-zarr": "zarr",
    "ome.zarr": "zarr",
}


def _read_format(value: object) -> str:
    word = str(value).strip().lower().removeprefix(".")
    return str(_FORMATS.read(_SPELLINGS.get(word, word)))


def _read_shard(value: object) -> str:
    match = re.fullmatch(r"(\d{1,7}) */ *(\d{1,7})", str(value).strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise ValueError("expected I/N with I from 1 to N, such as 1/4")
    return f"{int(match[1])}/{int(match[2])}"


def _path(metavar: str, help: str, group: str, commands: tuple[str, ...] = ("restore",)) -> Option:
    return Option(text(metavar), help, group, commands, names="path", words=("-",))


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    input: tuple[str, ...] = option(
        (),
        Option(
            texts("INPUT"),
            "Files, folders or glob patterns. On the command line these are the arguments.",
            "Everyday",
            SEARCHERS,
            names="path",
            words=("-",),
        ),
    )
    output: str | None = option(
        None,
        Option(
            text("OUT"),
            "The file to write, or - for standard output. With several images or a folder of them, "
            "the folder to write into, under the same names.",
            "Everyday",
            (*WRITERS, "estimate-psf"),
            names="path",
            words=("-",),
            short="o",
            help_in={"estimate-psf": "The file to save the PSF in."},
        ),
    )
    preview: str | None = option(
        None,
        _path(
            "FILE.png",
            "Write only this picture: one crop of the first image, restored at five values of "
            "--strength, side by side. With a shape for --psf, also at five sizes of it.",
            "Everyday",
        ),
    )

    recursive: bool = option(
        False, Option(SWITCH, "Look in subfolders too.", INPUT, ALL, short="r")
    )
    include: tuple[str, ...] = option(
        (),
        Option(
            texts("GLOB"),
            "Take only files that match this pattern, such as '*.tif' or 'roll-7/*'. Letter case "
            "is ignored. It may be repeated.",
            INPUT,
            ALL,
        ),
    )
    exclude: tuple[str, ...] = option(
        (),
        Option(
            texts("GLOB"),
            "Skip files and folders that match this pattern. It may be repeated.",
            INPUT,
            ALL,
        ),
    )
    files_from: str | None = option(
        None,
        _path(
            "FILE",
            "Read the inputs' names from this file, one on each line. - is standard input.",
            INPUT,
            SEARCHERS,
        ),
    )
    null: bool = option(
        False,
        Option(
            SWITCH,
            "The names in --files-from end with NUL, as find -print0 writes them.",
            INPUT,
            SEARCHERS,
            short="0",
        ),
    )
    root: str | None = option(
        None,
        _path(
            "FOLDER",
            "Give each output the path that its input has below this folder. Without it, a file "
            "that you name goes straight into OUT.",
            INPUT,
            BATCHES,
        ),
    )
    max_pixels: float = option(
        2000.0,
        Option(
            number(0, metavar="MEGAPIXELS", above=True),
            "Refuse a file with more megapixels than this, over all its planes. Only its header is "
            "read.",
            INPUT,
            ALL,
        ),
    )

    format: str | None = option(
        None,
        Option(
            Kind(_read_format, _FORMATS.metavar, _FORMATS.choices),
            "The output's format. The default is what OUT's extension names, or else the input's.",
            OUTPUT,
            WRITERS,
        ),
    )
    residual: str | None = option(
        None,
        _path(
            "OUT",
            "Also write the residual, g - s(Hf): the input minus the result blurred again. It is "
            "float32 where the format allows, and otherwise mid grey stands for zero.",
            OUTPUT,
        ),
    )
    iteration_map: str | None = option(
        None,
        Option(
            text("OUT"),
            "Also write how many iterations each pixel took, as a 16-bit image.",
            OUTPUT,
            only=("map", "wiener", "pinv", "cls", "rl"),
            names="path",
            words=("-",),
        ),
    )
    uncertainty: str | None = option(
        None,
        _path(
            "OUT",
            "Also write the root mean square error to expect at each sample, from noise and from "
            "lost detail together. It is float32, in the output's units.",
            OUTPUT,
        ),
    )
    blur_map: str | None = option(
        None,
        _path(
            "OUT",
            "With --psf local, also write the blur's standard deviation at each place, in pixels, "
            "as float32.",
            OUTPUT,
        ),
    )
    reference: str | None = option(
        None,
        _path(
            "SHARP",
            "Score the result (PSNR, SSIM, ISNR) against this image, or against the image of the "
            "same name in this folder.",
            OUTPUT,
        ),
    )
    sidecar: bool = option(
        True,
        Option(
            SWITCH,
            "Write a sidecar, OUT.json, beside each output. It records the settings, the "
            "estimates, the check and any warnings.",
            OUTPUT,
            WRITERS,
        ),
    )
    report: str | None = option(
        None,
        _path("FILE", "Write the run's summary as JSON. - is standard output.", OUTPUT, BATCHES),
    )
    html: str | None = option(
        None, _path("FILE", "Write one web page that shows each image before and after.", OUTPUT)
    )
    json: bool = option(False, Option(SWITCH, "Print a line of JSON for each image.", OUTPUT, ALL))
    quiet: bool = option(
        False,
        Option(SWITCH, "Print only errors: no progress and no warnings.", OUTPUT, ALL, short="q"),
    )

    force: bool = option(
        False, Option(SWITCH, "Redo outputs that are up to date.", RUNNING, BATCHES, short="f")
    )
    refresh: bool = option(
        False,
        Option(SWITCH, "Redo outputs that an older release of mapctl made.", RUNNING, BATCHES),
    )
    dry_run: bool = option(
        False,
        Option(SWITCH, "List what would be done, and write nothing.", RUNNING, BATCHES, short="n"),
    )
    jobs: int | None = option(
        None,
        Option(
            integer(1, 100_000),
            "The most processor cores to use. The default is all that are available.",
            RUNNING,
            (*WRITERS, "estimate-psf"),
            short="j",
        ),
    )
    memory: int | None = option(
        None,
        Option(
            BYTES,
            "The most memory for the whole run, such as 1G. The default is most of what the "
            "machine or the container has free.",
            RUNNING,
            ALL,
        ),
    )
    scheduler: str | None = option(
        None,
        Option(
            text("ADDRESS"),
            "Send the images to this Dask scheduler, such as tcp://head:8786. Its workers must see "
            "the same files.",
            RUNNING,
            BATCHES,
        ),
    )
    shard: str | None = option(
        None,
        Option(
            Kind(_read_shard, "I/N"),
            "Split the inputs into N parts, and do part I, counting from 1. The parts may run at "
            "the same time, into one folder.",
            RUNNING,
            BATCHES,
        ),
    )
