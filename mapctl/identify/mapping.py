"""`--psf local`: the blur in every block of a picture, and the scale at which to undo it."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from mapctl import progress
from mapctl.arrays import Image, Window
from mapctl.identify.blur_map import SOFT
from mapctl.identify.levels import measure_levels
from mapctl.identify.scale import mapping_scale
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.reducing import reduced
from mapctl.inputs.setup import Setup
from mapctl.model.holes import filled
from mapctl.model.local import binned, smoothed, steepness
from mapctl.model.operators.covariances import BLOCK, Covariances
from mapctl.model.windows import region_window, whole, within
from mapctl.priors import local

_SIDE, _MARGIN = 448, 48  # pixels, of the squares that are read at once and of what they overlap
_DETAILED = 0.006  # the slope from which a block shows its blur, in the shown range a pixel
_LEAST_SOFT = 0.01  # of the detailed blocks. A picture with fewer blurred ones is sharp.
_SKETCH = 40  # cells along the longer side of the map in the sidecar


class Mapping(NamedTuple):
    covariances: Covariances  # on the picture's own pixels
    detail: Image  # for each block: 1 if it shows its blur, and 0 if it is plain or was not read
    scale: int  # at which it was read


def with_blur_map(picture: Picture, setup: Setup) -> tuple[Picture, Setup]:
    """An 8-bit photograph that declares no curve is taken as sRGB, since no PSF can test that."""
    if picture.response is None and picture.samples.full_scale == 255:
        picture = replace(picture, response="srgb")
    elif setup.response is None and (picture.response == "linear" or picture.has_photon_noise):
        setup = replace(setup, settings=replace(setup.settings, response="linear"))
    with progress.stage("mapping the blur", 0.3):
        covariances, detail, scale = map_blur(Recording(picture, setup))
    covariances = _without_guesses(covariances, detail)
    is_soft = covariances.widths > SOFT * scale
    share = float((detail * is_soft).sum() / max(detail.sum(), 1))
    verdict = "blurred" if share >= _LEAST_SOFT else "sharp" if detail.any() else "unknown"
    found: dict[str, Any] = {"model": "local", "psf": "local", "verdict": verdict}
    found |= {"soft_share": round(share, 3), "map": _sketch(covariances)}
    if verdict != "blurred":
        covariances = replace(covariances, values=0 * covariances.values)
    # A speck cannot be told from fine detail where the picture is sharp.
    settings = replace(setup.settings, keep_outliers=True)
    setup = replace(
        setup.fitted(found, setup.psf_warnings), settings=settings, covariances=covariances
    )
    return picture, replace(setup, psf_scale=scale)


def map_blur(recording: Recording) -> Mapping:
    """Only what lies in or near `--region` is read."""
    scale = mapping_scale(recording)
    seen = reduced(recording, scale)
    exposure, area = _exposure(seen), whole(seen.shape)
    blocks = np.zeros((4, *(-(-part.stop // BLOCK) for part in area)), np.float32)

    def read(core: Window) -> None:
        window = _about(core, _MARGIN, area)
        recorded, missing = seen.read(window, dtype=np.float64)
        shown = exposure.shown(seen.response.inverse(filled(recorded, missing)))
        slopes = binned(steepness(smoothed(shown.mean(0))), BLOCK)
        gaps = 0 if missing is None else binned(missing.mean(0), BLOCK)
        detail = (slopes > _DETAILED**2) & (gaps < 0.25)
        found = np.concatenate([local.blur_in(shown).values, detail[None]])
        blocks[:, *_in_blocks(core)] = found[:, *_in_blocks(within(core, window))]

    rows, columns = _about(region_window(seen.shape, seen.setup.settings.region), _MARGIN, area)
    cores = [(down, across) for down in _runs(rows) for across in _runs(columns)]
    with ThreadPoolExecutor(fft.get_workers()) as pool:
        for _ in zip(progress.counted(cores), pool.map(read, cores), strict=True):
            pass
    return Mapping(Covariances(blocks[:3] * scale**2, BLOCK * scale), blocks[3], scale)


def _without_guesses(covariances: Covariances, detail: Image) -> Covariances:
    """A plain block shows nothing, so it gets no more blur than the detailed blocks round it."""
    widths = covariances.widths
    shown = filled(widths, detail == 0)
    return replace(
        covariances, values=covariances.values * (shown / (widths + 1e-6)).clip(0, 1) ** 2
    )


def _exposure(recording: Recording) -> local.Exposure:
    levels = measure_levels(recording, whole(recording.shape))
    ends = [levels.low, levels.high if levels.clips_high else levels.peak]
    first, last = recording.response.inverse(np.array(ends)).tolist()
    is_clipped = levels.clips_high if first < last else levels.clips_low
    is_light = recording.setup.settings.response != "auto" or not recording.response.is_linear
    return local.Exposure.of((first, last), is_clipped=is_clipped, is_light=is_light)


def _about(window: Window, margin: int, area: Window) -> Window:
    """With a margin, and starting where one of the network's coarsest blocks does."""
    step = local.ALIGNMENT
    wider = (slice((part.start - margin) // step * step, part.stop + margin) for part in window)
    return within(tuple(wider), area)


def _runs(part: slice) -> list[slice]:
    length = part.stop - part.start
    step = local.ALIGNMENT * math.ceil(length / math.ceil(length / _SIDE) / local.ALIGNMENT)
    return [
        slice(start, min(start + step, part.stop)) for start in range(part.start, part.stop, step)
    ]


def _in_blocks(window: Window) -> Window:
    return tuple(slice(part.start // BLOCK, -(-part.stop // BLOCK)) for part in window)


def _sketch(covariances: Covariances) -> dict[str, Any]:
    """The widths in square cells, from the picture's top left. The last may run past its edges."""
    factor = math.ceil(max(covariances.widths.shape) / _SKETCH)
    widths = binned(covariances.widths, factor).astype(float).round(1)
    return {"cell": factor * covariances.block, "sigma": widths.tolist()}
