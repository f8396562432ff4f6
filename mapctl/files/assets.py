"""Read the PSFs, curves and pictures that settings name."""

from pathlib import Path

from mapctl.engine.inputs import Assets, Picture
from mapctl.errors import ImageError, UsageError
from mapctl.files.images.inputs import Plane, open_image
from mapctl.settings.table import Settings


def picture_of(plane: Plane) -> Picture:
    is_untagged = plane.response is None and (plane.samples.low, plane.samples.high) == (0, 255)
    return Picture(
        plane.pixels, plane.samples, plane.response, plane.channel, plane.nodata, is_untagged
    )


def load_assets(settings: Settings, known: Assets | None = None) -> Assets:
    """Names that are in `known` are not looked for. Any fault is a UsageError."""
    known = known or Assets()
    psfs, curves, pictures = dict(known.psfs), dict(known.curves), dict(known.pictures)
    for content, name in settings.named_files():
        if content == "psf" and name not in psfs:
            from mapctl.files.psf import read_psf

            psfs[name] = read_psf(Path(name))
        elif content == "curve" and name not in curves:
            from mapctl.files.text.curves import read_curve

            curves[name] = read_curve(Path(name))
        elif content == "picture" and name not in pictures:
            pictures[name] = _read_picture(Path(name))
    return Assets(psfs, curves, pictures)


def _read_picture(path: Path) -> Picture:
    try:
        with open_image(path) as image:
            if len(image.planes) > 1:
                raise UsageError(
                    f"{path}: it has {len(image.planes)} planes. Give a single picture."
                )
            [plane] = image.planes
            return Picture(plane.read(), plane.samples, plane.response)
    except ImageError as error:
        raise UsageError(str(error)) from None
