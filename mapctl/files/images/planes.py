"""The pictures to restore in a page: as displayed, as brightness, and with their gaps marked."""

from dataclasses import dataclass, replace

import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.files.images.mosaics import SITES, Site, colour_at, green_of
from mapctl.files.images.pages import Page
from mapctl.files.images.rasters import Computed, displayed, whole
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.samples import Samples
from mapctl.model.table import CurveTable


@dataclass(frozen=True, eq=False)
class Plane:
    """One picture to restore."""

    pixels: Raster
    """(rows, columns) or (rows, columns, 3), as displayed, without alpha. It is decoded when a
    window is first asked for, which may raise `ImageError`. Windows may be read-only views."""
    channel: int | None
    """Its index along the file's channel axis, if there is one."""
    nodata: int | None
    """The integer that marks missing samples. Missing floats read as NaN."""
    page: Page
    site: tuple[int, int] | None = None
    """In a Bayer mosaic, the row and column from which it takes every second pixel."""
    variance: Raster | None = None
    """Its part of `Page.variance`."""

    @property
    def samples(self) -> Samples:
        return self.page.samples

    @property
    def response(self) -> str | CurveTable | None:
        """The curve that the file declares: a value of `--response`, or a table."""
        return self.page.response

    @property
    def acquisition(self) -> Acquisition:
        return self.page.acquisition_of(self.channel)

    def read(self) -> Array:
        """All the pixels."""
        return whole(self.pixels)


def planes_of(page: Page, stored: Raster, variance: Raster | None = None) -> list[Plane]:
    if page.variance and variance is not None:
        pairs = zip(planes_of(page, stored), planes_of(page.variance, variance), strict=True)
        return [replace(plane, variance=errors.pixels) for plane, errors in pairs]
    indices, nodata = page.plane_samples, _missing_integer(page)
    rasters = [displayed(_brightness(stored, page, index), page.orientation) for index in indices]
    if page.mosaic:
        return [
            Plane(Site(rasters[0], site), colour_at(page.mosaic, site), nodata, page, site)
            for site in SITES
        ]
    if len(indices) == 1:
        return [Plane(rasters[0], page.place.channel, nodata, page)]
    return [
        Plane(raster, index if isinstance(index, int) else 0, nodata, page)
        for raster, index in zip(rasters, indices, strict=True)
    ]


def whole_of(plane: Plane) -> Plane:
    """The plane itself, or for a site of a mosaic, the mosaic's green."""
    if not (isinstance(plane.pixels, Site) and plane.page.mosaic):
        return plane
    return Plane(green_of(plane.pixels.mosaic, plane.page.mosaic), None, None, plane.page)


def invert(values: Array, samples: Samples) -> Array:
    """Exchange black and white in integer samples."""
    inverted: Array = samples.dtype.type(int(samples.low) + int(samples.high)) - values
    return inverted


def _missing_integer(page: Page) -> int | None:
    """Beside a mask every value of the type may be in use, so the gaps get one just below it."""
    if not page.samples.is_integer:
        return None
    if page.nodata is not None:
        return int(page.nodata)
    return None if page.mask is None else max(int(page.samples.low) - 1, -(2**63))


def _brightness(stored: Raster, page: Page, index: int | slice) -> Raster:
    """One plane of a page, with larger values brighter and missing floats as NaN."""
    samples, gap = page.samples, _missing_integer(page)
    dtype = samples.dtype
    if gap is not None and gap < samples.low:
        dtype = np.dtype(f"i{min(2 * dtype.itemsize, 8)}")

    def compute(rows: slice, columns: slice) -> Array:
        window = stored[rows, columns]
        values = window[:, :, index]
        if samples.is_integer and page.inverted:
            values = invert(values, samples)
        elif not samples.is_integer and page.nodata is not None:
            values = np.where(values == page.nodata, np.nan, values)
        if page.mask is not None:
            values = values.astype(dtype)
            values[window[:, :, page.mask] == 0] = np.nan if gap is None else gap
        return values

    shape = page.shape[:2] if isinstance(index, int) else (*page.shape[:2], 3)
    return Computed(shape, dtype, compute)
