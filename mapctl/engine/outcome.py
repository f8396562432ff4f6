"""What the engine says of the work it did. Values are in the units of the user's options."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mapctl.arrays import Image


@dataclass(frozen=True)
class ResidualStatistics:
    """Of g − s(Hf), over pixels that are neither missing, clipped, nor blurred in from outside."""

    pixels: int
    mean: float
    variance: float
    noise_variance: float
    ratio: float | None  # mean square over the noise's variance: about 1 for a good restoration
    whiteness: float  # 1 / Σ autocorrelation² over lags of up to 3 pixels: 1 is white


@dataclass(frozen=True)
class Quality:
    """Against a sharp reference. None stands for a value that is not finite."""

    psnr: float | None
    ssim: float
    isnr: float | None
    improvement: float | None  # per cent of the input's squared error that is gone


@dataclass(frozen=True)
class Verdict:
    """What the check of a result against its input found."""

    passed: bool
    erased: float  # the share of the picture in which the first result had erased structure
    rings: float  # the share in which it had rings, or more noise than the input
    kept: float  # the share of the restoration that the output holds: 0 is the input itself
    better: dict[str, str]  # options, by their names, that explain the picture better


@dataclass
class Outcome:
    psf: Image  # the (channels, rows, columns) kernels that were used
    estimated: dict[str, Any] = field(default_factory=dict)
    history: list[dict[str, float]] = field(default_factory=list)
    stop: str | None = None
    tiles: int = 1
    residual: ResidualStatistics | None = None
    check: Verdict | None = None
    quality: Quality | None = None
    clipped: float = 0.0  # the share of samples that the output's type could not hold
    light_lost: float | None = None  # with them: the share of all that stands out from the ground
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)  # seconds

    def as_json(self) -> dict[str, Any]:
        """What a sidecar records, as plain values."""
        return {
            name: value for name, value in asdict(self).items() if name not in ("psf", "light_lost")
        }
