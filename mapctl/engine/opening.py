"""Open a picture for restoring: find its border, its PSF if that is asked for, and its response."""

from mapctl.engine.estimating.border import with_border
from mapctl.engine.estimating.response import with_response
from mapctl.engine.inputs import Picture
from mapctl.engine.outcome import Outcome
from mapctl.engine.recording import Recording
from mapctl.engine.setup import Setup


def opened(picture: Picture, setup: Setup, outcome: Outcome) -> Recording:
    """The recording's setup has a PSF. `outcome` is told of one that was estimated or refined."""
    setup = setup.on(picture)
    picture = with_border(Recording(picture, setup)).picture
    if setup.psf is None:
        from mapctl.engine.blind import with_estimated_psf

        setup = with_estimated_psf(picture, setup, outcome).fitted()
    elif setup.settings.refine and setup.psf[0].size > 1:
        from mapctl.engine.estimating.refine import with_refined_psf

        setup = with_refined_psf(picture, setup, outcome).fitted()
    return with_response(Recording(picture, setup), setup.convolution_for(picture))
