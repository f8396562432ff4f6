"""The axes that a TIFF's pages lie along, and the planes that have no directory."""

import contextlib
import functools
import math
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import ParseError

from mapctl.arrays import Raster
from mapctl.files.images.directories import tag_data
from mapctl.files.images.formats.tiff import codes, imagej, ome, pixels
from mapctl.files.images.pages import UNNAMED, Document, Page, Series, check_plane_count
from mapctl.files.images.source import Source, damaged, unsupported


def add_series(document: Document, pages: dict[int, Page], file: Any, source: Source) -> None:
    """`pages` are under the numbers of their directories, and `file` is tifffile's."""
    found = _from_ome(pages, source) or _from_tifffile(pages, file, source)
    numbers = {directory: number for number, directory in enumerate(pages)}
    document.pages = list(pages.values())
    for series in found:
        positions = {numbers[n]: place for n, place in series.positions.items() if n in numbers}
        if positions:
            document.series.append(replace(series, positions=positions))
    if len(found) == 1 and list(found[0].positions.items()) == list(
        Series.of(found[0].axes, found[0].shape, pages).positions.items()
    ):
        shape = found[0].shape if math.prod(found[0].shape) == len(pages) else None
        document.stack = shape and tuple(n for n in shape if n > 1 or not file.is_ome)


def _from_ome(pages: dict[int, Page], source: Source) -> list[Series]:
    """Empty if the XML is broken, for the pixels are good without it."""
    description = tag_data(next(iter(pages.values())).native.tags, codes.DESCRIPTION) or b""
    if codes.is_ome(description):
        with contextlib.suppress(ParseError, ValueError, KeyError):
            root = ome.parsed(description)
            name = source.path.name if source.path else ""
            return ome.series_in(root, root.get("UUID"), name, max(pages) + 1)
    return []


def _from_tifffile(pages: dict[int, Page], file: Any, source: Source) -> list[Series]:
    fields = file.imagej_metadata if file.is_imagej else None
    if fields and len(pages) < (declared := fields.get("images", 1)):
        head = file.pages.first
        if len(pages) > 1 or not pixels.is_plain(head):
            raise damaged(f"it has {len(pages)} of its {declared} planes")
        source.require(head.dataoffsets[0] + declared * head.nbytes)
    channels = imagej.channels(fields, next(iter(pages.values())).native.tags) if fields else ()
    found = []
    for series in file.series:
        axes = [(a, n) for a, n in zip(series.axes, series.shape, strict=True) if a not in "YXS"]
        count = series.size // max(series.keyframe.size, 1)
        if series.is_truncated and count > 1:
            if len(pages) > 1 or not pixels.is_plain(series.keyframe):
                raise unsupported("this kind of TIFF stack", "one page for each plane")
            check_plane_count(count)
            source.require(series.keyframe.dataoffsets[0] + count * series.keyframe.nbytes)
            pages |= {n: _following(pages[0], source, series.keyframe, n) for n in range(1, count)}
            indices = list(range(count))
        else:
            indices = [-1 if member is None else member.index for member in series.pages]
        if series.keyframe.samplesperpixel > 1 and "S" not in series.axes:
            axes = [(name, length) for name, length in axes if name != "C"]
        shape = tuple(length for _, length in axes)
        if math.prod(shape) == len(indices):
            names = "".join(UNNAMED if name in "IQ" else name for name, _ in axes)
            found.append(replace(Series.of(names, shape, indices), channels=channels))
    return found


def _following(first: Page, source: Source, stored: Any, number: int) -> Page:
    """A plane that lies after the first with no directory of its own, as in a huge ImageJ stack."""
    tags = {code: tag for code, tag in first.native.tags.items() if code not in codes.FIRST_ONLY}
    load = functools.partial(_load_following, source, stored, number)
    return replace(first, load=load, native=replace(first.native, tags=tags))


def _load_following(source: Source, stored: Any, number: int, _: object) -> Raster:
    return pixels.plain(source, stored, stored.dataoffsets[0] + number * stored.nbytes)
