"""Zeiss CZI. Each scene is a series, and a mosaic's tiles are laid where the stage put them."""

import functools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring

import czifile
import imagecodecs
import numpy as np

from mapctl.arrays import Array
from mapctl.files.images import optics
from mapctl.files.images.formats.microscopes.arrays import NOTHING, add_array, first
from mapctl.files.images.pages import Document, check_plane_count
from mapctl.files.images.source import Source, damaged
from mapctl.model.kernels.acquisition import Acquisition

warnings.filterwarnings("ignore", module="czifile")  # they would be printed on the terminal

_ZSTD, _ZSTD_WITH_HEADER = 5, 6


class _Block(NamedTuple):
    """One plane of a subblock, which may hold several."""

    entry: Any
    within: tuple[int | slice, ...]
    start: dict[str, int]
    shape: tuple[int, int, int]


def read(source: Source) -> Document:
    file: Any = source.owning(czifile.CziFile(source.stream))
    root = fromstring(file.metadata() or "<none/>")
    scenes: dict[int, list[_Block]] = defaultdict(list)
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        for scene, block in _blocks(entry):
            scenes[scene].append(block)
    document = Document(pages=[], private="other Zeiss metadata")
    if not len(root):
        document.warnings.append("its metadata is missing, and with it the voxel size")
    decoded = functools.lru_cache(1)(functools.partial(_decoded, file))
    for scene, blocks in sorted(scenes.items()):
        # A pyramid's upper levels may span the scenes, and so belong to none.
        if scene >= 0 or len(scenes) == 1 or any(map(_is_full_size, blocks)):
            _add_scene(document, decoded, blocks, _channels(root))
    return document


def _blocks(entry: Any) -> Iterator[tuple[int, _Block]]:
    """The czifile that Python 3.11 gets counts the scene as an axis, and later ones do not."""
    is_old = hasattr(entry, "axes")
    axes = (entry.axes if is_old else entry.dims)[:-1]
    sizes = dict(zip(axes, entry.shape, strict=False))
    depths = [1 if axis in "YX" else sizes[axis] for axis in axes]
    check_plane_count(math.prod(depths))
    for index in np.ndindex(*depths):
        start = {a: int(at) + n for a, at, n in zip(axes, entry.start, index, strict=False)}
        within = tuple(slice(None) if a in "YX" else n for a, n in zip(axes, index, strict=True))
        scene = start.pop("S", 0) if is_old else entry.scene_index
        yield scene, _Block(entry, within, start, (sizes["Y"], sizes["X"], entry.shape[-1]))


def _fineness(block: _Block) -> float:
    return float(math.prod(block.entry.stored_shape) / math.prod(block.entry.shape))


def _is_full_size(block: _Block) -> bool:
    return _fineness(block) == 1


def _add_scene(
    document: Document,
    decoded: Callable[[Any], Array],
    blocks: list[_Block],
    channels: list[Acquisition],
) -> None:
    """Smaller blocks beside those of full size are a pyramid. Alone, they are enlarged."""
    indices = {
        axis: sorted({block.start.get(axis, 0) for block in blocks})
        for axis in blocks[0].start
        if axis not in "YX"
    }
    planes = defaultdict(list)
    for block in blocks:
        planes[tuple(block.start.get(axis, 0) for axis in indices)].append(block)
    for own in planes.values():
        own[:] = list(filter(_is_full_size, own)) or sorted(own, key=_fineness)
    blocks = [block for own in planes.values() for block in own]
    top, left = (min(block.start[axis] for block in blocks) for axis in "YX")
    height = max(block.start["Y"] + block.shape[0] for block in blocks) - top
    width = max(block.start["X"] + block.shape[1] for block in blocks) - left
    count = max(block.shape[2] for block in blocks)
    dtype = np.result_type(*{np.dtype(block.entry.dtype).base for block in blocks})
    if len(planes) < math.prod(map(len, indices.values())):
        document.warnings.append("some of its planes were not recorded, and are black")
    if not all(map(_is_full_size, blocks)):
        document.warnings.append("some of its planes are stored at another size, and were resized")

    def plane(index: dict[str, int]) -> Array:
        values = np.zeros((height, width, count), dtype)
        for block in planes[tuple(own[index[axis]] for axis, own in indices.items())]:
            y, x = block.start["Y"] - top, block.start["X"] - left
            pixels = decoded(block.entry)[block.within]
            values[y : y + block.shape[0], x : x + block.shape[1]] = pixels
        return values

    sizes = {axis: len(own) for axis, own in indices.items()}
    known = [channels[min(number, len(channels) - 1)] for number in indices.get("C", [0])]
    add_array(document, sizes | {"Y": height, "X": width, "S": count}, dtype, plane, known)


def _decoded(file: Any, entry: Any) -> Array:
    """A subblock, at the size that it covers."""
    values: Array
    if hasattr(entry, "read_segment_data"):
        values = entry.read_segment_data(file).data()
    elif entry.compression in (_ZSTD, _ZSTD_WITH_HEADER):
        values = _unzstd(entry.data_segment().data(raw=True), entry)
    else:
        values = entry.data_segment().data()
    for axis, (stored, length) in enumerate(zip(values.shape, entry.shape, strict=True)):
        if stored != length:
            values = values.take(np.arange(length) * stored // length, axis)
    return values


def _unzstd(data: bytes, entry: Any) -> Array:
    """The older czifile lacks Zeiss's present compression, which may part low and high bytes."""
    header = data[: data[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    dtype, shape = np.dtype(entry.dtype).base, entry.stored_shape
    size = math.prod(shape) * dtype.itemsize
    plain = np.frombuffer(imagecodecs.zstd_decode(data[len(header) :], out=size), np.uint8)
    if len(plain) < size:
        raise damaged("a block is short")
    if header[1:] == b"\1\1":
        plain = plain.reshape(2, -1).T.ravel()
    values: Array = plain.view(dtype).reshape(shape)
    return values[..., [2, 1, 0, 3][: shape[-1]]] if shape[-1] > 1 else values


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
            pinhole=None if _is_airyscan(channel) else channel.findtext("PinholeSizeAiry"),
            name=channel.get("Name"),
            magnification=lens.findtext("NominalMagnification"),
            interval=image.findtext("Dimensions/T/Positions/Interval/Increment"),
            contrast=map(channel.findtext, ("IlluminationType", "ContrastMethod")),
        )
        for channel in image.findall("Dimensions/Channels/Channel") or [NOTHING]
    ]


def _is_airyscan(channel: Element) -> bool:
    """Its wide pinhole only frames an array of detectors, each of which is a narrow one."""
    return any("airyscan" in f"{part.tag} {part.text}".lower() for part in channel.iter())
