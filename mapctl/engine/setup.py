"""Settings and the files they name, checked and made into the model's parts, once for a run."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mapctl.arrays import Image
from mapctl.engine.inputs import Assets, Picture
from mapctl.errors import ImageError, UsageError
from mapctl.model.curves import tabulated
from mapctl.model.kernels.measured import measured_psf
from mapctl.model.named import named_response
from mapctl.model.noise import NoiseRequest
from mapctl.model.psf import analytic_psf, stacked
from mapctl.model.response import Response
from mapctl.settings.spec import curve_file, is_psf_file, name_of
from mapctl.settings.table import OPTIONS, Settings, file_in


@dataclass(frozen=True)
class Setup:
    settings: Settings
    psf: Image | None  # (channels, rows, columns). None if it is to be estimated, or not needed.
    response: Response | None  # None where each image says its own
    noise: NoiseRequest
    pictures: dict[str, Picture] = field(default_factory=dict)  # by the option that names them
    psf_notes: tuple[str, ...] = ()
    is_psf_fitted: bool = False  # whether the PSF was estimated from, or refined to, this picture

    @classmethod
    def of(cls, settings: Settings, assets: Assets | None = None) -> "Setup":
        """Raises UsageError for whatever is wrong, before any image is opened."""
        assets = assets or Assets()
        psf, notes = _kernels(settings, assets)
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
        return cls(settings, psf, response, NoiseRequest.parse(settings.noise), pictures, notes)

    def fitted(self) -> "Setup":
        return replace(self, is_psf_fitted=True)

    def psf_for(self, picture: Picture) -> Image:
        """One kernel for the picture, or one for each of its channels."""
        assert self.psf is not None
        psf, (rows, columns, *colours) = self.psf, picture.pixels.shape
        if psf.shape[1] > rows or psf.shape[2] > columns:
            raise ImageError(
                f"the PSF ({psf.shape[2]}×{psf.shape[1]}) is larger than the image "
                f"({columns}×{rows}). Crop the PSF or check --psf."
            )
        channels = colours[0] if colours else 1
        if len(psf) in (1, channels):
            return psf
        if channels == 1 and picture.channel is not None and picture.channel < len(psf):
            return psf[picture.channel : picture.channel + 1]
        if channels == 1 and picture.channel is None and len(self.settings.psf) == 1:
            return np.asarray(
                psf.mean(0, keepdims=True)
            )  # a colour picture of a point, for a grey image
        raise ImageError(
            f"there are {len(psf)} PSFs, which is not one for each of its channels. "
            "Give one --psf, or one for each channel."
        )

    def describe_psf(self, psf: Image) -> dict[str, Any]:
        return {"width": psf.shape[2], "height": psf.shape[1], "notes": list(self.psf_notes)}


def _kernels(settings: Settings, assets: Assets) -> tuple[Image | None, tuple[str, ...]]:
    if settings.psf in ((), ("auto",)):
        return None, ()
    kernels: list[Image] = []
    notes: list[str] = []
    for text in settings.psf:
        if not is_psf_file(text):
            kernels.append(analytic_psf(text))
            continue
        planes, done = measured_psf(text, assets.psfs[text], settings.recentre)
        if len(planes) > 1 and len(settings.psf) > 1:
            raise UsageError(f"{text}: it has a PSF for each channel, so give no other --psf.")
        kernels += list(planes)
        notes += done
    return stacked(kernels), tuple(dict.fromkeys(notes))
