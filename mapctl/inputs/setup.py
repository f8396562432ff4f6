"""Settings and the files they name, checked and made into the model's parts, once for a run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError, UsageError
from mapctl.inputs.kernels import PsfSource, sources_of
from mapctl.inputs.picture import Assets, Picture
from mapctl.methods.table import Method, check_for_volumes, method_of
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.kernels.optics import kernel_of, parsed
from mapctl.model.kernels.stack import cropped
from mapctl.model.noise import NoiseRequest
from mapctl.model.operators.cells import Cells, grid_text, typical
from mapctl.model.operators.convolution import Convolution
from mapctl.model.operators.covariances import Covariances
from mapctl.model.psf import stacked
from mapctl.model.responses.curves import tabulated
from mapctl.model.responses.named import named_response
from mapctl.model.responses.response import Response
from mapctl.settings.spec import curve_file, name_of
from mapctl.settings.table import OPTIONS, Settings, file_in


@dataclass(frozen=True)
class Setup:
    settings: Settings
    # The channels come first. None if it is to be estimated, is not needed, or awaits `on`.
    psf: Image | None
    response: Response | None  # None where each image says its own
    noise: NoiseRequest
    pictures: dict[str, Picture] = field(default_factory=dict)  # by the option that names them
    psf_notes: tuple[str, ...] = ()
    is_psf_fitted: bool = False  # whether the PSF was estimated from, or refined to, this picture
    psf_scale: int = 1  # the working scale at which it was
    psf_found: dict[str, Any] = field(default_factory=dict)
    sources: tuple[PsfSource, ...] = ()  # of the PSF, until `on` has made it for one picture
    psf_warnings: tuple[str, ...] = ()
    optics: dict[str, float] = field(default_factory=dict)  # that a microscope's PSF was made for
    microscope: Microscope | None = None  # the same, as a model
    has_depth: bool = False  # whether the PSF has, so that images are taken as volumes
    # Under --grid, the PSF of each cell, as `Cells.kernels`. `psf` is then a typical one.
    cells: Image | None = None
    covariances: Covariances | None = None  # under --psf local, on the pixels of the file

    @classmethod
    def of(cls, settings: Settings, assets: Assets | None = None) -> "Setup":
        """Raises UsageError for whatever is wrong, before any image is opened."""
        assets = assets or Assets()
        sources, notes = sources_of(settings, assets)
        if has_depth := any(source.has_depth for source in sources):
            check_for_volumes(settings)
        if settings.scan:
            named_response(settings.scan, "--scan")
        if path := curve_file(settings.response):
            response: Response | None = tabulated(path, assets.curves[path])
        else:
            is_film = settings.scan and name_of(settings.response) == "auto"
            response = named_response("film" if is_film else settings.response)
        pictures = {
            name: assets.pictures[path]
            for name, option in OPTIONS.items()
            if option.names == "picture" and (value := getattr(settings, name))
            if (path := file_in(option, value))
        }
        noise = NoiseRequest.parse(settings.noise)
        if has_depth and noise.kind == "grain":
            raise UsageError("--noise grain is for film, and the PSF has depth. Use poisson.")
        setup = cls(
            settings, None, response, noise, pictures, notes, sources=sources, has_depth=has_depth
        )
        return setup if has_depth or not sources else setup.with_psf([s.kernel for s in sources])

    def with_psf(self, kernels: Sequence[Image]) -> "Setup":
        """With these 2-D kernels: those of each channel, for each cell of any grid in row order."""
        grid, stack = self.settings.grid_shape or (1, 1), stacked(kernels)
        if grid == (1, 1):
            return replace(self, psf=stack, cells=None)
        return self.with_cells(stack.reshape(*grid, -1, *stack.shape[1:]))

    def with_cells(self, cells: Image) -> "Setup":
        """With these PSFs, laid out as `Cells.kernels`."""
        return replace(self, psf=typical(cells), cells=cells)

    def on(self, picture: Picture) -> "Setup":
        """With the PSF on this picture's pixels."""
        if not self.sources:
            return self
        sources = self.sources
        if self.has_depth:
            sources = (sources[self._channel_of(picture, len(sources))],)
        made = [source.on(picture) for source in sources]
        notes = (*self.psf_notes, *(note for one in made for note in one.notes))
        kernels = [one.kernel for one in made]
        return replace(
            replace(self, psf=kernels[0][None]) if self.has_depth else self.with_psf(kernels),
            psf_notes=tuple(dict.fromkeys(notes)),
            sources=(),
            psf_warnings=made[0].warnings,
            optics=made[0].optics,
            microscope=made[0].microscope,
        )

    def with_optics(self, text: str, picture: Picture) -> "Setup":
        """With another microscope, as `--psf` names it, on this stack."""
        return replace(self, sources=(PsfSource(microscope=parsed(text)),)).on(picture)

    def for_plane(self, picture: Picture) -> "Setup":
        """With what a file implies of a picture that it recorded: a raw file has photon noise, and
        one colour of a mosaic has every second pixel of `--region` and of the options' pictures."""
        if picture.has_photon_noise and self.noise.kind == "auto":
            return replace(self, noise=NoiseRequest("poisson"))
        if picture.site is None:
            return self
        (top, left), region = picture.site, self.settings.region
        if region:
            x, y = (region[0] + 1 - left) // 2, (region[1] + 1 - top) // 2
            right, bottom = (
                (region[0] + region[2] + 1 - left) // 2,
                (region[1] + region[3] + 1 - top) // 2,
            )
            region = x, y, max(right - x, 1), max(bottom - y, 1)
        pictures = {
            name: replace(other, pixels=np.asarray(other.pixels)[top::2, left::2])
            for name, other in self.pictures.items()
        }
        return replace(self, settings=replace(self.settings, region=region), pictures=pictures)

    def fitted(self, found: dict[str, Any], warnings: Sequence[str] = ()) -> "Setup":
        """With a PSF that came from the picture, and what the sidecar says of it."""
        return replace(self, is_psf_fitted=True, psf_found=found, psf_warnings=tuple(warnings))

    @property
    def is_psf_estimated(self) -> bool:
        """Whether its values came from the picture, and so have an error that the fit hides."""
        return bool(self.psf_found)

    @property
    def method(self) -> Method:
        return method_of(self.settings, self.has_depth)

    def psf_for(self, picture: Picture) -> Image:
        """One kernel for the picture, or one for each of its channels."""
        assert self.psf is not None
        return self.psf if self.has_depth else self._for_channels(self.psf, picture)

    def convolution_for(self, picture: Picture) -> Convolution:
        """H on the picture."""
        if self.covariances is not None:
            from mapctl.model.operators.mapped import Mapped

            return Mapped(self.covariances.reduced(picture.scale))
        if self.microscope and not self.method.is_linear and (layers := self._layers(picture)):
            from mapctl.model.operators.layers import Layers

            return Layers(stacked(layers), picture.shape[1])
        if self.cells is None:
            return Convolution(self.psf_for(picture))
        from mapctl.model.operators.field import Field

        return Field(Cells(self._for_channels(self.cells, picture), picture.shape[1:]))

    def _layers(self, picture: Picture) -> list[Image]:
        """The kernels through a stack, if they differ."""
        assert self.microscope is not None
        voxel, reaches = picture.acquisition.known_voxel, [n - 1 for n in picture.shape[1:]]
        scopes = self.microscope.through(picture.shape[1], voxel[0])
        return [cropped(kernel_of(scope, voxel), reaches) for scope in scopes if len(scopes) > 1]

    def _for_channels(self, psf: Image, picture: Picture) -> Image:
        (count, height, width), (channels, rows, columns) = psf.shape[-3:], picture.shape
        if height > rows or width > columns:
            raise ImageError(
                f"the PSF ({width}×{height}) is larger than the image "
                f"({columns}×{rows}). Crop the PSF or check --psf."
            )
        if count in (1, channels):
            return psf
        if picture.channel == 0 and 1 < channels < count:  # further bands follow its colours
            return psf[..., :channels, :, :]
        if channels == 1 and picture.channel is None and len(self.settings.psf) == 1:
            # A colour picture of a point, for a grey image.
            return np.asarray(psf.mean(-3, keepdims=True))
        return psf.take([self._channel_of(picture, count)], -3)

    def describe_psf(self, psf: Image) -> dict[str, Any]:
        sides = dict(zip(("width", "height", "depth"), psf.shape[:0:-1], strict=False))
        optics = {"optics": self.optics} if self.optics else {}
        grid = {} if self.cells is None else {"grid": grid_text(self.cells)}
        return sides | {"notes": list(self.psf_notes)} | optics | grid | self.psf_found

    @staticmethod
    def _channel_of(picture: Picture, count: int) -> int:
        if count == 1:
            return 0
        if picture.shape[0] == 1 and picture.channel is not None and picture.channel < count:
            return picture.channel
        raise ImageError(
            f"there are {count} PSFs, which is not one for each of its channels. "
            "Give one --psf, or one for each channel."
        )
