"""Keep a GeoTIFF's place on the ground, and the meaning of its numbers, true to its new pixels."""

from xml.etree.ElementTree import ParseError, SubElement, fromstring, tostring

from mapctl.files.images.directories import ASCII, DOUBLE, Directory, Tag, tag_data
from mapctl.files.images.formats.tiff import codes
from mapctl.files.images.pages import Page


def follow_pixels(tags: Directory, page: Page, origin: Page) -> None:
    if text := tag_data(tags, codes.GDAL_METADATA):
        tags[codes.GDAL_METADATA] = Tag.of(ASCII, _gdal_metadata(text, *page.scaling))
    if page.nodata != origin.nodata:
        tags[codes.NODATA] = Tag.of(ASCII, f"{page.nodata:.17g}".encode())
    if page.corner != (0, 0):
        _move_origin(tags, *page.corner)


def _gdal_metadata(text: bytes, gain: float, shift: float) -> bytes:
    """Without statistics, and with value = scale · sample + offset true of the new samples."""
    try:
        root = fromstring(text)
    except ParseError:
        return text
    stale = [item for item in root if item.get("name", "").startswith("STATISTICS_")]
    for item in stale:
        root.remove(item)
    items = {(item.get("sample", "0"), item.get("role")): item for item in root}
    bands = sorted({band for band, role in items if role in ("scale", "offset")})
    if (gain, shift) == (1, 0) or not bands:
        return tostring(root, "unicode").encode() if stale else text
    for band in bands:
        for role in ("scale", "offset"):
            if (band, role) not in items:
                items[band, role] = SubElement(
                    root, "Item", name=role.upper(), sample=band, role=role
                )
        scale = float(items[band, "scale"].text or 1) / gain
        items[band, "scale"].text = repr(scale)
        items[band, "offset"].text = repr(float(items[band, "offset"].text or 0) - scale * shift)
    return tostring(root, "unicode").encode()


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
    if isinstance(tag := tags.get(codes.RPC), Tag) and len(tag.values) == 92:
        coefficients = tag.values.astype(float)
        coefficients[2:4] -= top, left  # LINE_OFF and SAMP_OFF
        tags[codes.RPC] = Tag.of(DOUBLE, coefficients)
