"""The tags that describe an output page: the input's, corrected for what has changed."""

import json
import re
from fractions import Fraction

from mapctl.files.images import exif, icc
from mapctl.files.images.directories import (
    ASCII,
    BYTE,
    DOUBLE,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Directory,
    Tag,
    tag_data,
)
from mapctl.files.images.formats.tiff import codes
from mapctl.files.images.pages import Document, Page

_NOT_CARRIED = frozenset(
    (
        *(256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289),  # layout
        *(292, 293, 317, 322, 323, 324, 325, 326, 327, 328, 330, 338, 339, 347, 400),
        *range(512, 522),  # old JPEG
        *(529, 530, 531, 532),  # YCbCr
        *(32995, 32996, 32997, 32998, 50674),  # SGI's layout, and LERC
        *(280, 281, 340, 341),  # the least and greatest samples
        37724,  # Photoshop's layers, which it would show instead of the new pixels
        *codes.VENDOR_POINTERS,
        codes.ICC,
    )
)
# The grey response, the transfer function and the colour map.
_SIZED_BY_DEPTH = (290, 291, 301, codes.COLOUR_MAP)
_OME_TYPES = {"float32": "float", "float64": "double"}


def descriptive_tags(document: Document, number: int) -> Directory:
    page = document.pages[number]
    tags = _new(document, number) if page.origin is None else _carried(page, page.origin)
    profile = page.metadata.icc
    # A profile spans 0 to 1 in floats, and integers that become floats keep their numbers.
    if profile is None and page.response != "linear" and page.samples.is_integer:
        profile = icc.declaring(page.response, "R" in page.roles, None)
    if profile:
        tags[codes.ICC] = Tag.of(UNDEFINED, profile)
    return tags


def _new(document: Document, number: int) -> Directory:
    page = document.pages[number]
    metadata = page.metadata
    tags = exif.to_tags(metadata.exif) if metadata.exif else {}
    for code, dots in zip(
        (codes.X_RESOLUTION, codes.Y_RESOLUTION), metadata.dpi or (1, 1), strict=True
    ):
        ratio = Fraction(dots).limit_denominator(max(1, min(10_000, int(2**31 / dots))))
        tags[code] = Tag.of(RATIONAL, ratio.as_integer_ratio())
    tags[codes.RESOLUTION_UNIT] = Tag.of(SHORT, 2 if metadata.dpi else 1)
    if metadata.xmp:
        tags[codes.XMP] = Tag.of(BYTE, metadata.xmp)
    if number == 0 and document.stack:
        shape = [*document.stack, *(page.shape if len(page.roles) > 1 else page.shape[:2])]
        tags[codes.DESCRIPTION] = Tag.of(ASCII, json.dumps({"shape": shape}).encode())
    return tags


def _carried(page: Page, origin: Page) -> Directory:
    tags: Directory = {c: tag for c, tag in origin.native.tags.items() if c not in _NOT_CARRIED}
    if page.samples != origin.samples or origin.native.expanded:
        tags = {code: tag for code, tag in tags.items() if code not in _SIZED_BY_DEPTH}
    if text := tag_data(tags, codes.DESCRIPTION):
        corrected = _description(text, page, origin)
        if corrected != text:
            tags[codes.DESCRIPTION] = Tag.of(ASCII, corrected)
    if text := tag_data(tags, codes.GDAL_METADATA):
        stale = rb'[ \t]*<Item name="STATISTICS_[^>]*>[^<]*</Item>\n?'
        tags[codes.GDAL_METADATA] = Tag.of(ASCII, re.sub(stale, b"", text))
    if page.nodata != origin.nodata:
        tags[codes.NODATA] = Tag.of(ASCII, f"{page.nodata:.17g}".encode())
    if page.corner != (0, 0):
        _move_origin(tags, *page.corner)
    return tags


def _description(text: bytes, page: Page, origin: Page) -> bytes:
    retyped = page.samples != origin.samples
    if text.startswith(b"ImageJ=") and retyped:
        return re.sub(rb"(?m)^(min|max)=.*\n?", b"", text)
    if codes.is_ome(text) and (retyped or page.shape != origin.shape):
        return re.sub(rb"<(\w+:)?Pixels\s[^>]*>", lambda m: _ome_pixels(m[0], page, origin), text)
    if text.startswith(b"{") and b'"shape"' in text:
        return _shaped(text, page, origin)
    return text


def _ome_pixels(element: bytes, page: Page, origin: Page) -> bytes:
    lost = {b"X": origin.width - page.width, b"Y": origin.height - page.height}
    element = re.sub(
        rb"(\sSize([XY])=[\"'])(\d+)", lambda m: m[1] + b"%d" % (int(m[3]) - lost[m[2]]), element
    )
    if page.samples == origin.samples:
        return element
    name = _OME_TYPES.get(page.samples.dtype.name, page.samples.dtype.name)
    element = re.sub(rb"(\s(?:Pixel)?Type=[\"'])\w+", rb"\g<1>" + name.encode(), element)
    return re.sub(rb"\sSignificantBits=[\"']\d+[\"']", b"", element)


def _shaped(text: bytes, page: Page, origin: Page) -> bytes:
    """tifffile's own description, which gives the array's shape."""
    try:
        fields = json.loads(text)
        shape = list(fields["shape"])
    except (ValueError, TypeError, KeyError):
        return text
    changed = fields.pop("truncated", None) is not None
    if page.shape != origin.shape:
        size = [origin.height, origin.width]
        places = [n for n in range(len(shape) - 1) if shape[n : n + 2] == size]
        is_interleaved = len(page.roles) > 1 and not (
            origin.native.planar or origin.native.expanded
        )
        places = [n for n in places if not is_interleaved or n + 2 < len(shape)]
        if not places:
            return b""
        shape[places[-1] : places[-1] + 2] = page.height, page.width
        changed = True
    if origin.native.expanded and len(page.roles) == 3:
        shape.append(3)
        if isinstance(fields.get("axes"), str):
            fields["axes"] += "S"
        changed = True
    return json.dumps(fields | {"shape": shape}).encode() if changed else text


def _move_origin(tags: Directory, top: int, left: int) -> None:
    """Keep a cropped GeoTIFF in its place on the ground."""
    if isinstance(tag := tags.get(codes.TIE_POINTS), Tag) and len(tag.values) % 6 == 0:
        points = tag.values.reshape(-1, 6).astype(float)
        points[:, :2] -= left, top
        tags[codes.TIE_POINTS] = Tag.of(DOUBLE, points)
    if isinstance(tag := tags.get(codes.TRANSFORMATION), Tag) and len(tag.values) == 16:
        matrix = tag.values.reshape(4, 4).astype(float)
        matrix[:, 3] += left * matrix[:, 0] + top * matrix[:, 1]
        tags[codes.TRANSFORMATION] = Tag.of(DOUBLE, matrix)
