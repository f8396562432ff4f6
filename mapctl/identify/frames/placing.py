"""Place each frame on the first one: its warp, its levels and its noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mapctl import progress
from mapctl.arrays import Array, Image
from mapctl.errors import ImageError
from mapctl.identify.frames.overview import BlankFrame, Overview, Sensor
from mapctl.identify.frames.photometry import compared, relevelled
from mapctl.identify.frames.registration import registered
from mapctl.identify.frames.search import Level, is_match, pyramid, searched
from mapctl.inputs.frames.coadd import Each
from mapctl.inputs.frames.exposure import Exposure, Given, Model
from mapctl.inputs.recording import Recording
from mapctl.model.holes import shrunk
from mapctl.model.local import smoothed
from mapctl.model.warps import Warp, covered, marked_at, resampled
from mapctl.model.windows import whole

OTHER_SCENE = "it does not show the first frame's scene"
_SMALLEST = 32  # pixels each way
_ENOUGH_FLOWS = 6  # frames, whose mean flow is then the first frame's own distortion
_NOISE_IN_SLOPES = 0.0195  # the share of white noise's variance in a smoothed picture's slope


class Placed(NamedTuple):
    number: int  # among those given
    exposure: Exposure
    motion: str
    sharpness: float


@dataclass(frozen=True, eq=False)
class Placing:
    frames: list[Placed]
    faults: dict[int, str]  # why each of the others is left out
    sensor: Sensor  # of the first frame
    overview: Overview  # of the same


class _Found(NamedTuple):
    model: Model
    motion: str
    sharpness: float


def placed(given: Sequence[Given], first: Recording, each: Each) -> Placing:
    """Every frame is read under the first one's response."""
    if min(first.shape[1:]) < _SMALLEST:
        raise ImageError(f"frames of under {_SMALLEST} pixels each way cannot be registered.")
    try:
        sensor = Sensor.of(first)
    except BlankFrame:
        raise ImageError("the first frame is blank. Leave it out, with --exclude.") from None
    overview = Overview.of(first, sensor.unit, sensor.model.ceiling)
    sharpness = _sharpness(overview.light, overview, sensor.model)
    frames = [Placed(0, Exposure(first, sensor.unit, sensor.model), "shift", sharpness)]
    faults = {number: one.fault for number, one in enumerate(given) if one.fault}
    recordings: dict[int, Recording] = {}

    def read() -> Iterator[tuple[int, Overview, Model, Array | None]]:
        for number, (_, picture, guess, _) in progress.counted(list(enumerate(given))[1:]):
            if picture is None:
                continue
            if picture.shape != first.shape:
                faults[number] = f"it is {_size(picture.shape)}, and the first frame is "
                faults[number] += _size(first.shape)
                continue
            response = picture.response or first.picture.response
            recordings[number] = own = Recording(replace(picture, response=response), first.setup)
            try:
                model = Sensor.of(own, sensor.unit).model
            except BlankFrame:
                faults[number] = "it is blank"
            else:
                yield number, Overview.of(own, sensor.unit, model.ceiling), model, guess

    for number, found in each(partial(_found, overview, pyramid(overview)), read()):
        if found is None:
            faults[number] = OTHER_SCENE
        else:
            exposure = Exposure(recordings[number], sensor.unit, found.model)
            frames.append(Placed(number, exposure, found.motion, found.sharpness))
    return Placing(_without_common_flow(frames), faults, sensor, overview)


def _found(
    first: Overview, levels: list[Level], frame: tuple[int, Overview, Model, Array | None]
) -> tuple[int, _Found | None]:
    number, overview, model, guess = frame
    own, area = pyramid(overview), whole(first.known.shape)
    start = searched(levels, own, None if guess is None else Warp(guess).enlarged(1 / first.factor))
    warp, motion = registered(levels, own, start)
    if not is_match(levels, own, warp):
        return number, None
    places = warp.places(area, area)
    lost = marked_at(~overview.known | overview.saturated, places) | ~covered(
        places, own[0].known.shape
    )
    light, known = resampled(overview.light, places, 1), first.known & ~first.saturated & ~lost
    levelled = relevelled(model, *compared(light, first.light, known, first.factor, may_slope=True))
    sharpness = _sharpness(overview.light, overview, model) / float(levelled.gain.mean()) ** 2
    return number, _Found(replace(levelled, warp=warp.enlarged(first.factor)), motion, sharpness)


def _sharpness(light: Image, overview: Overview, model: Model) -> float:
    """The geometric mean of the squared slopes along the softest and the sharpest direction, less
    the noise's. A shake leaves one direction sharp."""
    usable = shrunk(shrunk(overview.known))
    slopes = np.stack([slope[usable] for slope in np.gradient(smoothed(light.mean(0)))])
    squares = np.linalg.eigvalsh(slopes @ slopes.T / max(slopes.shape[1], 1))
    noise = _NOISE_IN_SLOPES * model.variance / overview.factor**2 / len(light)
    return math.sqrt(np.maximum(squares - noise, squares / 100).prod())


def _without_common_flow(frames: list[Placed]) -> list[Placed]:
    """The air has warped the first frame too. On the average it leaves each place where it is."""
    warps = [frame.exposure.model.warp for frame in frames]
    flowing = [warp for warp in warps if warp.flow is not None]
    if len(flowing) < max(_ENOUGH_FLOWS, len(frames) / 2):
        return frames
    mean = np.asarray(sum(np.asarray(warp.flow) for warp in flowing)) / len(frames)
    moved = (
        replace(warp, flow=(0 if warp.flow is None else warp.flow) - mean, cell=flowing[0].cell)
        for warp in warps
    )
    return [
        frame._replace(exposure=frame.exposure.with_model(warp=warp), motion="local")
        for frame, warp in zip(frames, moved, strict=True)
    ]


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[2]}×{shape[1]} in {'colour' if shape[0] > 1 else 'grey'}"
