"""mapctl from Python: arrays in, arrays out.

An image is (rows, columns) or (rows, columns, channels). Options are those of the command line,
with underscores for dashes. Wherever one names a file, it may be an array instead.
"""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mapctl.arrays import Array
from mapctl.engine import degrade as degrading
from mapctl.engine import residual as diagnosing
from mapctl.engine import restore as restoring
from mapctl.engine.estimating import noise as noise_estimation
from mapctl.engine.inputs import Assets, Output, Picture
from mapctl.engine.outcome import Outcome
from mapctl.engine.setup import Setup
from mapctl.errors import ImageError, UsageError
from mapctl.files.assets import load_assets
from mapctl.model.samples import Samples
from mapctl.settings.merge import option_named, settings_for
from mapctl.settings.table import OPTIONS, RUN_OPTIONS

Psf = str | PathLike[str] | ArrayLike | Sequence[str | Array]


def restore(image: ArrayLike, psf: Psf, **options: Any) -> Array:
    """Deconvolve an image. The result has the image's shape, units and sample type.

    >>> sharp = restore(blurred, psf="disk:radius=4", strength=1.5)
    """
    picture, setup = _picture(image), _setup("restore", {"psf": psf, **options})
    pixels, output = _output(picture.pixels.shape, picture.samples.converted(setup.settings.dtype))
    _warn(restoring.restore(picture, setup, output))
    return pixels


def degrade(image: ArrayLike, psf: Psf, **options: Any) -> Array:
    """s(Hf) + n, with no noise unless `noise` or `snr` is given. `seed` is 0 by default."""
    picture, setup = _picture(image), _setup("degrade", {"psf": psf, **options})
    shape = list(picture.pixels.shape)
    for axis, margin in enumerate(degrading.cropped_margins(picture, setup)):
        shape[axis] -= sum(margin)
    pixels, output = _output(shape, picture.samples.converted(setup.settings.dtype))
    _warn(degrading.degrade(picture, setup, output))
    return pixels


def estimate_noise(image: ArrayLike, **options: Any) -> float:
    """The noise's standard deviation, in the image's own units."""
    setup = _setup("estimate-noise", options)
    return float(noise_estimation.estimate_noise(_picture(image), setup)["sigma"])


def estimate_psf(image: ArrayLike, **options: Any) -> Array:
    """The kernel that blurred the image, which `restore` takes as `psf`."""
    from mapctl.engine import blind

    estimate = blind.estimate_psf([_picture(image)], _setup("estimate-psf", options))
    for text in estimate.warnings:
        warnings.warn(text, stacklevel=2)
    return estimate.kernel


def residual(observed: ArrayLike, restored: ArrayLike, psf: Psf, **options: Any) -> Array:
    """g − s(Hf) as float32, in the observed image's units."""
    picture, setup = _picture(observed), _setup("residual", {"psf": psf, **options})
    pixels, output = _output(picture.pixels.shape, Samples.of(np.float32))
    diagnosing.residual(picture, _picture(restored), setup, output)
    return pixels


def _picture(image: ArrayLike) -> Picture:
    if isinstance(image, np.ma.MaskedArray):
        raise ImageError("the image is a masked array. Pass its .data, and mask=its .mask.")
    pixels = np.asarray(image)
    if pixels.dtype.kind not in "buif" or pixels.ndim not in (2, 3) or not pixels.size:
        raise ImageError(
            f"the image is an array of {pixels.dtype} with the shape {pixels.shape}. "
            "Give real numbers, shaped (rows, columns) or (rows, columns, channels)."
        )
    if pixels.ndim == 3 and pixels.shape[2] > 4:
        raise ImageError(
            f"the image has {pixels.shape[2]} channels on its last axis, and at most 4 are taken. "
            "Pass a stack one plane at a time."
        )
    return Picture.of(pixels.astype(pixels.dtype.newbyteorder("="), copy=False))


def _output(shape: Sequence[int], samples: Samples) -> tuple[Array, Output]:
    pixels = np.empty(shape, samples.dtype)
    return pixels, Output(pixels, samples)


def _setup(command: str, options: Mapping[str, Any]) -> Setup:
    """Arrays are set aside under names, so that the settings hold only plain values."""
    psfs: dict[str, Array] = {}
    pictures: dict[str, Picture] = {}
    flags = {}
    for key, value in options.items():
        name = option_named(key, f"mapctl.{command.replace('-', '_')}")
        if name in RUN_OPTIONS:
            raise UsageError(f"'{key}' is about files and runs. Use the command line for it.")
        if name == "psf" and value is not None:
            value = [_named(item, f"psf {i + 1}", psfs) for i, item in enumerate(_psf_list(value))]
        elif OPTIONS[name].names == "picture" and isinstance(value, np.ndarray):
            pictures[name], value = _picture(value), name
        elif name == "dtype" and not isinstance(value, str | None):
            value = np.dtype(value).name
        flags[name] = value
    settings = settings_for(command, flags)
    return Setup.of(settings, load_assets(settings, Assets(psfs, {}, pictures)))


def _psf_list(psf: Any) -> Sequence[Any]:
    """A list of rows is one kernel. A list of kernels or of names is one for each channel."""
    is_several = isinstance(psf, list | tuple) and all(
        isinstance(item, str | PathLike) or np.ndim(item) == 2 for item in psf
    )
    return psf if is_several else [psf]


def _named(psf: Any, name: str, psfs: dict[str, Array]) -> str | PathLike[str]:
    if isinstance(psf, str | PathLike):
        return psf
    psfs[name] = np.asarray(psf)
    return name


def _warn(outcome: Outcome) -> None:
    for text in outcome.warnings:
        warnings.warn(text, stacklevel=3)
