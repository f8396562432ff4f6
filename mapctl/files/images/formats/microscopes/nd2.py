"""Nikon ND2. Each stage position is a series."""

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
    file: Any = source.owning(nd2.ND2File(source.named()))
    sizes = {"Y": 1, "X": 1} | dict(file.sizes)
    loops = {axis: length for axis, length in sizes.items() if axis not in (*"CYXS",)}

    def plane(index: dict[str, int]) -> Array:
        number = np.ravel_multi_index([0, *(index[axis] for axis in loops)], (1, *loops.values()))
        frame = np.asarray(file.read_frame(int(number)))
        return frame[index["C"]] if "C" in sizes else frame

    document = Document(pages=[], private="other Nikon metadata")
    channels = [_channel(file, channel) for channel in file.metadata.channels or ()]
    add_array(document, sizes, np.dtype(file.dtype), plane, channels)
    return document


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
    )
