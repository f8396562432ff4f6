"""Zeiss CZI. Each scene is a series, and a mosaic's tiles are laid where the stage put them."""

import math
import warnings
from collections import defaultdict
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring

import czifile
import imagecodecs
import numpy as np

from mapctl.arrays import Array
from mapctl.files.images import optics
from mapctl.files.images.formats.microscopes.arrays import NOTHING, add_array, first
from mapctl.files.images.pages import Document
from mapctl.files.images.source import Source, damaged
from mapctl.model.kernels.acquisition import Acquisition

warnings.filterwarnings("ignore", module="czifile")  # they would be printed on the terminal

_ZSTD, _ZSTD_WITH_HEADER = 5, 6


class _Block(NamedTuple):
    entry: Any
    start: dict[str, int]
    shape: tuple[int, int, int]


def read(source: Source) -> Document:
    file: Any = source.owning(czifile.CziFile(source.stream))
    root = fromstring(file.metadata() or "<none/>")
    scenes: dict[int, list[_Block]] = defaultdict(list)
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        if tuple(entry.stored_shape) == tuple(entry.shape):  # the others make a pyramid
            scene, block = _block(entry)
            scenes[scene].append(block)
    document = Document(pages=[], private="other Zeiss metadata")
    if not len(root):
        document.warnings.append("its metadata is missing, and with it the voxel size")
    for _, blocks in sorted(scenes.items()):
        _add_scene(document, file, blocks, _channels(root))
    return document


def _block(entry: Any) -> tuple[int, _Block]:
    """The czifile that Python 3.11 gets counts the scene as an axis, and later ones do not."""
    is_old = hasattr(entry, "axes")
    axes = (entry.axes if is_old else entry.dims)[:-1]
    start = {axis: int(at) for axis, at in zip(axes, entry.start, strict=False)}
    sizes = dict(zip(axes, entry.shape, strict=False))
    scene = start.pop("S", 0) if is_old else entry.scene_index
    return scene, _Block(entry, start, (sizes["Y"], sizes["X"], entry.shape[-1]))


def _add_scene(
    document: Document, file: Any, blocks: list[_Block], channels: list[Acquisition]
) -> None:
    indices = {
        axis: sorted({block.start.get(axis, 0) for block in blocks})
        for axis in blocks[0].start
        if axis not in "YX"
    }
    planes = defaultdict(list)
    for block in blocks:
        planes[tuple(block.start.get(axis, 0) for axis in indices)].append(block)
    top, left = (min(block.start[axis] for block in blocks) for axis in "YX")
    height = max(block.start["Y"] + block.shape[0] for block in blocks) - top
    width = max(block.start["X"] + block.shape[1] for block in blocks) - left
    count = max(block.shape[2] for block in blocks)
    dtype = np.result_type(*{np.dtype(block.entry.dtype).base for block in blocks})
    if len(planes) < math.prod(map(len, indices.values())):
        document.warnings.append("some of its planes were not recorded, and are black")

    def plane(index: dict[str, int]) -> Array:
        values = np.zeros((height, width, count), dtype)
        for block in planes[tuple(own[index[axis]] for axis, own in indices.items())]:
            y, x = block.start["Y"] - top, block.start["X"] - left
            values[y : y + block.shape[0], x : x + block.shape[1]] = _pixels(file, block)
        return values

    sizes = {axis: len(own) for axis, own in indices.items()} | {
        "Y": height,
        "X": width,
        "S": count,
    }
    known = [channels[min(number, len(channels) - 1)] for number in indices.get("C", [0])]
    add_array(document, sizes, dtype, plane, known)


def _pixels(file: Any, block: _Block) -> Array:
    entry = block.entry
    if hasattr(entry, "read_segment_data"):
        values = entry.read_segment_data(file).data()
    elif entry.compression in (_ZSTD, _ZSTD_WITH_HEADER):
        values = _unzstd(entry.data_segment().data(raw=True), block)
    else:
        values = entry.data_segment().data()
    return np.asarray(values).reshape(block.shape)


def _unzstd(data: bytes, block: _Block) -> Array:
    """The older czifile lacks Zeiss's present compression, which may part low and high bytes."""
    header = data[: data[0]] if block.entry.compression == _ZSTD_WITH_HEADER else b""
    dtype = np.dtype(block.entry.dtype).base
    size = math.prod(block.shape) * dtype.itemsize
    plain = np.frombuffer(imagecodecs.zstd_decode(data[len(header) :], out=size), np.uint8)
    if len(plain) < size:
        raise damaged("a block is short")
    if header[1:] == b"\1\1":
        plain = plain.reshape(2, -1).T.ravel()
    values: Array = plain.view(dtype).reshape(block.shape)
    return values[:, :, [2, 1, 0, 3][: block.shape[2]]] if block.shape[2] > 1 else values


def _channels(root: Element) -> list[Acquisition]:
    image = first(root, ".//Information/Image")
    wanted = first(image, "ObjectiveSettings/ObjectiveRef").get("Id")
    lenses = root.findall(".//Information/Instrument/Objectives/Objective")
    lens = next((one for one in lenses if one.get("Id") == wanted), next(iter(lenses), NOTHING))
    z, y, x = (
        optics.micrometres(root.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value"), "m")
        for axis in "ZYX"
    )
    return [
        optics.acquisition(
            (z, y, x),
            na=lens.findtext("LensNA"),
            wavelength=channel.findtext("EmissionWavelength"),
            excitation=channel.findtext("ExcitationWavelength"),
            immersion=image.findtext("ObjectiveSettings/RefractiveIndex"),
            medium=lens.findtext("Immersion"),
            pinhole=channel.findtext("PinholeSizeAiry"),
            name=channel.get("Name"),
            magnification=lens.findtext("NominalMagnification"),
            interval=image.findtext("Dimensions/T/Positions/Interval/Increment"),
        )
        for channel in image.findall("Dimensions/Channels/Channel") or [NOTHING]
    ]
