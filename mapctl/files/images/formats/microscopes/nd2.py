"""Nikon ND2. Each stage position is a series."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import nd2
import numpy as np

from mapctl.arrays import Array
from mapctl.files.images import optics
from mapctl.files.images.formats.microscopes.arrays import add_array
from mapctl.files.images.pages import Document
from mapctl.files.images.source import Source
from mapctl.model.kernels.acquisition import Acquisition


def read(source: Source) -> Document:
    # The library maps what it sees to be a file, and a mapped file that shrinks kills the process.
    methods = {name: getattr(source.stream, name) for name in ("read", "seek", "tell", "close")}
    unmapped: Any = SimpleNamespace(closed=False, **methods)
    file: Any = source.owning(nd2.ND2File(unmapped))
    sizes = dict(file.sizes) | {axis: file.sizes.get(axis, 1) for axis in "YX"}
    loops = {axis: length for axis, length in sizes.items() if axis not in (*"CYXS",)}

    def number(index: dict[str, int]) -> int:
        return int(np.ravel_multi_index([0, *(index[a] for a in loops)], (1, *loops.values())))

    def plane(index: dict[str, int]) -> Array:
        frame = np.asarray(file.read_frame(number(index)))
        return frame[index["C"]] if "C" in sizes else frame

    def fields(index: dict[str, int]) -> dict[str, Any]:
        return {"stage": partial(_stage, file, number(index), index.get("C", 0))}

    document = Document(pages=[], private="other Nikon metadata")
    channels = [_channel(file, channel) for channel in file.metadata.channels or ()]
    add_array(document, sizes, np.dtype(file.dtype), plane, channels, fields)
    return document


def _stage(file: Any, frame: int, channel: int) -> dict[str, object]:
    """Empty for a frame that a stopped experiment never reached, and in the oldest format."""
    try:
        recorded = file.frame_metadata(frame).channels[channel]
    except (AttributeError, LookupError):
        return {}
    fields = {"DeltaT": recorded.time.relativeTimeMs / 1000, "DeltaTUnit": "s"}
    for axis, position in zip("XYZ", recorded.position.stagePositionUm, strict=True):
        fields |= {f"Position{axis}": position, f"Position{axis}Unit": "µm"}
    return fields


def _channel(file: Any, channel: Any) -> Acquisition:
    lens, volume = channel.microscope, channel.volume
    sides = zip(volume.axesCalibration, volume.axesCalibrated, strict=True)
    x, y, z = (side if is_known else None for side, is_known in sides)
    periods = (getattr(loop.parameters, "periodMs", 0) for loop in file.experiment)
    return optics.acquisition(
        (z, y, x),
        na=lens.objectiveNumericalAperture,
        wavelength=channel.channel.emissionLambdaNm,
        excitation=channel.channel.excitationLambdaNm,
        immersion=lens.immersionRefractiveIndex,
        pinhole_size=lens.pinholeDiameterUm,
        name=channel.channel.name,
        magnification=lens.objectiveMagnification,
        interval=max(periods, default=0) / 1000,
        contrast=lens.modalityFlags,
    )
