"""g − s(Hf): what a restored picture leaves unexplained."""

from mapctl.check.residuals import Sample, Sums, residual_of, sums_in
from mapctl.engine.maps import write_maps
from mapctl.engine.outcome import Outcome
from mapctl.engine.pieces import Piece
from mapctl.engine.tiles import cheapest_cut, work_on
from mapctl.identify.estimates import estimate
from mapctl.identify.noise.survey import describe_measured_noise
from mapctl.identify.opening import frame_of
from mapctl.inputs.picture import Output, Picture, Resources
from mapctl.inputs.reading import as_working_light, read_tile
from mapctl.inputs.setup import Setup
from mapctl.model.windows import Placement, whole, wrapped

_BYTES_PER_SAMPLE = {2: 100, 3: 56}  # the peak working memory, of a picture and of a stack


def residual(
    observed: Picture,
    restored: Picture,
    setup: Setup,
    output: Output | None = None,
    resources: Resources | None = None,
) -> Outcome:
    """The residual's statistics, and in `output` its picture."""
    resources, frame = resources or Resources(), frame_of(observed, setup)
    recording, convolution = frame.recording, frame.operator
    recording.check_matches(restored, "the restored image")
    shape, setup, estimates = recording.shape, recording.setup, estimate(frame, drop_outliers=False)

    def work(place: Placement) -> Sums:
        tile = read_tile(recording, estimates, place)
        light = wrapped(lambda window: recording.read_sharp(restored, window), shape, place.window)
        scene = as_working_light(light, estimates.units)
        sample = Sample(tile, *residual_of(tile.model, tile.recorded - tile.haze, scene))
        if output:
            fitted = {"residual": tile.recorded - sample.residual}
            write_maps(fitted, Piece.kept(place, tile), estimates, {"residual": output})
        return sums_in(sample, estimates, place.kept)

    support, boundary = convolution.support, str(setup.settings.boundary)
    reach, memory = [taps // 2 for taps in support], resources.tile_memory
    places, tile_bytes = cheapest_cut(
        shape, whole(shape), reach, support, boundary, _BYTES_PER_SAMPLE[len(support)], memory
    )
    sums = sum(work_on(places, work, tile_bytes, resources), Sums())
    psf = setup.psf_for(observed)
    estimated = {
        "psf": setup.describe_psf(psf),
        "response": recording.response_name,
        "noise": describe_measured_noise(estimates, recording),
    }
    statistics = sums.statistics(estimates.units.user)
    return Outcome(psf, estimated, tiles=len(places), residual=statistics)
