"""What a method is given, and what it gives back.

A method is a module with `plan(estimates) -> Plan`. Planning makes every decision that must hold
for the whole image, such as a spectrum, a multiplier or a number of iterations. The plan then
restores tiles, on several threads at once. So tiles agree with one another and with an untiled run.

A method sees H only as an operator: `Estimates.convolution`, and each tile's `model.blur`.

Arrays are float32 and (channels, rows, columns), or for a stack (1, planes, rows, columns). They
are in working units: recorded values span about 1, the brightest light is about 1, and the response
always rises.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mapctl.arrays import Array, Image, Mask
from mapctl.model.forward import ForwardModel
from mapctl.model.haze import Haze
from mapctl.model.noise import Noise, StatedVariance
from mapctl.model.operators.convolution import Convolution
from mapctl.model.pixel_rule import PixelRule
from mapctl.model.responses.response import Response
from mapctl.model.spectra import NoiseSpectrum, PowerSpectrum
from mapctl.model.units import Units
from mapctl.settings.table import Settings

_COMPRESSED = 0.65  # of the variance. Less would take more clean pictures for JPEGs.


@dataclass(frozen=True)
class Tile:
    """A part of the image, or all of it."""

    recorded: Image  # missing pixels hold a smooth guess. Never write to it.
    missing: Mask | None  # NaN, masked, hot or under dust, if any are
    model: ForwardModel  # its blur is shared by tiles of one shape, and caches its transforms
    origin: tuple[int, ...] = (0, 0)  # of its first pixel in the image
    # The same part of each picture that an option names, as light, by the option's name.
    pictures: Mapping[str, Image] = field(default_factory=dict)
    saturated: Mask | None = None  # these say only that the light was at least so bright
    outliers: Mask | None = None  # those of the missing that are hot or under dust
    with_outliers: Image | None = None  # `recorded` before those were inpainted
    haze: Image | float = 0  # the part of `recorded` that came from beyond the kernel's reach
    # With --variance: how much each sample counts, from 0 to 1, beside what `model.noise` says.
    weights: Image | None = None


@dataclass(frozen=True)
class Estimates:
    """What is known of the whole image."""

    settings: Settings
    shape: tuple[int, ...]  # the channels, and then the spatial axes
    convolution: Convolution  # H
    units: Units
    pixel_rule: PixelRule
    noise: Noise  # where it was estimated, it includes the model's error. Not times --strength.
    sigma: Image  # its root mean square over the image, (channels, 1, 1)
    misfit: Image  # the share of sigma² that is the model's error, (channels, 1, 1)
    light_sigma: Image  # sigma as it appears in s⁻¹(g)
    measured_noise: Noise  # as it was stated or measured, without the model's error
    noise_spectrum: NoiseSpectrum  # its power at each frequency, over that of `measured_noise`
    edge_noise: float  # how many times stronger its variance is at edges, after a camera's work
    coherence: float  # 1 if each channel has noise of its own, and their count if all share it
    is_too_clean: bool  # 8 bits with less fine noise than most sensors leave, as in a JPEG
    measured_sigma: float  # its root mean square
    noise_shortfall: float  # how many times the stated noise's deviation the measured one is
    misfit_sigma: float  # that of the model's error, whether or not `noise` includes it
    fitted_spectrum: PowerSpectrum | None  # a stack has one only for a linear filter
    samples: Sequence[
        Tile
    ]  # a small image whole, patches of a large one, or a stack's busiest part
    least_light: float  # s⁻¹ of the lowest recorded value
    peak: float  # the highest recorded value, hot pixels aside
    is_peaky: bool  # linear, with a little of it far above all the rest, as in a star field
    is_starry: bool  # peaky, and its fine detail is mostly points
    is_constant: bool
    needs_nothing: bool  # no blur was found in it, and no noise that is surely not texture
    prototype: Array | None = None  # the log of the spectrum of a sharp picture of a similar scene
    haze: Haze | None = None
    black: float | None = None  # the level under which a stack's detector recorded nothing
    is_transmitted: bool = False  # a stack that is not of fluorescence, which no PSF here models
    stated_variance: StatedVariance | None = None

    @property
    def response(self) -> Response:
        return self.units.response

    @property
    def spectrum(self) -> PowerSpectrum:
        """Of the sharp scene, as light."""
        assert self.fitted_spectrum is not None
        return self.fitted_spectrum

    @property
    def has_depth(self) -> bool:
        return self.convolution.has_depth

    @property
    def dark(self) -> float:
        """The value of no light: in a stack, the camera's offset."""
        return self.noise.offset if self.has_depth else 0

    @property
    def is_processed(self) -> bool:
        """Whether a camera or a codec has smoothed the noise.

        Compression may hide all of it. Its own error then outweighs what is left.
        """
        is_compressed = self.is_too_clean and self.misfit.mean() > _COMPRESSED
        return bool(is_compressed or not self.noise_spectrum.is_white)


@dataclass(frozen=True)
class Solution:
    scene: Image  # light, under the tile's frame
    stop: str = "direct"  # why it ended: direct, converged, iterations, noise level, ...
    # One entry an iteration. "residual" is the root mean square of g − s(Hf), in working units.
    history: Sequence[Mapping[str, float]] = ()
    warnings: Sequence[str] = ()
    # What the method knows of each pixel besides, by the names in `engine.maps.MAPS`.
    maps: Mapping[str, Image] = field(default_factory=dict)
    fitted: Image | None = None  # s(Hf), if the method knows the scene past the frame
    is_settled: bool = False  # whether it has sharpened most of the way, even if it was cut short
    is_input: bool = False  # whether it is the recorded picture itself
    undone: Image | float = 0  # the share of each pixel's change that the check has taken back


@dataclass(frozen=True)
class Plan:
    solve: Callable[[Tile], Solution]
    # Pixels past which a tile's cut edge does not matter, for all axes or each. None forbids tiles.
    reach: int | tuple[int, ...] | None
    bytes_per_sample: int  # the peak working memory of `solve`
    parameters: Mapping[str, Any] = field(default_factory=dict)  # what it chose, for the report
    slack: int = 0  # see Operator
    grid: int = 1  # tiles start at multiples of this
    # The variance of the scene's error over a tile with no holes, if a formula gives it.
    error: Callable[[Tile], Image] | None = None
