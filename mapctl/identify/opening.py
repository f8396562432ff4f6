"""From pictures to their problem: find their borders, responses and scale, and PSFs if asked."""

from collections.abc import Sequence

from mapctl.identify.border import with_border
from mapctl.identify.response import with_response
from mapctl.identify.scale import working_scale
from mapctl.inputs.picture import Picture
from mapctl.inputs.problem import Frame, Problem
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup


def identify(pictures: Sequence[Picture], setup: Setup) -> Problem:
    frames = tuple(frame_of(picture, setup) for picture in pictures)
    return Problem(frames, 1 if setup.has_depth else working_scale(frames[0]))


def frame_of(picture: Picture, setup: Setup) -> Frame:
    setup = setup.on(picture)
    picture = with_border(Recording(picture, setup)).picture
    if setup.settings.region or setup.settings.only:
        from mapctl.identify.subject import with_subject

        setup = with_subject(picture, setup)
    if setup.settings.psf == ("local",):
        from mapctl.identify.mapping import with_blur_map

        picture, setup = with_blur_map(picture, setup)
    elif setup.psf is None:
        from mapctl.identify.psf.estimate import with_estimated_psf

        setup = with_estimated_psf(picture, setup)
    elif setup.settings.refine and setup.microscope:
        from mapctl.identify.psf.optics import with_refined_optics

        setup = with_refined_optics(picture, setup)
    elif setup.settings.refine and setup.psf is not None and setup.psf[0].size > 1:
        from mapctl.identify.psf.refine import with_refined_psf

        setup = with_refined_psf(picture, setup)
    operator = setup.convolution_for(picture)
    return Frame(with_response(Recording(picture, setup), operator), operator)
