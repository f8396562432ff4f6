"""TIFF and BigTIFF, with ImageJ, OME and GeoTIFF."""

from mapctl.files.formats.tiff.reader import read
from mapctl.files.formats.tiff.writer import write

__all__ = ["read", "write"]
