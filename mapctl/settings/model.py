"""Options that describe the image and how it was recorded."""

from dataclasses import dataclass

from mapctl.settings.option import Option, option
from mapctl.settings.spec import name_of
from mapctl.settings.values import GRID, REGION, SWITCH, choice, integer, number, text, texts

FORWARD = ("degrade", "restore", "residual")
ESTIMATORS = ("estimate-noise", "estimate-psf")
GROUP = "How the image was recorded"


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    psf: tuple[str, ...] = option(
        (),
        Option(
            texts("PSF"),
            "The blur, or point spread function: a file (an image or a text matrix), a shape such "
            "as gaussian:sigma=2, disk:radius=4 or motion:length=15,angle=30, auto to estimate it, "
            "local to undo a missed focus or a moving subject wherever it is, "
            "or none. For a stack in 3-D: a file with a Z axis, widefield, confocal or lightsheet "
            "(as in widefield:na=1.4,wavelength=520,immersion=oil), or gaussian:sigma=2,axial=3. "
            "Repeat it to give one for each channel.",
            "Everyday",
            FORWARD,
            names="psf",
        ),
    )
    refine: bool = option(
        False,
        Option(
            SWITCH,
            "Take --psf as a first guess, and fit it to each picture, or a microscope's optics to "
            "each stack. The fitted PSF is recorded in OUT.json.",
            "Everyday",
        ),
    )
    grid: str | None = option(
        None,
        Option(
            GRID,
            "For a blur that changes across the frame. The PSF file holds one PSF for each cell of "
            "this grid, as a stack in row order or as a mosaic. With --psf auto, and in "
            "estimate-psf, they are estimated, and auto also chooses the grid, which may be 1x1.",
            GROUP,
            (*FORWARD, "estimate-psf"),
        ),
    )
    response: str = option(
        "auto",
        Option(
            text("CURVE"),
            "The tone curve that turned light into the file's values: linear, srgb, "
            "power:gamma=0.45, log:gamma=1,i0=1, film, or curve:FILE.csv. auto takes the curve "
            "that the file declares, or else sRGB for a JPEG. It tests any other 8-bit file for "
            "sRGB where the PSF allows, and takes the rest as linear.",
            GROUP,
            FORWARD + ESTIMATORS,
            names="curve",
        ),
    )
    scan: str | None = option(
        None,
        Option(
            text("ENCODING"),
            "Say that the image is a scan of film, and how the scanner encoded the light that came "
            "through: linear, srgb, power:gamma=0.4545, or auto (as the file declares, or else "
            "sRGB for 8 bits and linear for more). --response "
            "is then the film's curve, and --noise is in density.",
            GROUP,
            FORWARD + ESTIMATORS,
        ),
    )
    noise: str = option(
        "auto",
        Option(
            text("NOISE"),
            "The noise: auto, a standard deviation in the file's units (2.55) or as a percentage "
            "of full scale (1%), poisson[:gain=,read=,offset=] for photon noise, or grain[:k=,p=] "
            "for film. Whatever you leave out is measured. degrade adds no noise unless you ask.",
            GROUP,
            (*FORWARD, "estimate-noise"),
        ),
    )
    variance: str = option(
        "auto",
        Option(
            text("FILE"),
            "An image of the same size that holds each pixel's noise variance, in the input's "
            "units squared. auto uses a FITS file's own error, variance or weight plane and its "
            "quality flags, and none ignores them.",
            GROUP,
            names="picture",
            words=("auto", "none"),
        ),
    )
    combine: bool = option(
        False,
        Option(
            SWITCH,
            "Take the inputs as frames of one scene, and make one output, on the first frame's "
            "grid and in its units. One input with a T axis is such a set. With a folder for OUT, "
            "each input folder or video makes one output.",
            GROUP,
        ),
    )
    upsample: int | None = option(
        None,
        Option(
            integer(1, 4),
            "With --combine, make an output with N times the rows and columns. Each input pixel "
            "is the mean of NxN of them.",
            GROUP,
        ),
    )
    snr: float | None = option(
        None,
        Option(
            number(-60, 300, metavar="DB"),
            "Add white noise at this signal-to-noise ratio: the blurred image's variance over the "
            "noise's, in decibels.",
            GROUP,
            ("degrade",),
        ),
    )
    seed: int = option(
        0,
        Option(
            integer(0, metavar="K"),
            "The seed of the random noise. The same seed gives the same noise.",
            GROUP,
            ("degrade",),
        ),
    )
    boundary: str | None = option(
        None,
        Option(
            choice("unknown", "reflect", "dark", "periodic", "valid"),
            "What to assume of the scene outside the frame. The default is unknown, which suits "
            "any real picture, or reflect in degrade. There, valid crops off the edges that would "
            "need a guess.",
            GROUP,
            FORWARD,
        ),
    )
    scene: str = option(
        "recorded",
        Option(
            choice("recorded", "intensity"),
            "What the sharp image holds, whether it is read or written: values encoded like the "
            "blurred image's (recorded), or linear light (intensity).",
            GROUP,
            FORWARD,
        ),
    )
    recentre: str = option(
        "auto",
        Option(
            choice("auto", "always", "never"),
            "Whether to move a PSF file's centre of light to its middle. auto does so for a star "
            "or bead that was photographed off centre.",
            GROUP,
            FORWARD,
        ),
    )
    mask: str | None = option(
        None,
        Option(
            text("FILE"),
            "An image of the same size that marks the pixels to ignore, such as dust and "
            "scratches, in white or any value but zero. They are filled in (inpainted) from the "
            "rest.",
            GROUP,
            ("restore", "residual", "estimate-noise"),
            names="picture",
        ),
    )
    keep_missing: bool = option(
        False,
        Option(
            SWITCH,
            "Leave NaN pixels missing in the output, as no-data pixels always are. Otherwise they "
            "are filled in.",
            "Output",
        ),
    )
    region: tuple[int, int, int, int] | None = option(
        None,
        Option(
            REGION,
            "Work only on this rectangle, in pixels from the top left of the picture as displayed. "
            "restore copies the rest unchanged.",
            GROUP,
            ("restore", *ESTIMATORS),
        ),
    )
    only: str | None = option(
        None,
        Option(
            text("MASK"),
            "Like --region, for any shape: an image of the same size in which white is restored, "
            "black is copied, and grey is a blend.",
            GROUP,
            names="picture",
        ),
    )
    model: str = option(
        "auto",
        Option(
            choice("auto", "motion", "disk", "gaussian", "edge", "stars", "free"),
            "The kind of PSF to look for, in estimate-psf or with --psf auto.",
            GROUP,
            ("restore", "estimate-psf"),
        ),
    )
    dtype: str = option(
        "same",
        Option(
            choice("same", "uint8", "uint16", "float32"),
            "The output's sample type. Converting to float keeps the numbers, and converting "
            "between integer types keeps the brightness.",
            "Output",
            ("degrade", "restore"),
        ),
    )

    @property
    def psf_names(self) -> set[str]:
        """The values of `--psf` without their parameters."""
        return set(map(name_of, self.psf))

    @property
    def grid_shape(self) -> tuple[int, int] | None:
        """The rows and columns of `--grid`, if it gives them."""
        if self.grid in (None, "auto"):
            return None
        rows, columns = map(int, str(self.grid).split("x"))
        return rows, columns
