"""Resolution by decorrelation analysis: Descloux, Grußmayer and Radenovic, Nature Methods, 2019.

    d(r) = Σ_{|k|≤r} |I(k)| / √(Σ |I(k)|² · Σ_{|k|≤r} 1)

is the correlation of a spectrum with its own phases, kept up to the frequency r. It has a peak
where the rings that are added become too faint to raise it. The picture is high-pass filtered ever
more strongly, and the resolution is the period of the finest peak that is met.

The method takes the noise to be white. That of a restoration is not, and its edge would be read as
detail. So the filter is chosen on the input, and serves both pictures; and each ring counts only
with the share of it that is signal in the input.
"""

from typing import Any, NamedTuple

import numpy as np

from mapctl.arrays import Array, Image, Window
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.methods.interface import Estimates
from mapctl.model import fourier
from mapctl.model.holes import inpainted
from mapctl.model.local import binned, steepness
from mapctl.model.windows import around, size_of, spread_windows

_SIDE, _STACK_SIDE, _PLANES = 256, 128, 64  # of the patch. More resolve finer steps, more slowly.
_FEWEST = 16  # samples along an axis. Fewer give too few frequencies to find a peak among.
_FILTERS, _NARROWEST = 30, 0.15  # high-pass widths, from a quarter of the patch down to this
_LEAST_FALL = 5e-4  # of d after a peak: what tells one from chance
_SIGNAL = 1 / 3  # the ratio of signal to noise power at which a Fourier ring correlation is 1/7
_FEWEST_RINGS = 4  # with signal. Fewer are a slope of the background, and no detail.
_CHANCE = 5  # standard errors by which a ring's power must exceed the noise's


class Periods(NamedTuple):
    """In samples. The limit is the finest at which the input has signal above its noise."""

    before: float
    after: float
    limit: float


def resolution_of(
    recording: Recording, restored: Picture, area: Window, estimates: Estimates
) -> dict[str, Any] | None:
    """What a sidecar records, measured on the most detailed patch of an area. None if that is too
    small, or holds only noise."""
    if min(size_of(area)[-2:]) < _FEWEST:
        return None
    picture, window, sigma = recording.picture, _detailed_patch(recording, area), 0.0
    with np.errstate(all="ignore"):
        after = recording.response(recording.read_sharp(restored, window))
    before = inpainted(*recording.read(window, dtype=np.float64))
    if estimates.is_processed or picture.quantisation:
        scale = picture.shape[-1] / estimates.shape[-1]
        sigma = float(estimates.sigma.mean()) * abs(estimates.units.recorded) * scale
    lateral, axial = periods(before.mean(0), inpainted(after, ~np.isfinite(after)).mean(0), sigma)
    if lateral is None:
        return None
    depth, height, width = picture.acquisition.voxel
    is_square = width and abs((height or width) / width - 1) < 0.01
    sizes = {
        "micrometres": width if is_square else None,
        "arcseconds": picture.acquisition.pixel_angle,
    }
    found = {"method": "decorrelation", "lateral": _in_units(lateral, sizes, picture)}
    return found | ({"axial": _in_units(axial, {"micrometres": depth})} if axial else {})


def periods(before: Image, after: Image, sigma: float = 0) -> tuple[Periods | None, Periods | None]:
    """The lateral and the axial resolution of a patch. A stack's lateral one is its best plane's.

    Noise that a camera or a codec has smoothed cannot be read from the finest frequencies. `sigma`
    is then its deviation, as if it were white.
    """
    plane = np.argmax([_detail(one) for one in before]) if before.ndim == 3 else ()
    across, unit = np.hypot(*fourier.frequencies(before.shape[-2:])), float(np.ptp(before)) or 1.0
    before, after = before / unit, after / (float(np.ptp(after)) or 1.0)

    def noises_in(spectra: list[Array]) -> list[float]:
        """From the corners of each, beyond the Nyquist frequency."""
        first, second = (float(fourier.power(one[..., across > 0.5]).mean()) for one in spectra)
        return [max(first, (sigma / unit) ** 2), second]

    spectra = [_spectrum(before[plane]), _spectrum(after[plane])]
    lateral = _compared(spectra, noises_in(spectra), across, min(before.shape[-2:]))
    if lateral is None or before.ndim == 2 or len(before) < _FEWEST:
        return lateral, None
    # A widefield microscope passes nothing on the axis itself, so each ring is a whole slab.
    spectra = [_spectrum(before), _spectrum(after)]
    slabs = [one[:, across <= 1 / lateral.before] for one in spectra]
    along = np.abs(np.fft.fftfreq(len(before)))[:, None]
    return lateral, _compared(slabs, noises_in(spectra), along, len(before))


def _compared(
    spectra: list[Array], noises: list[float], cycles: Array, length: int
) -> Periods | None:
    """Before and after, in rings of equal `cycles`: from the first above zero to Nyquist's."""
    index = np.rint(np.broadcast_to(cycles, spectra[0].shape) * length).astype(np.intp).ravel()

    def sums(values: Array) -> Array:
        return np.bincount(index, values.ravel())[1 : length // 2 + 1]

    count = sums(np.ones(index.shape))
    amplitudes, powers = ([sums(np.abs(one) ** n) for one in spectra] for n in (1, 2))
    first, second = (_signal_share(*one, count) for one in zip(powers, noises, strict=True))
    if (limit := _last(first > 0)) < _FEWEST_RINGS or not powers[1].any():
        return None
    gains = _best_filter(count, amplitudes[0], powers[0], limit)
    if not (shared := np.minimum(first, second)).any():  # its spectrum is flat, as that of points
        shared = first
    before, after = (
        int(np.argmax(np.cumsum(gains * share * amplitude) / np.sqrt(np.cumsum(count)))) + 1
        for share, amplitude in zip((first, shared), amplitudes, strict=True)
    )
    return Periods(length / before, length / after, length / limit)


def _signal_share(power: Array, noise: float, count: Array) -> Array:
    """Of each ring's amplitude. It is zero unless the ring, alone and with its neighbours, stands
    clear of the noise."""
    least = (1 + np.maximum(_SIGNAL, _CHANCE / np.sqrt(count))) * noise
    usual = np.convolve(power, np.ones(3), "same") / np.convolve(count, np.ones(3), "same")
    is_clear = (usual > least) & (power > least * count)
    share = 1 - np.divide(noise * count, power, np.ones(len(power)), where=is_clear)
    return np.asarray(np.sqrt(share))


def _best_filter(count: Array, amplitude: Array, power: Array, limit: int) -> Array:
    """The high-pass gains under which d has its finest peak, up to the ring `limit`."""
    length = 2 * len(count)
    widths = np.geomspace(length / 4, _NARROWEST, _FILTERS)[:, None]
    gains = 1 - np.exp(-2 * (np.pi * widths * np.arange(1, len(count) + 1) / length) ** 2)
    total = (power * gains**2).sum(1, keepdims=True)
    curves = np.cumsum(amplitude * gains, 1) / np.sqrt(total * np.cumsum(count))
    lowest_after = np.minimum.accumulate(curves[:, ::-1], 1)[:, ::-1]
    is_peak = (curves == np.maximum.accumulate(curves, 1)) & (curves - lowest_after > _LEAST_FALL)
    is_peak[:, :-1] &= curves[:, :-1] >= curves[:, 1:]
    return np.asarray(gains[np.argmax([_last(peaks[:limit]) for peaks in is_peak])])


def _last(rings: Array) -> int:
    """Counting from 1."""
    return int(np.flatnonzero(np.append(True, rings))[-1])


def _spectrum(patch: Image) -> Array:
    """The outer quarters fade, or the patch's edges would be its finest detail. White noise has
    its variance as its power."""
    values = (patch - patch.mean()).astype(np.float32)
    for place in np.ix_(*((np.arange(length) + 0.5) / length for length in patch.shape)):
        taper = np.sin(2 * np.pi * np.minimum(np.minimum(place, 1 - place), 0.25)) ** 2
        values *= taper / np.sqrt(np.sum(taper**2))
    return fourier.forward(values, patch.shape)


def _detail(plane: Image) -> float:
    return float(steepness(binned(plane, 4)).sum())


def _detailed_patch(recording: Recording, area: Window) -> Window:
    """A stack's are compared in its middle plane."""
    middles = [(part.start + part.stop) // 2 for part in area[:-2]]
    planes = [around(n, min(_PLANES, size_of(area)[0]), area[0]) for n in middles]

    def detail(window: Window) -> float:
        values = inpainted(*recording.read((*(slice(n, n + 1) for n in middles), *window)))
        return _detail(values.reshape(-1, *size_of(window)).mean(0))

    windows = spread_windows(area[-2:], _STACK_SIDE if planes else _SIDE)
    return *planes, *(max(windows, key=detail) if len(windows) > 1 else windows[0])


def _in_units(
    found: Periods, sizes: dict[str, float | None], picture: Picture | None = None
) -> dict[str, dict[str, float]]:
    """One colour of a mosaic has every second pixel of its file."""
    step = 2 if picture and picture.site else 1
    return {
        unit: {key: float(f"{value * step * size:.3g}") for key, value in found._asdict().items()}
        for unit, size in {"pixels": 1.0, **sizes}.items()
        if size
    }
