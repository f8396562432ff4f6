"""How much of a result the output's sample type cannot hold."""

from dataclasses import dataclass

import numpy as np

from mapctl.arrays import Image, Window, ranked
from mapctl.engine.recording import Recording
from mapctl.model.holes import grown
from mapctl.model.noise import Noise
from mapctl.model.samples import Samples

_RIM = 3  # pixels round those that were black or white, which the blur had only just moved off it


@dataclass(frozen=True)
class Clipping:
    """Of one tile, or added up over several. Light is in working units."""

    samples: int = 0
    lost: float = 0.0  # the light beyond the type's range
    signal: float = 0.0  # all the light that stands out from the background and its noise

    def __add__(self, other: "Clipping") -> "Clipping":
        return Clipping(
            self.samples + other.samples, self.lost + other.lost, self.signal + other.signal
        )

    @property
    def share(self) -> float:
        return self.lost / max(self.signal, self.lost) if self.lost else 0.0


def clipping_in(
    count: int,
    result: Image,
    unit: float,
    noise: Noise,
    recording: Recording,
    window: Window,
    output: Samples,
) -> Clipping:
    """`result` holds recorded values over `unit`, of which `count` were clipped.

    Where the input was itself black or white, as paper is, nothing is lost by leaving it so.
    """
    if not output.is_integer:
        return Clipping(count)
    source, lost = recording.picture.samples, 0.0
    if count:
        gain, offset = output.scaling_from(source)
        ends = recording.decoded((np.array([output.low, output.high]) - offset) / gain, unit)
        before = recording.picture.read(window)
        # In a scan's density, black is the higher end.
        for end, own, sign in zip(
            ends, (source.low, source.high), np.sign(ends - ends[::-1]), strict=True
        ):
            if (beyond := result > end if sign > 0 else result < end).any():
                lost += float(np.abs(result[beyond & ~grown(before == own, _RIM)] - end).sum())
    # A few bright stars may hold most of the light, so rows are skipped only if none is lost.
    rows = result if lost else result[..., ::16, :]
    background = ranked(result[..., ::7, ::7])
    sigma = np.sqrt(np.mean(noise.variance(np.full_like(result[..., :1, :1], background))))
    signal = np.maximum(np.abs(rows - background) - 3 * sigma, 0).sum(dtype=np.float64)
    return Clipping(count, lost, float(signal) * result.size / rows.size)
