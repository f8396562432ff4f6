"""The images in a FITS file, which may be gzipped or tile-compressed."""

import functools
import gzip
import itertools
import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.io import fits

from mapctl.arrays import Raster
from mapctl.files.images.formats.fits.errors import Errors, errors_among, power_of, variance_page
from mapctl.files.images.formats.fits.scaling import Scaling
from mapctl.files.images.formats.fits.units import (
    BLOCK,
    Unit,
    mosaic_of,
    quietly,
    science_among,
    series_of,
)
from mapctl.files.images.pages import Document, Page, check_plane_count
from mapctl.files.images.rasters import BAND_BYTES, DiskRaster, Scratch, mapped
from mapctl.files.images.source import FormatError, Source, damaged, truncated


def read(source: Source) -> Document:
    if source.head(1) != b"S":
        source = _gunzipped(source)
    document = Document(pages=[], native=[], private="FITS header")
    with quietly():
        units = list(fits.open(source.stream, mode="readonly", memmap=False))
        spans = [_span(source, hdu) for hdu in units]
        images = [hdu for hdu in units if _is_image(hdu)]
        science = science_among(images)
        sizes, errors = {hdu.shape[-2:] for hdu in science}, errors_among(images, science)
        owners = {
            plane: (units.index(hdu), power_of(plane) or 1)
            for hdu in science
            for plane in errors[hdu].planes
        }
        for number, (hdu, span) in enumerate(zip(units, spans, strict=True)):
            if hdu in science:
                stack, numbers = hdu.shape[:-2], itertools.count(len(document.pages))
                check_plane_count(len(document.pages) + math.prod(stack))
                document.series.append(series_of(hdu.header, stack, numbers))
                document.native.append(Unit(hdu.header.copy(), stack, span))
                pages = _pages(source, hdu, number)
                document.pages += _with_errors(pages, errors[hdu], source, units)
            elif hdu in images and hdu.shape[-2:] in sizes:
                pages, header = _pages(source, hdu, number), hdu.header.copy()
                unit = Unit(header, hdu.shape[:-2], span, pages, True, owners.get(hdu))
                document.native.append(unit)
            else:
                document.native.append(Unit(hdu.header, span=span, is_copied=True))
    end = sum(spans[-1][1:])
    if source.size > end and source.read(end, min(8, source.size - end)) == b"XTENSION":
        raise damaged("an extension's header is cut short")
    if not document.pages:
        raise FormatError("this FITS file holds no image, only tables or spectra.")
    if used := {*owners, *(flags for one in errors.values() for flags in one.flags)}:
        document.private = f"FITS header and {_names([hdu for hdu in images if hdu in used])}"
    if others := [hdu for hdu in images if hdu not in errors and hdu not in used]:
        document.warnings.append(
            f"only the FITS images {_names(science)} are restored, and not {_names(others)}"
        )
    if any(isinstance(hdu, fits.CompImageHDU) for hdu in science):
        document.warnings.append("the FITS tile compression is not kept")
    document.noise_power = power_of(science[0])
    document.stack = science[0].shape[:-2] if len(science) == 1 else None
    return document


def narrow(document: Document, series: int) -> None:
    """The other images are copied, since the units of a file refer to one another."""
    restored = [number for number, unit in enumerate(document.native) if not unit.is_copied]
    for number in restored[:series] + restored[series + 1 :]:
        document.native[number] = replace(document.native[number], is_copied=True)


def _is_image(hdu: Any) -> bool:
    return bool(hdu.is_image and len(hdu.shape) > 1 and min(hdu.shape) > 0)


def _names(units: list[Any]) -> str:
    return ", ".join(dict.fromkeys(hdu.name or "(unnamed)" for hdu in units))


def _span(source: Source, hdu: Any) -> tuple[Source, int, int]:
    place = hdu.fileinfo()
    start, end = place["hdrLoc"], place["datLoc"] + place["datSpan"]
    # Some programs leave off the padding after the last pixel.
    is_compressed = isinstance(hdu, fits.CompImageHDU)
    source.require(end - BLOCK + 1 if is_compressed else place["datLoc"] + hdu.size)
    return source, start, min(end, source.size) - start


def _gunzipped(source: Source) -> Source:
    """A scratch copy. Each header is checked against the limit before its data are inflated."""
    copy, pixels = Scratch(None), 0
    source.stream.seek(0)
    try:
        with gzip.GzipFile(fileobj=source.stream) as inflated, quietly():
            while inflated.peek(1)[:1] in (b"S", b"X"):
                header = fits.Header.fromfile(inflated)
                lengths = [header[f"NAXIS{n + 1}"] for n in range(header["NAXIS"])]
                count = math.prod(lengths or [0]) + header.get("PCOUNT", 0)
                pixels += count if header.get("XTENSION", "IMAGE") == "IMAGE" else count // 8
                source.check_pixels(pixels)
                copy.append(header.tostring().encode("ascii", "replace"))
                size = -(-count * abs(header["BITPIX"]) // (8 * BLOCK)) * BLOCK
                for start in range(0, size, BAND_BYTES):
                    copy.append(inflated.read(min(BAND_BYTES, size - start)))
    except EOFError:
        raise truncated() from None
    # astropy refuses a file that is open for writing.
    return source.owning(Source(os.fdopen(os.dup(copy.source.stream.fileno()), "rb")))


def _pages(source: Source, hdu: Any, unit: int) -> list[Page]:
    scaling = Scaling.declared(hdu.header)
    stack, (height, width) = hdu.shape[:-2], hdu.shape[-2:]
    check_plane_count(math.prod(stack))
    start, is_compressed = hdu.fileinfo()["datLoc"], isinstance(hdu, fits.CompImageHDU)
    mosaic = mosaic_of(hdu.header, hdu.shape)

    @functools.cache
    def unscaled() -> Any:
        with quietly():
            source.stream.seek(0)
            return fits.open(source.stream, memmap=False, do_not_scale_image_data=True)[unit]

    def load(number: int, scratch: Scratch | None) -> Raster:
        stored: Raster
        if is_compressed:
            index = np.unravel_index(number, stack) if stack else ()
            stored = _decompressed(unscaled(), index, scratch)
        else:
            offset = start + number * height * width * scaling.stored.itemsize
            stored = DiskRaster(source, offset, (height, width, 1), scaling.stored)
        return mapped(stored, scaling.decode, 1, scaling.samples.dtype)

    return [
        Page(
            height=height,
            width=width,
            roles="Y",
            samples=scaling.samples,
            load=functools.partial(load, number),
            overhead=4 if is_compressed or scaling.is_quantised else 2,
            mosaic=mosaic,
        )
        for number in range(math.prod(stack))
    ]


def _with_errors(pages: list[Page], errors: Errors, source: Source, units: list[Any]) -> list[Page]:
    """One plane of flags may serve every plane of a cube."""
    if not (errors.planes or errors.flags):
        return pages
    read = {u: _pages(source, u, units.index(u)) for u in (*errors.planes[:1], *errors.flags)}
    telescope = str(units[0].header.get("TELESCOP", ""))

    def with_variance(number: int, page: Page) -> Page:
        plane = next(((read[u][number], power_of(u) or 1) for u in errors.planes[:1]), None)
        flags = [(read[u][number % len(read[u])], u.header) for u in errors.flags]
        variance = variance_page(page, plane, flags, telescope)
        return replace(page, variance=variance, has_errors=plane is not None)

    return [with_variance(number, page) for number, page in enumerate(pages)]


def _decompressed(hdu: Any, index: tuple[Any, ...], scratch: Scratch | None) -> Raster:
    height, width = hdu.shape[-2:]
    dtype = Scaling.declared(hdu.header).stored.newbyteorder("=")
    values = (np.empty if scratch is None else scratch.raster)((height, width, 1), dtype)
    step = max(int(hdu.tile_shape[-2]), (1 << 18) // width)
    for top in range(0, height, step):
        rows = slice(top, min(top + step, height))
        with quietly():
            values[rows, 0:width] = hdu.section[(*map(int, index), rows)][:, :, None]
    return values
