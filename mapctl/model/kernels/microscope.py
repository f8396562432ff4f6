"""The PSF of a fluorescence microscope, in the scalar model of Gibson and Lanni (1992).

    I(r, z) = |∫ J₀(k·NA·r·ρ) · exp(ik·W(ρ, z)) · ρ dρ|²,
    W = depth·√(nₛ² − NA²ρ²) − z·√(nᵢ² − NA²ρ²) − spherical·λ·(ρ⁴ − ρ²),

where z is how far the focus has moved into the sample. The last term stands for all other causes of
spherical aberration, such as a wrong coverslip. Lengths are in micrometres.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from mapctl.arrays import Array, Image

Voxel = tuple[float, float, float]  # the steps along z, y and x

# A kernel reaches so many of the spot's widths from its middle, along z and across. Larger kernels
# make every transform slower. What falls further is smooth, and `haze` has it.
_WIDEFIELD_REACH, _SECTIONED_REACH = (7.0, 16.0), (3.0, 5.0)
_LONGEST_REACH = (64, 96, 96)  # voxels
_FADED = 0.3  # of each reach. A cut would leave sharp edges, which no microscope has.
_SAMPLES_PER_WIDTH = 24  # of the radial profile
_WIDEST_PINHOLE = 10  # Airy units. A wider one lets through all that the kernel holds.
_MOST_LAYERS = 5  # kernels through a stack. Each costs about a third of a convolution.
_RAYS = 4000  # through a quarter of the pupil, for the haze
_TIGHT_PINHOLE = 0.5  # Airy units. With a narrower one, the excitation's band adds in full.


@dataclass(frozen=True)
class Microscope:
    """A confocal one has a pinhole, a light-sheet one has a sheet, and a widefield one neither."""

    na: float
    wavelength: float  # of the emission
    immersion: float  # nᵢ
    sample: float  # nₛ
    depth: float = 0.0  # of the point under the coverslip. Negative if the planes run toward it.
    pinhole: float | None = None  # its diameter, in Airy units
    excitation: float | None = None  # its wavelength, for a confocal microscope
    sheet: float | None = None  # its thickness at half of its brightness
    reach: float | None = None  # of the kernel along z, each side of the focus
    spherical: float = 0.0  # in waves. A watery sample under oil makes it positive.

    @property
    def has_haze(self) -> bool:
        """Whether every plane of a stack, however far, gets the light of every point."""
        return self.pinhole is None and not (self.sheet or self.reach)

    @property
    def aperture(self) -> float:
        """The NA that is filled: no ray leaves the sample with more than its index."""
        return min(self.na, self.sample)

    @property
    def widths(self) -> tuple[float, float]:
        """Of the unaberrated widefield spot at half of its height, along z and across."""
        return 0.88 * self.wavelength / self._sag, 0.51 * self.wavelength / self.aperture

    @property
    def nyquist(self) -> tuple[float, float]:
        """The longest steps, along z and across, that record all that the microscope passes.

        A pinhole adds the excitation's band to the emission's, and less of it the wider it is."""
        waves = 1 / self.wavelength
        if self.pinhole is not None:
            waves += min(_TIGHT_PINHOLE / self.pinhole, 1) / (self.excitation or self.wavelength)
        axial = self._sag * waves + (0.88 / self.sheet if self.sheet else 0)
        return 0.5 / axial, 1 / (4 * self.aperture * waves)

    def psf(self, voxel: Voxel) -> Image:
        """The kernel, with its brightest plane in the middle. Each pixel takes the mean light that
        falls on it."""
        halves = self._halves(voxel)
        heights = self._focus + np.arange(-halves[0], halves[0] + 1) * voxel[0]
        step = self.widths[1] / _SAMPLES_PER_WIDTH
        corner = math.hypot(*((h + 1) * d for h, d in zip(halves[1:], voxel[1:], strict=True)))
        radii = np.arange(0, corner + step, max(step, corner / 2000))
        kernel = _on_pixels(self._profiles(heights, radii), radii, halves[1:], voxel[1:], 6 * step)
        if self.sheet:
            kernel *= 0.5 ** (2 * (heights - self._focus)[:, None, None] / self.sheet) ** 2
        for fade in np.ix_(*(_fade(np.arange(-half, half + 1), half) for half in halves)):
            kernel *= fade
        return np.asarray(kernel[:: -1 if self.depth < 0 else 1] / kernel.sum())

    def through(self, planes: int, step: float) -> list["Microscope"]:
        """At depths that lie evenly through a stack, of which `depth` is the middle. There are
        enough for neighbours to have much the same PSF."""
        half = (planes - 1) / 2 * step * self.sample / self.immersion

        def at(share: float) -> Microscope:
            depth = abs(self.depth) + math.copysign(half, self.depth) * share
            return replace(self, depth=math.copysign(max(depth, 1e-9), self.depth))

        change = abs(at(1).smear - at(-1).smear) / self.widths[0] if self.depth else 0
        count = min(round(change) + 1, _MOST_LAYERS)
        return [at(share) for share in np.linspace(-1, 1, count).tolist()] if count > 1 else [self]

    def haze(self, voxel: Voxel, cell: Sequence[int], halves: Sequence[int]) -> Image:
        """The light that `psf` leaves out, as a kernel on cells of so many voxels, in units of the
        light in one plane. So far from the focus, it goes where the rays of geometrical optics do.
        """
        near, order = self._halves(voxel), np.arange(_RAYS)
        sines = self.aperture * np.sqrt((order + 0.5) / _RAYS)
        turns = np.pi / 2 * (order * (5**0.5 - 1) / 2 % 1)  # a sunflower's, which fill it evenly
        headings = np.array([np.sin(turns) / voxel[1], np.cos(turns) / voxel[2]])
        slopes, foci = sines / np.sqrt(self.immersion**2 - sines**2), self._focus_of(sines)
        quarter = np.zeros((2 * halves[0] + 1, halves[1] + 2, halves[2] + 2))
        for index, plane in np.ndindex(len(quarter), min(cell[0], 3)):
            z = cell[0] * (index - halves[0] + (plane + 0.5) / min(cell[0], 3) - 0.5)
            y, x = np.abs(self._focus + z * voxel[0] - foci) * slopes * headings
            left_out = 1 - _fade(z, near[0]) * _fade(y, near[1]) * _fade(x, near[2])
            rows, columns = (
                np.minimum(np.rint(at / step), half + 1).astype(int)
                for at, step, half in zip((y, x), cell[1:], halves[1:], strict=True)
            )
            np.add.at(quarter[index], (rows, columns), left_out)
        quarter = quarter[:: -1 if self.depth < 0 else 1, :-1, :-1]
        quarter[:, 0] *= 2  # the middle row and column are shared by two quarters
        quarter[:, :, 0] *= 2
        quarter *= cell[0] / (4 * _RAYS * min(cell[0], 3))
        return np.pad(quarter, ((0, 0), (halves[1], 0), (halves[2], 0)), "reflect")

    @property
    def _sag(self) -> float:
        """n·(1 − cos α)."""
        return self.immersion - math.sqrt(self.immersion**2 - self.aperture**2)

    def _focus_of(self, sines: Array) -> Array:
        """The z at which the rays of each NA·ρ cross the axis, where ∂W/∂ρ is zero."""
        extra = self.spherical * self.wavelength * (4 * (sines / self.aperture) ** 2 - 2)
        bend = abs(self.depth) / np.sqrt(self.sample**2 - sines**2) + extra / self.aperture**2
        return np.asarray(bend * np.sqrt(self.immersion**2 - sines**2))

    @cached_property
    def _foci(self) -> Array:
        return self._focus_of(np.linspace(0, 0.9 * self.aperture, 10))

    @property
    def smear(self) -> float:
        """How far apart the middle and the rim of the pupil come to a focus."""
        return float(np.ptp(self._foci))

    @cached_property
    def _focus(self) -> float:
        """The z at which the point is brightest."""
        if self.smear < 1e-9:
            return float(self._foci[0])
        spare = self.widths[0]
        heights = np.linspace(self._foci.min() - spare, self._foci.max() + spare, 801)
        return float(heights[self._intensity(self.wavelength, heights, np.zeros(1)).argmax()])

    def _halves(self, voxel: Voxel) -> list[int]:
        is_sectioned = self.sheet or (self.pinhole is not None and self.pinhole < 2.5)
        axial, lateral = np.multiply(
            _SECTIONED_REACH if is_sectioned else _WIDEFIELD_REACH, self.widths
        )
        if self.reach:
            axial, lateral = self.reach, lateral * self.reach / axial
        else:
            axial += self.smear / 2
        if self.sheet:
            axial = min(1.8 * self.sheet, _WIDEFIELD_REACH[0] * self.widths[0])
            lateral += 0.5 * self.sheet * self.aperture / self.immersion
        reaches = zip((axial, lateral, lateral), voxel, _LONGEST_REACH, strict=True)
        return [min(max(math.ceil(reach / step), 2), most) for reach, step, most in reaches]

    def _profiles(self, heights: Array, radii: Array) -> Image:
        """A confocal PSF is that of the excitation, times the emission that the pinhole passes."""
        if self.pinhole is None:
            return self._intensity(self.wavelength, heights, radii)
        hole = min(self.pinhole, _WIDEST_PINHOLE) * 0.61 * self.wavelength / self.na
        step = min(self.widths[1] / _SAMPLES_PER_WIDTH, hole / 4)
        step = max(step, (radii[-1] + hole) / 4000)
        rings = np.arange(step / 2, radii[-1] + hole, step)
        cosine = (radii**2 + rings[:, None] ** 2 - hole**2) / (2 * radii * rings[:, None] + 1e-30)
        arcs = rings[:, None] * np.arccos(cosine.clip(-1, 1))  # of each ring, within the pinhole
        passed = self._intensity(self.wavelength, heights, rings) @ arcs
        exciting = self._intensity(self.excitation or self.wavelength, heights, radii)
        return np.asarray(passed * exciting)

    def _intensity(self, wavelength: float, heights: Array, radii: Array) -> Image:
        """I, shaped (heights, radii), by Gauss-Legendre quadrature over the pupil."""
        from scipy.special import j0

        k = 2 * math.pi / wavelength
        turns = k * (self.aperture * radii[-1] + self._sag * (np.ptp(heights) + self.smear))
        nodes, weights = _quadrature(min(32 * math.ceil(2 + turns / 32), 1500))
        sines = self.aperture * (nodes + 1) / 2  # NA·ρ
        path = abs(self.depth) * np.sqrt(self.sample**2 - sines**2)
        square = (sines / self.aperture) ** 2
        path -= self.spherical * self.wavelength * (square**2 - square)
        path = path - np.outer(heights, np.sqrt(self.immersion**2 - sines**2))
        rings = (weights * sines)[:, None] * j0(k * np.outer(sines, radii))
        return np.asarray((np.cos(k * path) @ rings) ** 2 + (np.sin(k * path) @ rings) ** 2)


@cache
def _quadrature(count: int) -> tuple[Array, Array]:
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return nodes, weights


def _on_pixels(
    profiles: Image, radii: Array, halves: list[int], steps: tuple[float, ...], fine: float
) -> Image:
    """Radial profiles, averaged over each pixel at points about `fine` apart."""
    count = min(2 * math.ceil(max(steps) / fine / 2) + 1, 15)
    offsets = (np.arange(count) - count // 2) / count
    down, across = (
        (np.arange(half + 1)[:, None] + offsets) * step
        for half, step in zip(halves, steps, strict=True)
    )
    distance = np.hypot(down[:, :, None, None], across)
    quarter = np.array([np.interp(distance, radii, profile).mean((1, 3)) for profile in profiles])
    return np.pad(quarter, ((0, 0), (halves[0], 0), (halves[1], 0)), "reflect")


def _fade(offsets: Array | float, half: int) -> Array:
    inward = 1 - np.abs(offsets) / (half + 1)
    return np.asarray(np.sin(np.pi / 2 * np.clip(inward / _FADED, 0, 1)) ** 2)
