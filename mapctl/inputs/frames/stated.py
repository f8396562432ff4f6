"""PSFs that are stated for a set of frames: one for all, or one for each."""

from dataclasses import replace

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError, UsageError
from mapctl.inputs.picture import Assets, Picture
from mapctl.inputs.setup import Setup
from mapctl.model.psf import trimmed
from mapctl.settings.table import Settings


def for_frames(settings: Settings, assets: Assets) -> Assets:
    """With `--combine`, the planes of a stack of PSFs are those of the frames, and not a depth."""
    if not settings.combine or settings.grid_shape:
        return assets
    flat = {
        name: file._replace(values=np.moveaxis(file.values, 0, -1), has_depth=False)
        for name, file in assets.psfs.items()
        if file.has_depth and file.values.ndim == 3
    }
    return replace(assets, psfs={**assets.psfs, **flat})


def check_flat(setup: Setup) -> None:
    if setup.settings.combine and setup.has_depth:
        raise UsageError("--combine takes 2-D frames, and the PSF has depth. Give a 2-D PSF.")


def stated_kernels(
    setup: Setup, picture: Picture, count: int
) -> tuple[list[Image] | None, list[str]]:
    """The PSF of each frame, if any is stated, and any warning."""
    if setup.psf is None:
        return None, []
    if len(setup.psf) != count or count == 1 or setup.cells is not None:
        if len(setup.psf) not in (1, picture.shape[0]) and picture.channel is None:
            raise ImageError(
                f"there are {len(setup.psf)} PSFs for {count} frames. Give one --psf for all, or "
                "one for each frame or each channel."
            )
        return [setup.psf_for(picture)] * count, []
    doubt = "there are as many PSFs as colours, and they were taken as one for each frame."
    kernels = [replace(setup, psf=trimmed(one[None])).psf_for(picture) for one in setup.psf]
    return kernels, [doubt] * (count == picture.shape[0])
