"""A TIFF's tags, made true of its first frame on a finer grid."""

import json
import re
from dataclasses import replace

import numpy as np

from mapctl.files.images.directories import ASCII, DOUBLE, EXIF, RATIONAL, Directory, Tag, tag_data
from mapctl.files.images.embedded.sizes import DENSITIES, SIDES, denser
from mapctl.files.images.formats.tiff import codes, ome
from mapctl.files.images.pages import Document, Page

_PIXEL_SCALE, _GEO_KEYS = 33550, 34735
_PIXEL_IS_POINT = [
    1025,
    0,
    1,
    2,
]  # the key which says that raster space counts from a pixel's middle


def as_first_frame(document: Document, factor: int) -> None:
    """Its pages are already those of the frame, at their new size."""
    origin, first = document.native, document.pages[0]
    document.pages = [
        replace(page, native=replace(page.native, tags=_tags(page.native.tags, first, factor)))
        for page in document.pages
    ]
    xml = origin.xml and _enlarged_xml(ome.decoded(origin.xml), factor).encode()
    tags = _tags(origin.tags, first, factor, document.stack or ())
    document.native = replace(origin, tags=tags, xml=xml, is_narrowed=True, preamble=b"")


def _tags(old: Directory, page: Page, factor: int, stack: tuple[int, ...] = ()) -> Directory:
    tags = _denser(old, factor)
    if text := tag_data(tags, codes.DESCRIPTION):
        tags[codes.DESCRIPTION] = Tag.of(ASCII, _description(text, page, factor, stack))
    _follow_ground(tags, factor)
    return tags


def _denser(old: Directory, factor: int) -> Directory:
    tags = {code: tag for code, tag in old.items() if code not in SIDES or factor == 1}
    for code in DENSITIES:
        if isinstance(tag := tags.get(code), Tag) and tag.values.size == 2:
            top, bottom = tag.values.ravel().tolist()
            tags[code] = Tag.of(RATIONAL, denser(top, bottom, factor))
    if isinstance(inner := tags.get(EXIF), dict):
        tags[EXIF] = _denser(inner, factor)
    return tags


def _description(text: bytes, page: Page, factor: int, stack: tuple[int, ...]) -> bytes:
    """ImageJ's gives its origin in pixels, and tifffile's own the array's shape."""
    if text.startswith(b"ImageJ="):
        found = rb"(?m)^([xy]origin=)([-+.\de]+)$"
        return re.sub(found, lambda line: line[1] + b"%r" % (float(line[2]) * factor), text)
    try:
        fields = json.loads(text)
        del fields["shape"]
    except (ValueError, TypeError, KeyError):
        return text
    fields = {key: value for key, value in fields.items() if key not in ("axes", "truncated")}
    shape = [page.height, page.width]
    if len(page.roles) > 1 and not page.native.expanded:
        shape.insert(0 if page.native.planar else 2, len(page.roles))
    return json.dumps(fields | {"shape": [*stack, *shape]}).encode()


def _enlarged_xml(xml: str, factor: int) -> str:
    def changed(found: re.Match[str]) -> str:
        value = float(found[3]) / factor if found[2] else int(found[3]) * factor
        return f"{found[1]}{value}"

    xml = re.sub(r"^\s*<\?xml.*?\?>", "", xml)
    return re.sub(r"""(\s(Physical)?Size[XY]\s*=\s*["'])([-+.\deE]+)""", changed, xml)


def _follow_ground(tags: Directory, factor: int) -> None:
    """A GeoTIFF keeps its place on the ground: new = factor·old + shift, in raster space."""

    def values(code: int, count: int) -> np.ndarray | None:
        tag = tags.get(code)
        is_sound = isinstance(tag, Tag) and tag.values.size and tag.values.size % count == 0
        return (
            tag.values.reshape(-1, count).astype(float)
            if isinstance(tag, Tag) and is_sound
            else None
        )

    keys, middle = values(_GEO_KEYS, 4), (factor - 1) / 2
    shift = middle if keys is not None and _PIXEL_IS_POINT in keys.tolist() else 0
    if (scale := values(_PIXEL_SCALE, 3)) is not None:
        tags[_PIXEL_SCALE] = Tag.of(DOUBLE, scale / [factor, factor, 1])
    if (points := values(codes.TIE_POINTS, 6)) is not None:
        points[:, :2] = factor * points[:, :2] + shift
        tags[codes.TIE_POINTS] = Tag.of(DOUBLE, points)
    if (matrix := values(codes.TRANSFORMATION, 4)) is not None:
        matrix[:, :2] /= factor
        matrix[:, 3] -= shift * matrix[:, :2].sum(1)
        tags[codes.TRANSFORMATION] = Tag.of(DOUBLE, matrix)
    if (rpc := values(codes.RPC, 92)) is not None:
        rpc[:, 2:4] = factor * rpc[:, 2:4] + middle  # LINE_OFF and SAMP_OFF
        rpc[:, 7:9] *= factor  # and their scales
        tags[codes.RPC] = Tag.of(DOUBLE, rpc)
