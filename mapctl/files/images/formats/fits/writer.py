"""Write the input's units in their order, or new ones for pages from another format."""

import math
import re
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from mapctl.files.images.formats.fits.errors import renewed
from mapctl.files.images.formats.fits.scaling import Scaling
from mapctl.files.images.formats.fits.units import BLOCK, Unit, quietly
from mapctl.files.images.pages import Document, Page
from mapctl.files.images.rasters import bands, cropped, raw
from mapctl.model.samples import Samples

_STALE = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "ZHECKSUM", "ZDATASUM")
_RENEWED = "Made from mapctl's uncertainty. Neighbouring errors are correlated."
_TYPES = {"Z": "Z", "T": "TIME", "C": "BAND"}


def write(stream: BinaryIO, document: Document) -> None:
    units, pages = document.native or _new_units(document), iter(document.pages)
    stacks = (series.shape for series in document.series)
    images: dict[int, tuple[tuple[int, ...], list[Page]]] = {}
    for number, unit in enumerate(units):
        if not unit.is_copied:
            stack = next(stacks) if document.native else unit.stack
            images[number] = stack, [next(pages) for _ in range(math.prod(stack))]
    for number, unit in enumerate(units):
        if number in images:
            is_as_stored = images[number][1][0].origin is not None and not document.retyped
            _write_image(stream, unit, *images[number], is_as_stored, not number, document)
        elif errors := _new_errors(unit, images):
            header = unit.header.copy()
            header.add_history(_RENEWED)
            _write_image(stream, replace(unit, header=header), *errors, False, not number, document)
        elif found := _cropped_alike(unit, document):
            _write_image(stream, unit, *found, True, not number, document)
        elif unit.span:
            source, start, length = unit.span
            stream.writelines(source.pieces(start, length))
        stream.write(bytes(-stream.tell() % BLOCK))


def _new_units(document: Document) -> list[Unit]:
    """One cube if the pages are alike, else an extension for each."""
    pages = document.pages
    if len({(page.shape, page.samples) for page in pages}) == 1:
        stack = document.stack or ((len(pages),) if len(pages) > 1 else ())
        return [Unit(fits.Header(_axis_types(stack, document)), stack)]
    return [Unit(fits.Header([("EXTEND", True)])), *[Unit(fits.Header())] * (len(pages) - 1)]


def _axis_types(stack: tuple[int, ...], document: Document) -> list[tuple[str, str]]:
    """Without them, nothing would tell a volume from a set of bands."""
    first = 3 + (len(document.pages[0].roles) > 1)
    for series in document.series[:1]:
        axes = [pair for pair in zip(series.axes, series.shape, strict=True) if pair[1] > 1]
        if tuple(length for _, length in axes) == document.stack == stack:
            numbered = enumerate(reversed(axes), first)
            return [(f"CTYPE{n}", _TYPES[axis]) for n, (axis, _) in numbered if axis in _TYPES]
    return []


def _new_errors(
    unit: Unit, images: dict[int, tuple[tuple[int, ...], list[Page]]]
) -> tuple[tuple[int, ...], list[Page]] | None:
    """The stack's shape and the pages of a plane of errors, if its image has an uncertainty."""
    if not unit.errors_of or unit.errors_of[0] not in images:
        return None
    (stack, restored), power = images[unit.errors_of[0]], unit.errors_of[1]
    if restored[0].uncertainty is None:
        return None
    samples = Samples.of(np.float64 if unit.header["BITPIX"] == -64 else np.float32)
    pairs = zip(unit.pages, restored, strict=True)
    return stack, [renewed(old, power, page, samples) for old, page in pairs]


def _cropped_alike(unit: Unit, document: Document) -> tuple[tuple[int, ...], list[Page]] | None:
    """The stack's shape and the pages of an error or mask plane, if the picture was cropped."""
    size = unit.pages[0].shape[:2] if unit.pages else None
    like = next((p for p in document.pages if p.origin and p.origin.shape[:2] == size), None)
    if like is None or (like.shape[:2] == size and not any(document.crop_depth)):
        return None
    numbers = np.arange(len(unit.pages)).reshape(unit.stack)
    front, back = document.crop_depth
    if (axis := _depth_axis(unit.stack, document)) is not None:
        numbers = numbers.take(range(front, unit.stack[axis] - back), axis)

    def cut(page: Page) -> Page:
        box = (*like.corner, like.height, like.width)
        return replace(like, samples=page.samples, load=lambda _: cropped(page.load(None), *box))

    return numbers.shape, [cut(unit.pages[int(number)]) for number in numbers.flat]


def _depth_axis(stack: tuple[int, ...], document: Document) -> int | None:
    """The axis that was cropped in depth, in a stack that has the restored ones' axes."""
    series = document.series[0]
    is_cropped = any(document.crop_depth) and len(stack) == len(series.shape)
    return series.depth_axis if is_cropped else None


def _write_image(
    stream: BinaryIO,
    unit: Unit,
    stack: tuple[int, ...],
    pages: list[Page],
    is_as_stored: bool,
    is_primary: bool,
    document: Document,
) -> None:
    first = pages[0]
    colours = len(first.roles)
    scaling = Scaling.declared(unit.header) if is_as_stored else Scaling.of(first.samples)
    shape = (*stack, *([colours] if colours > 1 else []), first.height, first.width)
    moves = {1: first.corner[1], 2: first.corner[0]}
    if document.native and (axis := _depth_axis(stack, document)) is not None:
        moves[len(shape) - axis] = document.crop_depth[0]
    with quietly():
        header = _header(unit.header, shape, scaling.bitpix, is_primary)
        _move_origin(header, moves)
        if not is_as_stored:
            scaling.declare(header)
        for line in () if unit.is_copied else document.history:
            header.add_history(line)
        stream.write(header.tostring().encode("ascii", "replace"))
    clipped = 0
    for page in pages:
        for colour in range(colours):
            for band in bands(page.load(None)):
                stored, count = scaling.encode(band[:, :, colour])
                stream.write(raw(stored))
                clipped += count
    if clipped:
        document.warnings.append(
            f"{clipped:,} samples are beyond what BITPIX, BZERO and BSCALE hold, and were clipped"
        )


def _header(original: Any, shape: tuple[int, ...], bitpix: int, is_primary: bool) -> Any:
    """A compressed image keeps the header that it had before, which may be a primary one."""
    header = original.copy()
    for card in header.cards:
        card.verify("silentfix+ignore")
    for key in (*_STALE, *(() if is_primary else ("SIMPLE", "EXTEND", "BLOCKED"))):
        header.remove(key, ignore_missing=True, remove_all=True)
    required = [
        ("SIMPLE", True) if is_primary else ("XTENSION", "IMAGE"),
        ("BITPIX", int(bitpix)),
        ("NAXIS", len(shape)),
        *((f"NAXIS{number}", int(length)) for number, length in enumerate(shape[::-1], 1)),
        *(() if is_primary else (("PCOUNT", 0), ("GCOUNT", 1))),
    ]
    for place, (key, value) in enumerate(required):
        comment = header.comments[key] if key in header else ""
        header.remove(key, ignore_missing=True)
        header.insert(place, (key, value, comment), useblanks=False)
    return header


def _move_origin(header: Any, moves: dict[int, int]) -> None:
    """The reference pixel of each coordinate system moves with a crop."""
    for key in list(header) if any(moves.values()) else []:
        if found := re.fullmatch(r"(?:CRPIX|LTV)(\d)[A-Z]?", key):
            header[key] -= moves.get(int(found[1]), 0)
