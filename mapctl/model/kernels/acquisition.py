"""What a microscope's file says of how one channel was recorded."""

from dataclasses import dataclass, replace
from typing import TypeAlias

Voxel: TypeAlias = tuple[float | None, float | None, float | None]
"""The spacing along Z, Y and X in micrometres, each None if it is not known."""

UNKNOWN_VOXEL: Voxel = (None, None, None)


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """What the file does not say is None."""

    voxel: Voxel = UNKNOWN_VOXEL
    na: float | None = None
    wavelength: float | None = None  # of the emission, in nanometres
    excitation: float | None = None  # in nanometres
    immersion: float | None = None  # the refractive index
    pinhole: float | None = None  # its diameter in Airy units
    pinhole_size: float | None = None  # in micrometres, if the file gives only that
    channel_name: str | None = None
    is_transmitted: bool = False  # whether it is bright-field, DIC or the like, not fluorescence
    magnification: float | None = None  # of the objective
    interval: float | None = None  # between time points, in seconds
    pixel_angle: float | None = None  # a pixel's side on the sky, in arcseconds

    @property
    def airy_unit(self) -> float | None:
        """1.22 λ/NA times the magnification: a pinhole's diameter in micrometres."""
        wavelength = self.wavelength or self.excitation
        if not (wavelength and self.na and self.magnification):
            return None
        return 1.22e-3 * wavelength / self.na * self.magnification

    @property
    def title(self) -> str:
        """For a message."""
        return f"its channel {self.channel_name[:40]!r}" if self.channel_name else "it"

    @property
    def known_voxel(self) -> tuple[float, float, float]:
        """With 0 for what is not known."""
        depth, height, width = self.voxel
        return depth or 0, height or 0, width or 0

    def with_voxel(self, voxel: Voxel | None) -> "Acquisition":
        """With the value of `--voxel`, if there is one."""
        return self if voxel is None else replace(self, voxel=voxel)
