"""What is known of how a stack was recorded."""

from dataclasses import dataclass
from typing import TypeAlias

from mapctl.arrays import Array

Voxel: TypeAlias = tuple[float, float, float]
"""The steps along z, y and x, in micrometres."""


@dataclass(frozen=True)
class Optics:
    """Of one channel. None is what its file does not say."""

    voxel: Voxel | None = None
    na: float | None = None
    wavelength: float | None = None  # of the emission, in nanometres
    excitation: float | None = None  # nanometres
    immersion: float | None = None  # the refractive index of the objective's medium
    pinhole: float | None = None  # its diameter, in Airy units


@dataclass(frozen=True, eq=False)
class PsfStack:
    """A PSF with depth as its file holds it, not yet cleaned."""

    values: Array  # (channels, planes, rows, columns)
    voxel: Voxel | None = None
