"""g − s(Hf): what a restored picture leaves unexplained."""

from dataclasses import replace

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.engine.diagnose import Sums, residual_of, sums_of
from mapctl.engine.inputs import Output, Picture, Resources
from mapctl.engine.noise import describe_noise
from mapctl.engine.outcome import Outcome
from mapctl.engine.recording import Recording, put
from mapctl.engine.sample import take_sample
from mapctl.engine.setup import Setup
from mapctl.engine.survey import Surveyed
from mapctl.engine.tiles import Cut, cut, fitting_side, whole, work_on, wrapped
from mapctl.methods.problem import Tile
from mapctl.model.blur import Blur

_BYTES_PER_SAMPLE = 80
_SAMPLED = 160  # the side of the part of each tile that a restoration's statistics come from
_RIM = 2  # pixels beside clipped ones, which no restoration fits
_SHOWN = 8  # an integer picture of the residual runs over ± so many deviations of the noise


def residual(
    observed: Picture,
    restored: Picture,
    setup: Setup,
    output: Output | None = None,
    resources: Resources | None = None,
) -> Outcome:
    """The residual's statistics, and in `output` its picture. See `write_residual`."""
    resources, recording = resources or Resources(), Recording(observed, setup)
    recording.check_matches(restored, "the restored image")
    psf, shape = setup.psf_for(observed), recording.shape
    reach = max(psf.shape[1:])
    surveyed = Surveyed(recording, take_sample(recording, whole(shape), reach), psf)

    def work(part: Cut) -> Sums:
        tile, _ = surveyed.tile(part)
        light = wrapped(lambda window: recording.read_sharp(restored, window), shape, part.window)
        values, counted = residual_of(tile.model, tile.recorded, surveyed.as_working_light(light))
        if output:
            write_residual(output, part, values, tile, surveyed)
        counted = _less(counted, surveyed.untrusted(tile.recorded, tile.missing, _RIM))
        variance = np.broadcast_to(tile.model.noise.variance(tile.recorded), values.shape)
        return sums_of(values[part.kept], variance[part.kept], counted[part.kept])

    per_pixel = _BYTES_PER_SAMPLE * shape[0]
    side = fitting_side(reach, reach, per_pixel, resources.tile_memory)
    cuts = cut(shape, whole(shape), side, reach, str(setup.settings.boundary))
    sums = sum(work_on(cuts, work, per_pixel * side**2, resources), Sums())
    estimated = {
        "psf": setup.describe_psf(psf),
        "response": recording.response_name,
        "noise": describe_noise(surveyed.measured_noise, recording, surveyed.sample),
    }
    statistics = sums.statistics(surveyed.user_unit)
    return Outcome(psf, estimated, tiles=len(cuts), residual=statistics)


def write_residual(
    output: Output, part: Cut, values: Image, tile: Tile, surveyed: Surveyed
) -> None:
    """Floats hold the residual in the file's units. Integers hold a picture of it, with zero at
    mid grey. Missing pixels have none."""
    values = (values if tile.missing is None else np.where(tile.missing, 0, values))[part.kept]
    if output.samples.is_integer:
        shown = 0.5 + values * (np.sign(surveyed.unit) / (2 * _SHOWN * surveyed.measured_sigma))
        put(output, part.core, shown * output.samples.high, output.samples)
    else:
        put(output, part.core, values.astype(np.float64) * surveyed.user_unit, output.samples)


def sampled_sums(tile: Tile, scene: Image, part: Cut, surveyed: Surveyed) -> Sums:
    """The residual's sums over the middle of a tile's core."""
    psf, middle = tile.model.blur.psf, [slice(None)]
    for kept, width in zip(part.kept[1:], psf.shape[1:], strict=True):
        spare = max(kept.stop - kept.start - _SAMPLED - width, 0)
        middle.append(slice(kept.start + spare // 2, kept.stop - (spare + 1) // 2))
    recorded = tile.recorded[*middle]
    edges = part.edges if recorded.shape == tile.recorded.shape else "unknown"
    model = replace(tile.model, blur=Blur(psf, recorded.shape[1:], edges))
    values, counted = residual_of(model, recorded, scene[*middle])
    missing = None if tile.missing is None else tile.missing[*middle]
    counted = _less(counted, surveyed.untrusted(recorded, missing, _RIM))
    return sums_of(values, surveyed.plain_noise.variance(recorded), counted)


def _less(counted: Mask, left_out: Mask | None) -> Mask:
    return counted if left_out is None else counted & ~left_out
