"""An array with named axes, as the pictures or volumes in it."""

from collections.abc import Iterator

import numpy as np

from mapctl.arrays import Array
from mapctl.errors import ImageError


def axes_of(shape: tuple[int, ...], stated: str | None, *, has_depth: bool) -> str:
    """The value of `--axes` for an array, where it may be left out if there is no doubt."""
    axes = stated or ("ZYX" if has_depth else "YXC"[: max(len(shape), 2)])
    if has_depth and ("Z" not in axes or len(shape) < 3):
        raise ImageError(
            "the image has no Z axis, which a PSF with depth needs. Give a stack or a 2-D PSF, "
            "or add grid= for PSFs across the frame."
        )
    if len(axes) != len(shape):
        raise ImageError(
            f"the image has the shape {shape}, which is not {axes}. "
            "Name its axes, as in axes='TZCYX'."
        )
    if not stated and axes == "YXC" and shape[2] > 4:
        raise ImageError(
            f"the image has {shape[2]} channels on its last axis, and at most 4 are taken. "
            "To restore a stack one plane at a time, give axes='ZYX'."
        )
    return axes.replace("S", "C") if "C" not in axes else axes


def parts(array: Array, axes: str, *, has_depth: bool) -> Iterator[tuple[Array, int | None]]:
    """Views of each volume or picture, and the channel that it is."""
    channels = array.shape[axes.index("C")] if "C" in axes else 0
    colour = "S" if "S" in axes else ""
    if not colour and ((axes[-1] == "C" and channels <= 4) or (channels == 3 and "Z" not in axes)):
        colour = "C"
    inner = "ZYX" if has_depth else "YX" + colour
    outer = [letter for letter in axes if letter not in inner]
    arranged = array.transpose([axes.index(letter) for letter in (*outer, *inner)])
    for index in np.ndindex(arranged.shape[: len(outer)]):
        yield arranged[index], index[outer.index("C")] if "C" in outer else None
