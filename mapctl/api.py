"""mapctl from Python: arrays in, arrays out.

An image is (rows, columns) or (rows, columns, channels), or under a PSF with depth (planes, rows,
columns). `axes` names any other order. Options are those of the command line, with underscores for
dashes. Wherever one names a file, it may be an array instead.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mapctl.arrays import Array
from mapctl.batch.records.merging import merged_warnings
from mapctl.engine import degrade as degrading
from mapctl.engine import residual as diagnosing
from mapctl.engine import restore as restoring
from mapctl.errors import ImageError, UsageError
from mapctl.files.assets import load_assets
from mapctl.files.axes import axes_of, parts
from mapctl.identify.noise import survey as noise_estimation
from mapctl.inputs.frames.exposure import Given
from mapctl.inputs.frames.stated import check_flat, for_frames
from mapctl.inputs.picture import Assets, Output, Picture
from mapctl.inputs.setup import Setup
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.kernels.measured import PsfFile
from mapctl.model.samples import Samples
from mapctl.settings.merge import option_named, settings_for
from mapctl.settings.table import OPTIONS, RUN_OPTIONS

Psf = str | PathLike[str] | ArrayLike | Sequence[str | Array]


def restore(image: ArrayLike, psf: Psf, **options: Any) -> Array:
    """Deconvolve an image. The result has the image's shape, units and sample type.

    >>> sharp = restore(blurred, psf="disk:radius=4", strength=1.5)
    >>> sharp = restore(stack, psf="widefield:na=1.4,wavelength=520", voxel=(0.2, 0.08, 0.08))
    >>> sharp = restore([first, second, third], psf="auto", combine=True)
    """
    setup = _setup("restore", {"psf": psf, **options})
    if setup.settings.combine:
        return _combined(image, setup)
    given = _Given.of(image, setup, setup.has_depth)
    pixels, outputs = given.outputs(given.samples(setup))
    pictures = given.pictures
    if setup.has_depth:
        from mapctl.identify.noise.stacks import with_shared_cameras

        pictures = with_shared_cameras(pictures, setup)
    pairs = zip(pictures, outputs, strict=True)
    outcomes = [restoring.restore(picture, setup, output) for picture, output in pairs]
    _warn(merged_warnings(outcomes))
    return pixels


def _combined(frames: Any, setup: Setup) -> Array:
    """`frames` is a list of images, or an array whose T axis, or else whose first, holds them."""
    from mapctl.engine.combining import combine

    axes = setup.settings.axes or ""
    if not isinstance(frames, list | tuple):
        if np.ndim(frames) < 3 or (axes and "T" not in axes):
            raise ImageError(
                "combine needs several frames. Give a list, or an array with a T axis."
            )
        frames = list(np.moveaxis(_pixels(frames), max(axes.find("T"), 0), 0))
    if len(frames) < 2:
        raise ImageError("combine needs several frames. Give two or more.")
    setup = replace(setup, settings=replace(setup.settings, axes=axes.replace("T", "") or None))
    first, *others = (_Given.of(frame, setup, False) for frame in frames)
    factor = setup.settings.upsample or 1
    shape = (
        n * factor if axis in "YX" else n for axis, n in zip(first.axes, first.shape, strict=True)
    )
    pixels, outputs = replace(first, shape=tuple(shape)).outputs(first.samples(setup))

    def given(number: int, frame: _Given, plane: int) -> Given:
        if len(frame.pictures) != len(outputs):
            return Given(f"frame {number}", None, fault="its planes are not like the first frame's")
        return Given(f"frame {number}", frame.pictures[plane])

    outcomes = [
        combine([given(n, one, plane) for n, one in enumerate([first, *others], 1)], setup, output)
        for plane, output in enumerate(outputs)
    ]
    _warn(merged_warnings(outcomes), 4)
    return pixels


def degrade(image: ArrayLike, psf: Psf, **options: Any) -> Array:
    """s(Hf) + n, with no noise unless `noise` or `snr` is given. `seed` is 0 by default."""
    setup = _setup("degrade", {"psf": psf, **options})
    given = _Given.of(image, setup, setup.has_depth)
    pixels, outputs = given.outputs(
        given.samples(setup), degrading.shared_margins(given.pictures, setup)
    )
    pairs = enumerate(zip(given.pictures, outputs, strict=True))
    outcomes = [degrading.degrade(picture, setup, output, n) for n, (picture, output) in pairs]
    _warn(merged_warnings(outcomes))
    return pixels


def estimate_noise(image: ArrayLike, **options: Any) -> float:
    """The noise's standard deviation, in the image's own units. Of several pictures or volumes, it
    is the median one's."""
    setup = _setup("estimate-noise", options)
    is_stack = _is_stack(image, setup) and setup.noise.kind != "grain"
    pictures = _Given.of(image, setup, is_stack).pictures
    sigmas = [noise_estimation.estimate_noise(picture, setup)["sigma"] for picture in pictures]
    return float(sorted(sigmas)[len(sigmas) // 2])


def estimate_psf(image: ArrayLike, **options: Any) -> Array:
    """The kernel that blurred the image, which `restore` takes as `psf`. From a stack of beads,
    with model="stars", it has depth. With `grid`, it is (rows of cells, columns of cells, rows,
    columns), and then the colours if they differ."""
    from mapctl.identify.psf import bead_stacks as beads
    from mapctl.identify.psf import estimate as blind

    setup = _setup("estimate-psf", options)
    grid = setup.settings.grid
    is_stack = _is_stack(image, setup) and setup.settings.model == "stars" and not grid
    pictures = _Given.of(image, setup, is_stack).pictures
    estimate = (beads if is_stack else blind).estimate_psf(pictures, setup)
    _warn(estimate.warnings)
    if not grid:
        return np.asarray(estimate.kernel)
    cells = np.moveaxis(estimate.on_grid, 2, -1)
    return np.asarray(cells[..., 0] if cells.shape[-1] == 1 else cells)


def residual(observed: ArrayLike, restored: ArrayLike, psf: Psf, **options: Any) -> Array:
    """g − s(Hf) as float32, in the observed image's units."""
    setup = _setup("residual", {"psf": psf, **options})
    given, sharp = (_Given.of(image, setup, setup.has_depth) for image in (observed, restored))
    if len(sharp.pictures) != len(given.pictures):
        raise ImageError("the restored image has another shape. Give one of the same size.")
    pixels, outputs = given.outputs(Samples.of(np.float32))
    for picture, other, output in zip(given.pictures, sharp.pictures, outputs, strict=True):
        diagnosing.residual(picture, other, setup, output)
    return pixels


@dataclass(frozen=True)
class _Given:
    """An array, and the pictures or volumes in it."""

    shape: tuple[int, ...]
    axes: str
    has_depth: bool
    pictures: list[Picture]

    @classmethod
    def of(cls, image: ArrayLike, setup: Setup, has_depth: bool) -> "_Given":
        pixels, acquisition = _pixels(image), Acquisition().with_voxel(setup.settings.voxel)
        axes = axes_of(pixels.shape, setup.settings.axes, has_depth=has_depth)
        pictures = [
            replace(Picture.of(part), channel=channel, acquisition=acquisition, is_volume=has_depth)
            for part, channel in parts(pixels, axes, has_depth=has_depth)
        ]
        return cls(pixels.shape, axes, has_depth, pictures)

    def samples(self, setup: Setup) -> Samples:
        return self.pictures[0].samples.converted(setup.settings.dtype, setup.settings.range)

    def outputs(
        self, samples: Samples, margins: Sequence[tuple[int, int]] = ()
    ) -> tuple[Array, list[Output]]:
        """An array like it, less the margins of its spatial axes, and an output for each part."""
        lost = dict(zip("XYZ", map(sum, margins[::-1]), strict=False))
        shape = [n - lost.get(letter, 0) for letter, n in zip(self.axes, self.shape, strict=True)]
        pixels = np.empty(shape, samples.dtype)
        views = parts(pixels, self.axes, has_depth=self.has_depth)
        return pixels, [Output(view, samples) for view, _ in views]


def _pixels(image: ArrayLike) -> Array:
    if isinstance(image, np.ma.MaskedArray):
        raise ImageError("the image is a masked array. Pass its .data, and mask=its .mask.")
    pixels = np.asarray(image)
    if pixels.dtype.kind not in "buif" or pixels.ndim < 2 or not pixels.size:
        raise ImageError(
            f"the image is an array of {pixels.dtype} with the shape {pixels.shape}. "
            "Give real numbers, shaped (rows, columns) or (rows, columns, channels)."
        )
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)


def _is_deep(array: ArrayLike) -> bool:
    """Whether an array with no axes named has too many channels to be a colour picture."""
    return np.ndim(array) > 3 or (np.ndim(array) == 3 and np.shape(array)[2] > 4)


def _is_stack(image: ArrayLike, setup: Setup) -> bool:
    return "Z" in setup.settings.axes if setup.settings.axes else _is_deep(image)


def _setup(command: str, options: Mapping[str, Any]) -> Setup:
    """Arrays are set aside under names, so that the settings hold only plain values."""
    psfs: dict[str, PsfFile] = {}
    pictures: dict[str, Picture] = {}
    flags = {}
    has_z = "Z" in str(options.get("axes") or "").upper()
    grid = _grid_shape(options.get("grid"))
    for key, value in options.items():
        name = option_named(key, f"mapctl.{command.replace('-', '_')}")
        if name in RUN_OPTIONS or name == "series":
            raise UsageError(f"'{key}' is about files and runs. Use the command line for it.")
        if name == "psf" and value is not None:
            items = enumerate(_psf_list(value, grid not in (None, (1, 1))), 1)
            value = [_named(item, f"psf {number}", psfs, has_z, grid) for number, item in items]
        elif OPTIONS[name].names == "picture" and isinstance(value, np.ndarray):
            is_volume = name == "mask" and value.ndim == 3 and _is_deep(value)
            axes_of(value.shape, None, has_depth=is_volume)
            pictures[name], value = replace(Picture.of(_pixels(value)), is_volume=is_volume), name
        elif name == "dtype" and not isinstance(value, str | None):
            value = np.dtype(value).name
        flags[name] = value
    settings = settings_for(command, flags)
    assets = load_assets(settings, Assets(psfs, {}, pictures))
    check_flat(setup := Setup.of(settings, for_frames(settings, assets)))
    return setup


def _psf_list(psf: Any, has_grid: bool) -> Sequence[Any]:
    """A list of rows is one kernel. A list of kernels or of names is one for each channel, but
    under a grid a list of kernels is one for each cell."""
    is_several = isinstance(psf, list | tuple) and all(
        isinstance(item, str | PathLike) or (np.ndim(item) in (2, 3) and not has_grid)
        for item in psf
    )
    return psf if is_several else [psf]


def _grid_shape(grid: Any) -> tuple[int, int] | None:
    return None if grid is None else settings_for("estimate-psf", {"grid": grid}).grid_shape


def _named(
    psf: Any, name: str, psfs: dict[str, PsfFile], has_z: bool, grid: tuple[int, int] | None
) -> str | PathLike[str]:
    if isinstance(psf, str | PathLike):
        return psf
    values = np.asarray(psf)
    is_stack = _is_deep(values) or (has_z and values.ndim == 3)
    if values.ndim > 3 and values.shape[:2] == grid:
        is_stack = grid != (1, 1)
        values = values.reshape(-1, *values.shape[2:]) if is_stack else values[0, 0]
    elif values.ndim == 3 and grid not in (None, (1, 1)):
        # No mosaic has as many channels as a small PSF has columns.
        is_stack = values.shape[2] != 3 or values.shape[1] <= 3
    psfs[name] = PsfFile(values, is_stack)
    return name


def _warn(texts: Iterable[str], depth: int = 3) -> None:
    for text in dict.fromkeys(texts):
        warnings.warn(text, stacklevel=depth)
