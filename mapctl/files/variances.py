"""`--variance`: each pixel's noise, from a file that is named or from the image's own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.errors import ImageError, UsageError
from mapctl.files.images.inputs import ImageFile, Plane, open_image
from mapctl.files.images.mosaics import Site
from mapctl.files.images.pages import variance_from
from mapctl.files.images.rasters import whole
from mapctl.files.images.stacks import Layers, Stack
from mapctl.inputs.picture import Picture
from mapctl.inputs.setup import Setup
from mapctl.model import windows
from mapctl.model.samples import Samples

# Shares of the pixels that hold data. Detectors have fewer bad ones than the first, and flags on
# more than the second are those of another convention, in which they mark the good pixels.
_MANY, _MOST = 0.05, 0.5
_SAMPLED = 128  # the side of the windows in which they are counted


def read_variance(path: Path) -> Picture:
    """One picture, or as a volume all the planes of a file in their order. A FITS file that has
    errors gives those, and an image that is named as errors or weights is converted."""
    try:
        with open_image(path) as image:
            planes = [_variance_in(image, p) for p in image.planes if p.site in (None, (0, 0))]
    except ImageError as error:
        raise UsageError(str(error)) from None
    if len(planes) > 1 and {plane.shape for plane in planes} != {planes[0].shape[:2]}:
        raise UsageError(f"{path}: its planes are in colour, or differ in size. Give grey ones.")
    values = np.stack(planes) if len(planes) > 1 else planes[0]
    if not np.isfinite(values).any():
        raise UsageError(f"{path}: it holds no variance, which must be finite and not negative.")
    return Picture(values, Samples.of(values.dtype), is_volume=len(planes) > 1)


def _variance_in(image: ImageFile, plane: Plane) -> Array:
    own = plane.variance if plane.page.has_errors else None
    raster = plane.pixels if own is None else own
    values = whole(raster.mosaic if isinstance(raster, Site) else raster)
    return variance_from(values, image.document.noise_power or 2) if own is None else values


def variances_of(
    image: ImageFile, parts: Sequence[Plane | Stack], setup: Setup
) -> tuple[list[Raster | None], list[str]]:
    """`Picture.variance` for each part of an image, and any warning."""
    if stated := setup.pictures.get("variance"):
        planes = _for_each_plane(np.asarray(stated.pixels), stated.is_volume, image)
        if not isinstance(parts[0], Stack):
            return [*planes], []
        stacks = [part for part in parts if isinstance(part, Stack)]
        return [Layers([planes[n] for n in one.planes], one.colour) for one in stacks], []
    own = [None if setup.settings.variance == "none" else part.variance for part in parts]
    counts = [_flagged(p.pixels, v) for p, v in zip(parts, own, strict=True) if v is not None]
    flagged, total = np.sum(counts or [(0, 0)], 0)
    if flagged > _MOST * total:
        return [None] * len(parts), [
            f"its flags or weights mark {flagged / total:.0%} of its pixels as bad, so they and "
            "its errors are not used. If they are right, give them with --variance or --mask"
        ]
    return own, [
        f"{flagged / max(total, 1):.0%} of its pixels are flagged or have no weight, and were "
        "filled in. If the flags mean something else, give --variance none"
    ] * bool(flagged > _MANY * total)


def _for_each_plane(values: Array, is_stack: bool, image: ImageFile) -> list[Raster]:
    """One picture serves every plane, and a grey one every colour."""
    count = sum(plane.site in (None, (0, 0)) for plane in image.planes)
    if is_stack and len(values) != count:
        raise ImageError(
            f"--variance has {len(values)} planes and the image has {count}. Give one with as "
            "many, or a single picture."
        )
    rasters: list[Raster] = []
    number = -1
    for plane in image.planes:
        number += plane.site in (None, (0, 0))
        given = values[number] if is_stack else values
        shape = (plane.pixels.mosaic if isinstance(plane.pixels, Site) else plane.pixels).shape
        if given.shape not in (shape, shape[:2]):
            raise ImageError(
                f"--variance is {_size(given.shape)} and the image is {_size(shape)}. "
                "Give one of the same size."
            )
        given = np.broadcast_to(given if given.ndim == len(shape) else given[..., None], shape)
        rasters.append(Site(given, plane.site) if plane.site else given)
    return rasters


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}×{shape[0]}" + " in colour" * (len(shape) > 2)


def _flagged(pixels: Raster, variance: Raster) -> tuple[int, int]:
    """In a sample of the pixels that hold data: how many are bad, and how many there are. What
    lies outside a mosaic's footprint holds zero or NaN."""
    axes = 3 if isinstance(pixels, Layers) else 2
    flagged = total = 0
    for window in windows.spread_windows(windows.whole(pixels.shape[:axes], axes), _SAMPLED):
        values = pixels[window]
        has_data = np.isfinite(values) & (values != 0)
        flagged += int(np.count_nonzero(has_data & np.isinf(variance[window])))
        total += int(np.count_nonzero(has_data))
    return flagged, total
