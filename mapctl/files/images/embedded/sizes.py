"""What EXIF says of a picture's size and resolution, when it gets more pixels."""

import contextlib
import struct
from fractions import Fraction

from mapctl.files.images.directories import EXIF, LONG, RATIONAL, SHORT

DENSITIES = (282, 283, 0xA20E, 0xA20F)  # pixels to a length: in print, and on the sensor
SIDES = (256, 257, 0xA002, 0xA003)


def denser(top: int, bottom: int, factor: int) -> tuple[int, int]:
    """A rational times a factor, still in 32 bits."""
    value = Fraction(top * factor, bottom or 1)
    if value.numerator >= 2**32:
        value = value.limit_denominator(max(int(2**31 / value), 1))
    return min(value.numerator, 2**32 - 1), value.denominator


def enlarged_exif(block: bytes, factor: int) -> bytes:
    """Nothing moves, so the maker's notes stay valid."""
    patched, order = bytearray(block), "<" if block[:2] == b"II" else ">"

    def patch(directory: int, is_first: bool) -> None:
        (count,) = struct.unpack_from(order + "H", block, directory)
        for entry in range(directory + 2, directory + 2 + 12 * count, 12):
            code, kind, _, pointer = struct.unpack_from(order + "HHII", block, entry)
            if code == EXIF and is_first:
                patch(pointer, False)
            elif code in DENSITIES and kind == RATIONAL:
                top, bottom = struct.unpack_from(order + "II", block, pointer)
                struct.pack_into(order + "II", patched, pointer, *denser(top, bottom, factor))
            elif code in SIDES and kind in (SHORT, LONG):
                (side,) = struct.unpack_from(order + "HI"[kind == LONG], block, entry + 8)
                struct.pack_into(order + "HII", patched, entry + 2, LONG, 1, side * factor)

    with contextlib.suppress(struct.error):
        patch(struct.unpack_from(order + "I", block, 4)[0], True)
    return bytes(patched)
