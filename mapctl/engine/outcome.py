"""What the engine says of the work it did. Values are in the units of the user's options."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mapctl.arrays import Image
from mapctl.check.verdict import ResidualStatistics, Verdict


@dataclass(frozen=True)
class Quality:
    """Against a sharp reference. None stands for a value that is not finite."""

    psnr: float | None
    ssim: float
    isnr: float | None
    improvement: float | None  # per cent of the input's squared error that is gone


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
    resolution: dict[str, Any] | None = None  # before and after
    clipped: float = 0.0  # the share of samples that the output's type could not hold
    light_lost: float | None = None  # with them: the share of all that stands out from the ground
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)  # seconds

    def as_json(self) -> dict[str, Any]:
        """What a sidecar records, as plain values."""
        return {
            name: value for name, value in asdict(self).items() if name not in ("psf", "light_lost")
        }
