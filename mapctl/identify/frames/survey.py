"""All that is found of a set of frames, and the model of their coadd: its PSF and its noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mapctl import progress
from mapctl.arrays import Image, Raster
from mapctl.identify.frames.blurs import blurs_of
from mapctl.identify.frames.overview import Sensor
from mapctl.identify.frames.placing import OTHER_SCENE, Placed, placed
from mapctl.identify.frames.starlight import down_to_points
from mapctl.identify.response import with_response
from mapctl.inputs.frames.coadd import Each
from mapctl.inputs.frames.exposure import Exposure, Given
from mapctl.inputs.frames.psfs import Grid, are_diverse, coadd_psf, full_width, on_finer_pixels
from mapctl.inputs.frames.stated import stated_kernels
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.noise import Noise, NoiseRequest
from mapctl.model.psf import as_text, centroid

_SHARP = 1.5  # pixels: the width of a PSF that hardly shows
_MOST_NAMED = 20  # frames that get a warning each. The sidecar lists them all.


@dataclass(frozen=True, eq=False)
class Survey:
    frames: list[Placed]  # that are used
    faults: dict[int, str]  # why each of the others is not
    grid: Grid
    psf: Image  # of the coadd, on the grid
    noise: Noise  # of the same, in the file's units
    setup: Setup  # to restore the coadd with
    psf_found: dict[str, Any]  # for the sidecar, if it was estimated
    notes: list[str]

    @property
    def exposures(self) -> list[Exposure]:
        return [frame.exposure for frame in self.frames]

    @cached_property
    def weights(self) -> list[float]:
        """Each frame's share of what is known of a point of light."""
        shares = [np.square(e.model.kernel).sum() / e.model.variance for e in self.exposures]
        return [float(share) for share in shares / np.sum(shares)]

    def picture(self, pixels: Raster, variance: Raster | None) -> Picture:
        """The coadd, whose response is settled: it is the first frame's."""
        first = self.exposures[0].recording.picture
        return Picture(
            pixels,
            first.samples,
            first.response,
            first.channel,
            is_untagged=first.is_untagged and bool(self.setup.settings.scan),
            acquisition=on_finer_pixels(first.acquisition, self.grid.factor),
            quantisation=first.quantisation / math.sqrt(len(self.frames)),
            variance=variance,
        )

    def variance(self, recorded: Image) -> Image:
        """Of the coadd's noise where it has all the frames, in the file's units."""
        stored = recorded.astype(float) * self.exposures[0].recording.unit
        return np.broadcast_to(self.noise.variance(stored), stored.shape)

    def warnings(self, given: Sequence[Given]) -> list[str]:
        lines = [f"{given[n].name} was left out: {why}." for n, why in sorted(self.faults.items())]
        if len(lines) > _MOST_NAMED:
            more = len(lines) - _MOST_NAMED
            lines[_MOST_NAMED:] = [f"{more} more frames were left out. The sidecar lists them."]
        if 2 * len(self.faults) > len(given):
            lines.append(
                f"only {len(self.frames)} of the {len(given)} frames could be used. If the first "
                "is the odd one, leave it out."
            )
        return lines + self.notes

    def described(self, given: Sequence[Given], rejected: Sequence[float]) -> list[dict[str, Any]]:
        """For the sidecar."""
        found = {n: {"used": False, "reason": why, "weight": 0.0} for n, why in self.faults.items()}
        for frame, weight, share in zip(self.frames, self.weights, rejected, strict=True):
            shares = {"weight": round(weight, 6), "rejected": round(share, 6)}
            found[frame.number] = _described(frame, self.frames[0]) | shares
        return [{"name": one.name} | found[number] for number, one in enumerate(given)]


def surveyed(given: Sequence[Given], setup: Setup, each: Each) -> Survey:
    picture = given[0].picture
    assert picture is not None
    setup = setup.on(picture)
    kernels, notes = stated_kernels(setup, picture, len(given))
    # --mask marks a sensor's bad pixels. The other options' pictures lie on the output.
    masks = {name: one for name, one in setup.pictures.items() if name == "mask"}
    first = Recording(picture, replace(setup, pictures=masks))
    if kernels:
        first = with_response(first, replace(setup, psf=kernels[0]).convolution_for(picture))
    with progress.stage("registering", 0.4):
        placing = placed(given, first, each)
    fits, found = blurs_of(placing, kernels, setup, each)
    frames, faults = [], placing.faults
    for frame, fit in zip(placing.frames, fits, strict=True):
        if fit.is_usable or frame.number == 0:
            frames.append(frame._replace(exposure=replace(frame.exposure, model=fit.model)))
        else:
            faults[frame.number] = OTHER_SCENE
    grid = Grid(setup.settings.upsample or 1, picture.site)
    models = [frame.exposure.model for frame in frames]
    is_common = kernels is not None and all(np.array_equal(m.kernel, kernels[0]) for m in models)
    psf = grid.kernel(models[0].kernel) if is_common else coadd_psf([*map(grid.model, models)])
    described: dict[str, Any] = {}
    if not (is_common and grid.factor == 1):
        found, described = _with_psf(found, psf, are_diverse(models))
    variance = grid.factor**2 / sum(1 / model.variance for model in models)
    pictures = {n: one for n, one in setup.pictures.items() if n not in ("mask", "variance")}
    noise = _noise(placing.sensor, first, variance)
    # If the PSF is still to be estimated, so is the noise, which then allows for the PSF's error.
    # On a finer grid it is too far from white to be measured.
    is_open = found.psf is None and grid.factor == 1 and setup.noise.is_estimated
    request = setup.noise if is_open else _request(noise, first)
    found = replace(found, noise=request, pictures=pictures)
    return Survey(frames, faults, grid, psf, noise, found, described, notes)


def _with_psf(setup: Setup, psf: Image, is_sure: bool) -> tuple[Setup, dict[str, Any]]:
    """Also returns what the sidecar says of it. No user typed the coadd's PSF, so the check tries
    no others. If it `is_sure`, it is checked as a stated one is, and not as an estimate."""
    found = setup.psf_found
    if setup.psf is None or (found and setup.settings.grid not in (None, "1x1")):  # from the coadd
        return replace(setup, psf=None, psf_scale=1), {}
    if found.get("model") == "none" and (setup.settings.upsample or 1) > 1:
        # Frames that look sharp hide their lens's blur within a pixel. The finer coadd shows it.
        return replace(setup, psf=None, settings=replace(setup.settings, model="gaussian")), {}
    if found.get("model") == "stars":
        psf = down_to_points(psf)
    if found and psf.max() < 1:
        model = "stars" if found["model"] == "stars" else "free"
        found = found | {"model": model, "psf": as_text(psf.mean(0)), "parameters": {}}
        found |= {"verdict": "blurred"} if full_width(psf) > _SHARP else {}
    return replace(setup.fitted({} if is_sure else found), psf=psf, psf_scale=1), found


def _noise(sensor: Sensor, first: Recording, variance: float) -> Noise:
    """In the file's units: the first frame's law, scaled to this variance of the light at its usual
    brightness."""
    noise = sensor.noise.times(variance / sensor.model.variance)
    if not noise.is_white:
        floor, gain = (part.mean(keepdims=True) for part in (noise.floor, noise.gain))
        return replace(noise, floor=floor, gain=gain).in_units_of(1 / (first.unit * sensor.span))
    light = first.response.inverse(np.array([sensor.usual * sensor.span]))
    slope = abs(float(first.response.slope(light)[0]))
    return Noise.white(math.sqrt(variance) * sensor.unit * slope * first.unit)


def _request(noise: Noise, first: Recording) -> NoiseRequest:
    floor, gain = float(noise.floor.item()), float(noise.gain.item())
    if not gain:
        return NoiseRequest("white", math.sqrt(floor))
    if first.setup.noise.kind == "grain":
        p = noise.exponent / 2
        return NoiseRequest("grain", k=math.sqrt(gain) * first.unit ** (p - 1), p=p)
    return NoiseRequest("poisson", gain=gain, read=math.sqrt(floor), offset=noise.offset)


def _described(frame: Placed, first: Placed) -> dict[str, Any]:
    exposure, model = frame.exposure, frame.exposure.model
    middle = np.subtract(exposure.recording.shape[1:], 1) / 2

    def place(one: Placed) -> Any:
        own = one.exposure.model
        moved = own.offset + centroid(own.kernel.mean(0) ** 2)
        return replace(own.warp, flow=None)(middle + moved)

    (down, across), linear = place(frame) - place(first), model.warp.jacobian(middle)
    turn = math.atan2(linear[1, 0] - linear[0, 1], linear[0, 0] + linear[1, 1])
    gain, unit = float(model.gain.mean()), exposure.unit * exposure.recording.unit
    levels = {
        "brightness": gain,
        "background": float(model.ground.mean(0) @ [1, *middle]) * unit,
        "noise": math.sqrt(model.variance) * gain * unit,
    }
    _, height, width = model.kernel.shape
    psf = {"width": width, "height": height, "fwhm": round(full_width(model.kernel), 2)}
    return (
        {"used": True, "reason": None, "x": round(float(across), 3), "y": round(float(down), 3)}
        | {"turn": round(math.degrees(turn), 4), "motion": frame.motion}
        | {name: float(f"{value:.5g}") for name, value in levels.items()}
        | {"psf": psf | {"psf": as_text(model.kernel.mean(0))}}
    )
