"""Sets of frames to test on, moved and blurred by SciPy."""

import numpy as np
from scipy import ndimage, signal

from mapctl.engine.combining import combine
from mapctl.inputs.frames.exposure import Given
from mapctl.inputs.picture import Assets, Output, Picture, Resources
from mapctl.inputs.setup import Setup
from mapctl.model.kernels.measured import PsfFile
from mapctl.model.psf import analytic_psf
from mapctl.settings.merge import settings_for
from tests.scenes import noisy, photograph

MARGIN = 16
INNER = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
BELL = analytic_psf("gaussian:sigma=1")
SHIFTS = [(0, 0), (2.4, -3.3), (-4.6, 1.2), (0.7, 4.5), (3.2, 2.8), (-1.5, -2.1), (-3, 3.6)]


def frame(scene, shift=(0, 0), psf=BELL, degrees=0, sigma=2.0, seed=0):
    """The scene's middle lies so far down and to the right in it, turned anticlockwise."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    back, middle = np.array([[cos, sin], [-sin, cos]]), (np.array(scene.shape) - 1) / 2
    moved = ndimage.affine_transform(scene, back, middle - back @ (middle + shift), mode="mirror")
    return noisy(signal.fftconvolve(moved, psf, "same")[INNER], sigma, seed)


def drifting(count, side=64, seed=0, **more):
    """The frames, and the scene under the first."""
    scene = photograph(side + 2 * MARGIN, seed)
    shifts = (SHIFTS[n % len(SHIFTS)] for n in range(count))
    return [frame(scene, shift, seed=n, **more) for n, shift in enumerate(shifts)], scene[INNER]


def combined(frames, psfs=(BELL,), resources=None, extras=None, **options):
    """The picture and the outcome. No `psfs` means that they are estimated."""
    files = {f"kernel {n}": PsfFile(psf) for n, psf in enumerate(psfs)}
    flags = {"psf": [*files] or "auto", "combine": True, "method": "fastwiener"} | options
    setup = Setup.of(settings_for("restore", flags), Assets(files))
    given = [Given(f"frame {n}", Picture.of(one)) for n, one in enumerate(frames, 1)]
    shape = np.multiply(frames[0].shape[:2], options.get("upsample", 1))
    pixels = np.empty((*shape, *frames[0].shape[2:]), frames[0].dtype)
    output = Output(pixels, given[0].picture.samples)
    return pixels, combine(given, setup, output, extras, resources or Resources(1))
