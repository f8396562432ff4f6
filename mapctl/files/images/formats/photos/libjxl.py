"""The C interface of the libjxl that imagecodecs ships.

imagecodecs itself gives only pixels: no size before decoding, no profile and no EXIF.
"""

import contextlib
import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from imagecodecs import _jpegxl

from mapctl.files.images.source import FormatError

SUCCESS, ERROR, NEED_INPUT, NEED_PIXELS = 0, 1, 2, 5
BASIC_INFO, COLOUR, FULL_IMAGE = 0x40, 0x100, 0x1000
MORE_OUTPUT = 2
ORIGINAL, AS_DECODED = 0, 1  # which profile to ask for
SAMPLE_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}

_LIBRARY = ctypes.CDLL(_jpegxl.__file__)
_FIELDS = (
    "have_container xsize ysize bits_per_sample exponent_bits_per_sample intensity_target min_nits "
    "relative_to_max_display linear_below uses_original_profile have_preview have_animation "
    "orientation num_color_channels num_extra_channels alpha_bits alpha_exponent_bits "
    "alpha_premultiplied"
)


class BasicInfo(ctypes.Structure):
    """JxlBasicInfo. Its floats, which are not used here, are declared as integers."""

    _fields_ = (
        *((name, ctypes.c_uint32) for name in _FIELDS.split()),
        ("rest", ctypes.c_byte * 132),
    )


class PixelFormat(ctypes.Structure):
    _fields_ = (
        ("num_channels", ctypes.c_uint32),
        ("data_type", ctypes.c_int),
        ("endianness", ctypes.c_int),
        ("align", ctypes.c_size_t),
    )


class ColourManager(ctypes.Structure):
    """JxlCmsInterface, the one structure that goes by value."""

    _fields_ = (("functions", ctypes.c_void_p * 8),)


OWN_DEPTH = (ctypes.c_uint32 * 3)(1, 0, 0)
"""A JxlBitDepth by which 10-bit samples run to 1023, and are not scaled to their type."""


def call(name: str, *arguments: Any, returns: Any = ctypes.c_int) -> Any:
    """Structures and arrays go by reference. An int goes as a size_t, which fits any enum too."""
    try:
        function = _LIBRARY[f"Jxl{name}"]
    except AttributeError:
        raise FormatError("this imagecodecs lacks libjxl. Install its wheel from PyPI.") from None
    function.restype = returns
    return function(*map(_converted, arguments))


def _converted(argument: Any) -> Any:
    if isinstance(argument, int):
        return ctypes.c_size_t(argument)
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    return ctypes.byref(argument) if isinstance(argument, BasicInfo | PixelFormat) else argument


def do(name: str, *arguments: Any) -> None:
    if call(name, *arguments) != SUCCESS:
        raise ValueError(f"Jxl{name} failed")


def pointer(name: str, *arguments: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(call(name, *arguments, returns=ctypes.c_void_p))


@contextlib.contextmanager
def coder(kind: str) -> Iterator[ctypes.c_void_p]:
    """A "Decoder" or an "Encoder"."""
    handle = pointer(f"{kind}Create", None)
    try:
        yield handle
    finally:
        call(f"{kind}Destroy", handle, returns=None)
