"""`--refine`: take the stated PSF as a first guess, and fit it to the picture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mapctl import progress
from mapctl.arrays import Array, Image, Raster, Window
from mapctl.errors import ImageError
from mapctl.identify.noise.blocks import is_skewed
from mapctl.identify.psf.candidate import Candidate
from mapctl.identify.psf.grey import grey_patches
from mapctl.identify.psf.stars import fit_stars
from mapctl.identify.psf.stated import best_shape, parameters_of, shape_like
from mapctl.identify.psf.views import GreyPatch, best_tiles
from mapctl.identify.psf.whittle import Spectrum
from mapctl.identify.response import with_response
from mapctl.inputs.only import marked_part
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.patch import Patch
from mapctl.model.psf import stacked

_FEWEST_STARS = 3  # fewer may be galaxies or blends, and not pictures of the PSF


@dataclass(frozen=True)
class _Channel:
    """One channel of a colour raster."""

    pixels: Raster
    index: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape[:2]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.pixels.dtype

    def __getitem__(self, window: Window, /) -> Array:
        return self.pixels[window][..., self.index]


def with_refined_psf(picture: Picture, setup: Setup) -> Setup:
    """The setup with the PSF that fits. A picture that shows too little keeps the stated one."""
    psf, texts = setup.psf_for(picture), setup.settings.psf
    picture = with_response(Recording(picture, setup), setup.convolution_for(picture)).picture
    if len(psf) == 1:
        pictures, texts = [picture], texts[min(picture.channel or 0, len(texts) - 1) :]
    else:
        pictures = [replace(picture, pixels=_Channel(picture.pixels, i)) for i in range(len(psf))]
    looking = marked_part(Recording(picture, setup)) if "only" in setup.pictures else setup
    whole = replace(looking, settings=replace(setup.settings, region=None))
    try:
        with progress.stage("refining the PSF", 0.5):
            found = [
                _refined(
                    grey_patches(Recording(p, whole), 3), texts[min(i, len(texts) - 1)], psf[i]
                )
                for i, p in enumerate(pictures)
            ]
    except ImageError:
        return setup.fitted(
            {}, ["it has too little detail for --refine, so --psf was used as given."]
        )
    first = found[0]
    described = {"model": first.model, "psf": first.psf, "parameters": first.parameters}
    setup = setup.fitted(described | {"refined": [candidate.psf for candidate in found]})
    return replace(setup, psf=stacked([candidate.kernel for candidate in found]))


def _refined(patches: Sequence[GreyPatch], text: str, kernel: Image) -> Candidate:
    parameters = parameters_of(text)
    stars = fit_stars(patches)
    is_crowded = is_skewed([Patch(patch.light) for patch in patches])
    if stars and stars.count >= _FEWEST_STARS and (stars.stand_alone or is_crowded):
        return shape_like(text, stars.candidate.kernel) if parameters else stars.candidate
    if not parameters:
        from mapctl.identify.blind.refine import refined_kernel

        return Candidate.drawn("free", refined_kernel(patches, kernel))
    side = max(256, 4 * max(kernel.shape))
    return best_shape(Spectrum(best_tiles(patches, side, 8)), text, kernel)[0]
