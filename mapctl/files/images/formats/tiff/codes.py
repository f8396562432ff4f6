"""The numbers of TIFF's tags and values, and how a page was stored."""

from dataclasses import dataclass, field

from mapctl.files.images.directories import Directory

SUBFILE_TYPE, WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC = 254, 256, 257, 258, 259, 262
DESCRIPTION, STRIP_OFFSETS, SAMPLES, ROWS_PER_STRIP, STRIP_BYTES = 270, 273, 277, 278, 279
X_RESOLUTION, Y_RESOLUTION, PLANAR, RESOLUTION_UNIT, PREDICTOR = 282, 283, 284, 296, 317
COLOUR_MAP, TILE_WIDTH, TILE_HEIGHT, TILE_OFFSETS, TILE_BYTES = 320, 322, 323, 324, 325
SUB_IFDS, EXTRA_SAMPLES, SAMPLE_FORMAT, XMP, ICC = 330, 338, 339, 700, 34675
TIE_POINTS, TRANSFORMATION, GDAL_METADATA, NODATA = 33922, 34264, 42112, 42113

GEO = (33550, TIE_POINTS, TRANSFORMATION, 34735, NODATA)
FIRST_ONLY = (DESCRIPTION, 50838, 50839)
VENDOR_POINTERS = (33628, 33629, 33630, 33631, 34412, 34361, 34362, 33560)
"""MetaMorph, Zeiss LSM and Olympus tags, which hold positions in the file that they came from."""

MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK = 0, 1, 2, 3, 4
NONE, FAX_4, LZW, DEFLATE, PACKBITS, OLD_DEFLATE = 1, 4, 5, 8, 32773, 32946
LZMA, ZSTD = 34925, 50000


@dataclass(frozen=True)
class Storage:
    tags: Directory = field(default_factory=dict)
    compression: int = NONE
    predictor: bool = False
    planar: bool = False
    tile: tuple[int, int] | None = None
    expanded: bool = False
    """It had a palette."""


def is_ome(description: bytes) -> bool:
    return description.rstrip().endswith(b"OME>")
