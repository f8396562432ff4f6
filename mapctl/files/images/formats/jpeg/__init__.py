"""JPEG. libjpeg sees the pixels; the segments around them are read, and carried over, here."""

from mapctl.files.images.formats.jpeg.files import encode, read, write

__all__ = ["encode", "read", "write"]
