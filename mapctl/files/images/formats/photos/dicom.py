"""DICOM, through imageio. Values are in the modality's units, with no display window applied."""

import functools
import io
import warnings
from typing import Any

import imageio.v3
import numpy as np

from mapctl.arrays import Array
from mapctl.files.images.pages import Document, Page, check_plane_count
from mapctl.files.images.source import FormatError, Source, unsupported
from mapctl.model.samples import Samples


def read(source: Source) -> Document:
    opener: Any = imageio.v3.imopen
    with warnings.catch_warnings(action="ignore"):  # of values that break the standard's rules
        file = opener(io.BytesIO(source.read(0, source.size)), "r", plugin="pydicom")
        fields = file.metadata(exclude_applied=False)
        if "Rows" not in fields:
            raise FormatError("this DICOM file holds no picture, or is truncated.")
        is_grey = fields["PhotometricInterpretation"].startswith("MONOCHROME")
        layout = file.properties(index=..., raw=is_grey)
    count, height, width, *colours = layout.shape
    check_plane_count(count)
    scale = fields | next(iter(fields.get("PixelValueTransformationSequence", ())), {})
    slope, offset = (
        float(scale.get("RescaleSlope") or 1),
        float(scale.get("RescaleIntercept") or 0),
    )
    is_scaled = is_grey and (slope, offset) != (1, 0)
    dtype = np.dtype(np.float32) if is_scaled else layout.dtype
    if not is_grey and dtype.kind == "f":  # imageio would apply a window meant for greys
        raise unsupported("colour DICOM with a display window", "TIFF or PNG")

    def load(number: int, _: object) -> Array:
        try:
            with warnings.catch_warnings(action="ignore"):
                values = file.read(index=number, raw=is_grey)
        except (RuntimeError, NotImplementedError):
            raise FormatError(
                "its compression is damaged or needs a decoder. Run: pip install python-gdcm"
            ) from None
        return np.atleast_3d(values * slope + offset if is_scaled else values).astype(dtype)

    pages = [
        Page(
            height=height,
            width=width,
            roles="RGBA"[: colours[0]] if colours else "Y",
            samples=Samples.of(dtype),
            load=functools.partial(load, number),
            overhead=4,
        )
        for number in range(count)
    ]
    document = Document(pages=pages, private="DICOM header")
    if fields["PhotometricInterpretation"] == "MONOCHROME1":
        document.warnings.append("its low values were shown as white, and will be shown as black")
    return document
