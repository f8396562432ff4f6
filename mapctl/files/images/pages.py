"""What every format is read into and written from: a document of pages."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.files.images.rasters import Scratch
from mapctl.files.images.source import FormatError
from mapctl.model.kernels.acquisition import Acquisition, Voxel
from mapctl.model.samples import Samples
from mapctl.model.table import CurveTable

MAX_PLANES = 200_000
SIGNATURE_DROPPED = "its C2PA signature is dropped, since it vouches for the old pixels"
NOT_IN_OME = ("float16", "int64", "uint64")
ROLES = {1: "Y", 3: "RGB", 4: "RGBA"}
"""What so many samples a pixel are taken for, where a file does not say."""
ROLES_WITH_GREY_ALPHA = ROLES | {2: "YA"}
UNNAMED = "Q"
"""The letter of an axis whose meaning the file does not give."""


@dataclass(frozen=True)
class Metadata:
    """What can pass from one format to another."""

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None


@dataclass(frozen=True)
class Series:
    """Pages that lie along some axes: T, Z, C, `UNNAMED`, or a letter of the file's own."""

    axes: str
    shape: tuple[int, ...]
    positions: Mapping[int, tuple[int, ...]]
    """Of each page, by its index in the document. In a set of files, the rest are elsewhere."""
    channels: tuple[Acquisition, ...] = ()
    order: tuple[int, ...] | None = None
    """The numbers of the axes that its file has, in the file's order, if that is another."""
    is_guessed: bool = False
    """Its axes' letters follow from what kind of picture it is, and not from names in its file."""

    @classmethod
    def of(
        cls,
        axes: str,
        shape: tuple[int, ...],
        pages: Iterable[int],
        channels: tuple[Acquisition, ...] = (),
    ) -> "Series":
        """For pages in the order of an array's elements."""
        return cls(axes, shape, dict(zip(pages, np.ndindex(shape), strict=False)), channels)

    @property
    def depth_axis(self) -> int | None:
        """Z, or else the one unnamed axis. Axes of length 1 do not count."""
        for name in ("Z", UNNAMED):
            axes = [n for n, axis in enumerate(self.axes) if axis == name and self.shape[n] > 1]
            if len(axes) == 1:
                return axes[0]
        return None


@dataclass(frozen=True)
class Place:
    """Where a page lies in its file."""

    volume: tuple[int, ...] = ()  # its series, and its index along every axis but these two
    depth: int | None = None
    channel: int | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Page:
    """One stored picture of (height, width, samples), known from its header."""

    height: int
    width: int
    roles: str
    """A letter for each sample: Y a grey plane, RGB a colour one, A alpha, a alpha that the
    colours are multiplied by, M a mask that the file keeps apart, and X anything else that passes
    through."""
    samples: Samples
    load: Callable[[Scratch | None], Raster]
    """Decode it. Given a scratch file, do so without holding it in memory."""
    overhead: float = 1.0
    """Memory taken in decoding it whole, over its size."""
    orientation: int = 1
    inverted: bool = False
    """Zero is white."""
    key: tuple[int, ...] | None = None
    """The colour that is transparent."""
    nodata: float | None = None
    """The value that marks a sample as missing."""
    mask: int | None = None
    """The index of the sample whose zeros mark pixels as missing."""
    chunk: tuple[int, int] | None = None
    """The rows and columns of the pieces that it is stored in, if a piece may be absent."""
    fill: float = 0
    """What an absent piece reads as."""
    mosaic: str | None = None
    """The colours of its first 2×2 pixels, such as RGGB, if it is a Bayer mosaic."""
    calibration: tuple[float, ...] | None = None
    """The polynomial that gives its integers' values, or () for a function of another kind."""
    response: str | CurveTable | None = None
    is_response_assumed: bool = False
    """The format's usual curve stands in for one that the file does not declare."""
    has_photon_noise: bool = False
    """Its samples are a sensor's own, so their noise grows with the light."""
    quantisation: float = 0
    """A JPEG's usual quantisation step at the low frequencies of brightness."""
    variance: "Page | None" = None
    """Of its samples' noise, by the file's own errors and flags: infinite where a sample is bad,
    and zero where the file does not say."""
    has_errors: bool = False
    """Its file has a plane of errors for it, which an output in the same format must renew."""
    primaries: tuple[float, ...] | None = None
    """The x and y of white, red, green and blue, if the file gives them without a profile."""
    place: Place = Place()
    channels: tuple[Acquisition, ...] = (Acquisition(),)
    """How each channel of its series was recorded."""
    stage: Callable[[], Mapping[str, object]] = dict
    """When and where it was recorded, as the attributes of OME's `Plane`."""
    parts: tuple["Page", ...] = ()
    """The three grey pages that it is made of, if `--axes` made it a colour one."""
    metadata: Metadata = Metadata()
    native: Any = None
    """What only the page's own format understands."""
    origin: "Page | None" = None
    """In an output, the input's page, if the format is the same."""
    corner: tuple[int, int] = (0, 0)
    """In an output, the stored row and column of the input at which it starts."""
    scaling: tuple[float, float] = (1, 0)
    """In an output, the gain and the offset that turned the input's samples into these."""
    uncertainty: Raster | None = None
    """In an output, the error of each sample, from which its plane of errors is made."""
    is_rendered: bool = False
    """In an output, its planes are filled as the input's were stored, and then turned to sRGB."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.height, self.width, len(self.roles)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.samples.dtype.itemsize

    @property
    def bits(self) -> int:
        if self.samples.is_integer:
            return (int(self.samples.high) - int(self.samples.low)).bit_length()
        return 8 * self.samples.dtype.itemsize

    def acquisition_of(self, channel: int | None) -> Acquisition:
        if (channel or 0) < len(self.channels):
            return self.channels[channel or 0]
        first = self.channels[0]
        return Acquisition(
            voxel=first.voxel, pixel_angle=first.pixel_angle, na=first.na, immersion=first.immersion
        )

    @property
    def plane_samples(self) -> list[int | slice]:
        """For each plane to restore, its index along the samples."""
        bands = [index for index, role in enumerate(self.roles) if role == "Y"]
        return [slice(0, 3), *bands] if self.roles.startswith("RGB") else [*bands]


@dataclass(kw_only=True)
class Document:
    """A file's pages."""

    pages: list[Page]
    stack: tuple[int, ...] | None = None
    """The lengths of the axes that the pages lie along, where the file gives them."""
    series: list[Series] = field(default_factory=list)
    """If a reader gives none, like pages that follow one another make one."""
    private: str | None = None
    """The name of any metadata that no other format can hold."""
    native: Any = None
    warnings: list[str] = field(default_factory=list)
    """What an output will lack."""
    noise_power: int | None = None
    """If its pages are themselves named as errors or weights, the power of σ that they hold."""
    is_rebuilt: bool = False
    """Its pages are no longer its file's, so an output keeps only what any format would."""

    # The rest tell how an output differs from its input.
    name: str | None = None
    """Its file's name, unless it goes to a stream."""
    history: tuple[str, ...] = ()
    """Lines of ASCII that say how it was made."""
    retyped: bool = False
    """The sample type was asked for."""
    crop_depth: tuple[int, int] = (0, 0)
    voxel: Voxel | None = None
    """The value of `--voxel`."""
    relabelled: bool = False
    """`--axes` was given."""
    as_ome: bool = False
    """A TIFF is to have OME-XML, though its input has none."""


def variance_from(values: Array, power: int) -> Array:
    """From σ to some power. It is infinite where there is no weight, or no possible error."""
    with np.errstate(all="ignore"):
        return np.where(values >= 0, np.abs(values.astype(np.float64)) ** (2 / power), np.inf)


def check_plane_count(count: int) -> None:
    if count > MAX_PLANES:
        raise FormatError(f"it has over {MAX_PLANES:,} planes, which is the limit. Split it.")
