"""FITS. astropy reads and writes the headers; the pixels go in pieces, in the file's row order."""

import contextlib
import functools
import itertools
import math
import re
import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.files.images.formats.fits_scaling import Scaling
from mapctl.files.images.pages import UNNAMED, Document, Page, Series, check_plane_count
from mapctl.files.images.rasters import DiskRaster, Scratch, bands, mapped, raw
from mapctl.files.images.source import FormatError, Source, damaged

try:
    from astropy.io import fits
except ImportError as error:
    raise FormatError("FITS needs astropy. Install mapctl with its 'fits' extra.") from error

_BLOCK = 2880
_STALE = ("CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "ZHECKSUM", "ZDATASUM")
# Extensions that tell of the picture, and are not pictures of the sky.
_AUXILIARY = re.compile(
    r"ERR|DQ|I?VAR|WHT|WEIGHT|MASK|FLAG|QUAL|UNCERT|SIGMA|RMS|STAT|CTX|CON$|SAMP|TIME|EXP|AREA"
    r"|BPM|PSF|WCSDVARR|D2IMARR"
)
_ASTROPY = threading.RLock()


@dataclass(frozen=True)
class _Unit:
    """A header and its data. One with no `pages` is copied from `span` as it is."""

    header: Any
    stack: tuple[int, ...] = ()
    pages: int = 0
    span: tuple[Source, int, int] | None = None


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with _ASTROPY, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def read(source: Source) -> Document:
    document = Document(pages=[], native=[], private="FITS header")
    end = 0
    with _quietly():
        for hdu in fits.open(source.stream, mode="readonly", memmap=False):
            place = hdu.fileinfo()
            start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
            is_compressed = isinstance(hdu, fits.CompImageHDU)
            # Some programs leave off the padding after the last pixel.
            source.require(end - _BLOCK + 1 if is_compressed else place["datLoc"] + hdu.size)
            is_image = hdu.is_image and len(hdu.shape) > 1 and min(hdu.shape) > 0
            if is_image and not (document.pages and _AUXILIARY.match(hdu.name.upper())):
                document.native.append(_add_pages(document, source, hdu, place["datLoc"]))
            else:
                span = (source, start, min(end, source.size) - start)
                document.native.append(_Unit(hdu.header, span=span))
                if is_image:
                    document.warnings.append(f"the FITS extension {hdu.name} is not restored")
            if is_compressed and document.native[-1].pages:
                document.warnings.append("the FITS tile compression is not kept")
    if source.size > end and source.read(end, min(8, source.size - end)) == b"XTENSION":
        raise damaged("an extension's header is cut short")
    if not document.pages:
        raise FormatError("this FITS file holds no image, only tables or spectra.")
    stacks = [unit.stack for unit in document.native if unit.pages]
    document.stack = stacks[0] if len(stacks) == 1 else None
    return document


def write(stream: BinaryIO, document: Document) -> None:
    pages = iter(document.pages)
    stacks = (series.shape for series in document.series)
    for unit in document.native or _new_units(document):
        if unit.span is not None:
            source, start, length = unit.span
            stream.writelines(source.pieces(start, length))
        else:
            stack = next(stacks) if document.native else unit.stack
            own = [next(pages) for _ in range(math.prod(stack))]
            _write_image(stream, replace(unit, stack=stack), own, document)
        stream.write(bytes(-stream.tell() % _BLOCK))


def _add_pages(document: Document, source: Source, hdu: Any, start: int) -> _Unit:
    header = hdu.header.copy()
    scaling = Scaling.declared(header)
    stack, (height, width) = hdu.shape[:-2], hdu.shape[-2:]
    check_plane_count(len(document.pages) + math.prod(stack))
    is_compressed = isinstance(hdu, fits.CompImageHDU)
    if is_compressed:
        source.stream.seek(0)
        units = fits.open(source.stream, memmap=False, do_not_scale_image_data=True)
        hdu = units[len(document.native)]

    def load(number: int, scratch: Scratch | None) -> Raster:
        stored: Raster
        if is_compressed:
            stored = _decompressed(hdu, np.unravel_index(number, stack) if stack else (), scratch)
        else:
            offset = start + number * height * width * scaling.stored.itemsize
            stored = DiskRaster(source, offset, (height, width, 1), scaling.stored)
        return mapped(stored, scaling.decode, 1, scaling.samples.dtype)

    numbers = itertools.count(len(document.pages))
    document.series.append(Series.of(UNNAMED * len(stack), stack, numbers))
    document.pages += [
        Page(
            height=height,
            width=width,
            roles="Y",
            samples=scaling.samples,
            load=functools.partial(load, number),
            overhead=4 if is_compressed or scaling.is_quantised else 2,
        )
        for number in range(math.prod(stack))
    ]
    return _Unit(header, stack, math.prod(stack))


def _decompressed(hdu: Any, index: tuple[Any, ...], scratch: Scratch | None) -> Raster:
    height, width = hdu.shape[-2:]
    dtype = Scaling.declared(hdu.header).stored.newbyteorder("=")
    values = (np.empty if scratch is None else scratch.raster)((height, width, 1), dtype)
    step = max(int(hdu.tile_shape[-2]), (1 << 18) // width)
    for top in range(0, height, step):
        rows = slice(top, min(top + step, height))
        with _quietly():
            values[rows, 0:width] = hdu.section[(*map(int, index), rows)][:, :, None]
    return values


def _new_units(document: Document) -> list[_Unit]:
    """One cube if the pages are alike, else an extension for each."""
    pages = document.pages
    if len({(page.shape, page.samples) for page in pages}) == 1:
        stack = document.stack or ((len(pages),) if len(pages) > 1 else ())
        return [_Unit(fits.Header([("SIMPLE", True)]), stack, len(pages))]
    extension = fits.Header([("XTENSION", "IMAGE"), ("PCOUNT", 0), ("GCOUNT", 1)])
    primary = fits.Header([("SIMPLE", True), ("EXTEND", True)])
    return [_Unit(primary, pages=1), *[_Unit(extension, pages=1)] * (len(pages) - 1)]


def _write_image(stream: BinaryIO, unit: _Unit, pages: list[Page], document: Document) -> None:
    first = pages[0]
    colours = len(first.roles)
    same_samples = first.origin is not None and not document.retyped
    scaling = Scaling.declared(unit.header) if same_samples else Scaling.of(first.samples)
    shape = (*unit.stack, *([colours] if colours > 1 else []), first.height, first.width)
    with _quietly():
        header = _header(unit.header, shape, first.corner, scaling.bitpix)
        if not same_samples:
            scaling.declare(header)
        stream.write(header.tostring().encode("ascii", "replace"))
    clipped = 0
    for page in pages:
        for colour in range(colours):
            for band in bands(page.load(None)):
                stored: Array
                stored, count = scaling.encode(band[:, :, colour])
                stream.write(raw(stored))
                clipped += count
    if clipped:
        document.warnings.append(
            f"{clipped:,} samples are beyond what BITPIX, BZERO and BSCALE hold, and were clipped"
        )


def _header(original: Any, shape: tuple[int, ...], corner: tuple[int, int], bitpix: int) -> Any:
    header = original.copy()
    for card in header.cards:
        card.verify("silentfix+ignore")
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    axes = [(f"NAXIS{number}", length) for number, length in enumerate(shape[::-1], 1)]
    previous = header.cards[0].keyword
    for key, value in [("BITPIX", bitpix), ("NAXIS", len(shape)), *axes]:
        header.set(key, int(value), after=previous)
        previous = key
    # The reference pixel of each coordinate system moves with a crop.
    for key in list(header) if corner != (0, 0) else []:
        if found := re.fullmatch(r"(?:CRPIX|LTV)([12])[A-Z]?", key):
            header[key] -= corner[1] if found[1] == "1" else corner[0]
    return header
