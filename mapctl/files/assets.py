"""Read the PSFs, curves and pictures that settings name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mapctl.errors import ImageError, UsageError
from mapctl.files.images.inputs import ImageFile, Plane, open_image
from mapctl.files.images.stacks import Stack, stacks_of
from mapctl.files.variances import read_variance, variances_of
from mapctl.inputs.picture import Assets, Picture
from mapctl.inputs.setup import Setup
from mapctl.model.windows import whole
from mapctl.settings.table import Settings


def picture_of(part: Plane | Stack) -> Picture:
    plane = None if isinstance(part, Stack) else part
    is_untagged = part.response is None and (part.samples.low, part.samples.high) == (0, 255)
    return Picture(
        part.pixels,
        part.samples,
        part.response,
        part.channel,
        part.nodata,
        is_untagged and plane is not None,
        acquisition=part.acquisition,
        is_volume=plane is None,
        site=plane.site if plane else None,
        has_photon_noise=bool(plane and plane.page.has_photon_noise),
        quantisation=plane.page.quantisation if plane else 0,
    )


def parts_of(image: ImageFile, has_depth: bool) -> Sequence[Plane | Stack]:
    """What is restored by itself: each stack under a PSF with depth, and else each plane."""
    return stacks_of(image) if has_depth else image.planes


def pictures_to_restore(image: ImageFile, setup: Setup) -> tuple[list[Picture], list[str]]:
    return with_variances(image, parts_of(image, setup.has_depth), setup)


def with_variances(
    image: ImageFile, parts: Sequence[Plane | Stack], setup: Setup
) -> tuple[list[Picture], list[str]]:
    """The pictures of an image's parts, each with its variance, and any warning of that."""
    variances, warnings = variances_of(image, parts, setup)
    pairs = zip(map(picture_of, parts), variances, strict=True)
    return [replace(picture, variance=variance) for picture, variance in pairs], warnings


def load_assets(settings: Settings, known: Assets | None = None) -> Assets:
    """Names that are in `known` are not looked for. Any fault is a UsageError."""
    known = known or Assets()
    psfs, curves, pictures = dict(known.psfs), dict(known.curves), dict(known.pictures)
    for content, name in settings.named_files():
        if content == "psf" and name not in psfs:
            from mapctl.files.psf import read_psf_file

            cells = math.prod(settings.grid_shape or ())
            psfs[name] = read_psf_file(Path(name), settings.axes, cells)
        elif content == "curve" and name not in curves:
            from mapctl.files.text.curves import read_curve

            curves[name] = read_curve(Path(name))
        elif content == "picture" and name == settings.variance and name not in pictures:
            pictures[name] = read_variance(Path(name))
        elif content == "picture" and name not in pictures:
            pictures[name] = _read_picture(
                Path(name), may_be_stack=name in (settings.mask, settings.only)
            )
    return Assets(psfs, curves, pictures)


def may_be_bands(settings: Settings, assets: Assets) -> bool:
    """Whether the PSF is a FITS cube, and nothing says what its third axis is."""
    if (
        settings.axes
        or settings.grid
        or [*assets.psfs] != [*settings.psf]
        or len(settings.psf) != 1
    ):
        return False
    from mapctl.files.psf import is_unnamed_cube

    return assets.psfs[settings.psf[0]].has_depth and is_unnamed_cube(Path(settings.psf[0]))


def as_bands(assets: Assets) -> Assets:
    """With the planes of the PSF as its channels."""
    [(name, cube)] = assets.psfs.items()
    bands = cube._replace(values=np.moveaxis(cube.values, 0, -1), has_depth=False)
    return replace(assets, psfs={name: bands})


def assets_for(image: ImageFile, assets: Assets) -> tuple[Assets, list[str]]:
    """Where `may_be_bands`. A FITS cube with no Z axis has its planes numbered as channels, and
    each gets its own plane of the PSF. Also returns any warning."""
    series, [cube] = image.document.series, assets.psfs.values()
    if image.format != "fits" or any("Z" in one.axes for one in series):
        return assets, []
    count = len(cube.values)
    if any([length for length in one.shape if length > 1] != [count] for one in series):
        raise ImageError(
            f"it has no Z axis, nor {count} bands for the {count} planes of the PSF. If both are "
            "volumes, give --axes ZYX."
        )
    image.planes = [replace(plane, channel=n % count) for n, plane in enumerate(image.planes)]
    doubt = "its planes were taken as bands, each with its own PSF. For a volume, give --axes ZYX"
    return as_bands(assets), [doubt] * (series[0].depth_axis is not None)


def _read_picture(path: Path, *, may_be_stack: bool) -> Picture:
    try:
        with open_image(path) as image:
            count = len(image.planes)
            parts = parts_of(image, may_be_stack and count > 1)
            if len(parts) > 1:
                raise UsageError(f"{path}: it has {count} planes. Give a single picture.")
            picture = picture_of(parts[0])
            pixels = np.asarray(picture.pixels[whole(picture.shape)])
            return Picture(pixels, picture.samples, picture.response, is_volume=picture.is_volume)
    except ImageError as error:
        raise UsageError(str(error)) from None
