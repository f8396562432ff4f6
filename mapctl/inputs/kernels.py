"""From each value of `--psf` to its kernel on one picture's pixels."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError, UsageError
from mapctl.inputs.picture import Assets, Picture
from mapctl.model.kernels import optics
from mapctl.model.kernels.acquisition import UNKNOWN_VOXEL, Voxel
from mapctl.model.kernels.measured import measured_psf
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.kernels.resampling import resampled
from mapctl.model.kernels.stack import cropped, measured_stacks
from mapctl.model.psf import analytic_psf
from mapctl.model.resampling import scaled
from mapctl.settings.spec import Spec, is_psf_file
from mapctl.settings.table import Settings

# A measured spot that is under so many voxels wide at half of its height is sampled too coarsely.
_NARROWEST = 1.3


@dataclass(frozen=True, eq=False)
class Made:
    kernel: Image
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    optics: dict[str, float] = field(default_factory=dict)
    microscope: Microscope | None = None


@dataclass(frozen=True, eq=False)
class PsfSource:
    """The PSF of one channel: a kernel on voxels of its own, or a microscope."""

    kernel: Image = field(default_factory=lambda: np.ones((1, 1, 1)))
    voxel: Voxel = UNKNOWN_VOXEL
    microscope: Spec | None = None
    is_measured: bool = False

    @property
    def has_depth(self) -> bool:
        return self.kernel.ndim == 3

    def on(self, picture: Picture) -> Made:
        notes, warnings, used = list[str](), list[str](), dict[str, float]()
        if self.has_depth and picture.is_volume and picture.acquisition.is_transmitted:
            advice = (
                "is of transmitted light, which a PSF with depth does not model. It was copied."
            )
            return Made(np.ones((1, 1, 1)), (), (f"{picture.acquisition.title} {advice}",))
        scope = None
        if self.microscope:
            scope, used, warnings = optics.microscope_of(self.microscope, picture.acquisition)
            kernel = optics.kernel_of(scope, picture.acquisition.known_voxel)
        else:
            sides = picture.shape[1:] if self.has_depth and picture.is_volume else ()
            kernel = resampled(self.kernel, self.voxel, picture.acquisition.voxel, sides)
            notes += ["resampled it to the image's pixels"] * (kernel is not self.kernel)
        if picture.site and not self.has_depth:
            kernel = scaled(kernel, (2, 2))
            notes.append("halved it, for one colour of the mosaic")
        if not self.has_depth:
            return Made(kernel, tuple(notes))
        if not picture.is_volume:
            raise ImageError("it has no Z axis, which a PSF with depth needs. Give a 2-D PSF.")
        if self.is_measured:
            warnings += _sampling_warnings(kernel)
        # No two voxels of the stack lie further apart than this.
        within = cropped(kernel, [length - 1 for length in picture.shape[1:]])
        notes += ["cropped it to twice the size of the stack"] * (within.shape != kernel.shape)
        return Made(within, tuple(notes), tuple(warnings), used, scope)


def sources_of(settings: Settings, assets: Assets) -> tuple[tuple[PsfSource, ...], tuple[str, ...]]:
    """One for all the channels, or one for each, and notes on what was done to measured ones."""
    if settings.psf == ("auto",):
        return (), ()
    if settings.psf == ("local",):  # no blur, until a picture's own has been mapped
        return (_named("none"),), ()
    if (grid := settings.grid_shape) and grid != (1, 1):
        return _grid_sources(settings, assets, grid)
    sources: list[PsfSource] = []
    notes: list[str] = []
    for text in settings.psf:
        if not is_psf_file(text):
            sources.append(_named(text))
            continue
        file = assets.psfs[text]
        tidied = measured_stacks if file.has_depth else measured_psf
        kernels, done = tidied(text, file.values, settings.recentre)
        if len(kernels) > 1 and len(settings.psf) > 1:
            raise UsageError(f"{text}: it has a PSF for each channel, so give no other --psf.")
        sources += [PsfSource(kernel, file.voxel, is_measured=True) for kernel in kernels]
        notes += done
    if any(source.has_depth for source in sources):
        if any(not source.has_depth and source.kernel.size > 1 for source in sources):
            raise UsageError("one --psf has depth and another has none. Give all of one kind.")
        sources = [source if source.has_depth else PsfSource() for source in sources]
    return tuple(sources), tuple(dict.fromkeys(notes))


def _grid_sources(
    settings: Settings, assets: Assets, grid: tuple[int, int]
) -> tuple[tuple[PsfSource, ...], tuple[str, ...]]:
    """Those of the first cell's channels, then the second's, and so on."""
    from mapctl.model.kernels.grid import measured_grid

    channels: list[list[PsfSource]] = []
    notes: list[str] = []
    for text in settings.psf:
        file = assets.psfs[text]
        cells, done = measured_grid(text, file, grid, settings.recentre)
        if len(cells[0]) > 1 and len(settings.psf) > 1:
            raise UsageError(f"{text}: it has a PSF for each channel, so give no other --psf.")
        for kernels in zip(*cells, strict=True):
            channels.append([PsfSource(one, file.voxel, is_measured=True) for one in kernels])
        notes += done
    return tuple(itertools.chain(*zip(*channels, strict=True))), tuple(dict.fromkeys(notes))


def _named(text: str) -> PsfSource:
    if not optics.has_depth(text):
        return PsfSource(analytic_psf(text))
    spec = optics.parsed(text)
    return (
        PsfSource(optics.gaussian(spec)) if spec.name == "gaussian" else PsfSource(microscope=spec)
    )


def _sampling_warnings(kernel: Image) -> list[str]:
    peak = np.unravel_index(kernel.argmax(), kernel.shape)
    lines = {"along z": kernel[:, peak[1], peak[2]], "across": kernel[peak[0], peak[1]]}
    coarse = [name for name, line in lines.items() if len(line) > 1 and _is_narrow(line)]
    text = (
        f"the stack is sampled too coarsely {' and '.join(coarse)}: the PSF is little more than "
        "one voxel wide. Expect less of a gain."
    )
    return [text] * bool(coarse)


def _is_narrow(line: Image) -> bool:
    """The neighbours of a Gaussian's peak have 2^(−4/w²) of its height, where w is its width."""
    padded, peak = np.pad(line, 1), int(line.argmax()) + 1
    return bool(padded[peak - 1] + padded[peak + 1] < 2 * 2 ** (-4 / _NARROWEST**2) * line.max())
