"""Options that describe the image and how it was recorded."""

from dataclasses import dataclass

from mapctl.settings.option import Option, option
from mapctl.settings.values import REGION, SWITCH, choice, integer, number, text, texts

FORWARD = ("degrade", "restore", "residual")
ESTIMATORS = ("estimate-noise", "estimate-psf")
GROUP = "How the image was recorded"


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    psf: tuple[str, ...] = option(
        (),
        Option(
            texts("PSF"),
            "The blur: an image or text matrix, auto, none, or a shape such as gaussian:sigma=2, "
            "disk:radius=4 or motion:length=15,angle=30. Repeat it to give one for each channel.",
            "Everyday",
            FORWARD,
            names="psf",
        ),
    )
    refine: bool = option(
        False,
        Option(
            SWITCH,
            "Take --psf as a first guess, and fit it to each picture. The sidecar has the result.",
            "Everyday",
        ),
    )
    response: str = option(
        "auto",
        Option(
            text("CURVE"),
            "How light became numbers: linear, srgb, power:gamma=0.45, log:gamma=1,i0=1, film, or "
            "curve:FILE.csv. auto takes the curve that the file declares, and sRGB for JPEG. "
            "Any other 8-bit file is linear or sRGB, as the picture shows. The rest are linear.",
            GROUP,
            FORWARD + ESTIMATORS,
            names="curve",
        ),
    )
    scan: str | None = option(
        None,
        Option(
            text("ENCODING"),
            "The image is a scan of film: it holds transmittance, encoded as linear, srgb, "
            "power:gamma=0.4545 or auto (as the file declares). --response is then the film's "
            "curve, and --noise is in density.",
            GROUP,
            FORWARD + ESTIMATORS,
        ),
    )
    noise: str = option(
        "auto",
        Option(
            text("NOISE"),
            "A standard deviation in the file's units (2.55) or of full scale (1%), "
            "poisson[:gain=,read=,offset=] or grain[:k=,p=]. What is left out is estimated. "
            "degrade adds none unless told.",
            GROUP,
            (*FORWARD, "estimate-noise"),
        ),
    )
    snr: float | None = option(
        None,
        Option(
            number(-60, 300, metavar="DB"),
            "Add white noise at this ratio of the blurred image's variance to the noise's.",
            GROUP,
            ("degrade",),
        ),
    )
    seed: int = option(
        0, Option(integer(0, metavar="K"), "The seed of the noise.", GROUP, ("degrade",))
    )
    boundary: str | None = option(
        None,
        Option(
            choice("unknown", "reflect", "dark", "periodic", "valid"),
            "What lies beyond the frame. The default is unknown, or reflect in degrade, where "
            "valid crops to the part that needs no guess.",
            GROUP,
            FORWARD,
        ),
    )
    scene: str = option(
        "recorded",
        Option(
            choice("recorded", "intensity"),
            "Whether sharp images, read or written, are encoded like the recorded one, or hold "
            "linear intensity.",
            GROUP,
            FORWARD,
        ),
    )
    recentre: str = option(
        "auto",
        Option(
            choice("auto", "always", "never"),
            "Move a PSF file's centroid to its centre. auto does so for a star or bead that was "
            "measured off centre.",
            GROUP,
            FORWARD,
        ),
    )
    mask: str | None = option(
        None,
        Option(
            text("FILE"),
            "An image of the same size that is white (not zero) at the pixels to ignore, such as "
            "dust and scratches. They are filled in from the rest.",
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
            "Work on this rectangle alone, counted from the top left of the picture as displayed. "
            "restore copies the rest.",
            GROUP,
            ("restore", *ESTIMATORS),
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
            "The output's sample type. To float keeps the numbers; between integer types keeps "
            "the brightness.",
            "Output",
            ("degrade", "restore"),
        ),
    )
