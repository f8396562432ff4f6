"""HEIC and HEIF, by libheif. It is only read: the encoders of HEVC are under the GPL."""

import numpy as np
import pi_heif

from mapctl.arrays import Raster
from mapctl.files.images.formats.photos.parts import boxes, described
from mapctl.files.images.pages import Document, Metadata, Page
from mapctl.files.images.source import Source
from mapctl.model.samples import Samples


def read(source: Source) -> Document:
    names = {name for name, _, _ in boxes(source)}
    file = _opened(source)
    info, (width, height), bits = file.info, file.size, file.info["bit_depth"]
    roles = file.mode.partition(";")[0].replace("L", "Y").replace("I", "Y")

    def load(_: object) -> Raster:
        # libheif owns the decoded samples, so its file must outlive the copying.
        decoded = _opened(source)
        return np.atleast_3d(np.asarray(decoded))[:, :width].copy()

    page = Page(
        height=height,
        width=width,
        roles=roles,
        samples=Samples.of(np.uint8 if bits == 8 else np.uint16, 2**bits - 1),
        load=load,
        overhead=4,
    )
    colour = info.get("nclx_profile")
    codes = colour and (colour["color_primaries"], colour["transfer_characteristics"])
    metadata = Metadata(info.get("icc_profile"), info.get("exif"), info.get("xmp"))
    document = Document(pages=[described(page, metadata, codes)])
    if len(file) > 1 or info.get("aux") or info.get("depth_images") or names & {b"moov", b"mpvd"}:
        document.warnings.append(
            "other pictures, depth and gain maps and video are not carried over"
        )
    return document


def _opened(source: Source) -> pi_heif.HeifFile:
    data = source.read(0, source.size)
    return pi_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
