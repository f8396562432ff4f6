"""TIFF and BigTIFF, with ImageJ, OME and GeoTIFF."""

from mapctl.files.images.formats.tiff.reader import read
from mapctl.files.images.formats.tiff.writer import write

__all__ = ["read", "write"]
