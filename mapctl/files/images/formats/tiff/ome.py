"""Read OME-XML: which planes a file holds, and the optics of each channel."""

import math
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.dom import minidom
from xml.etree.ElementTree import Element, ParseError, fromstring
from xml.parsers.expat import ExpatError

import numpy as np
import tifffile

from mapctl.files.images import optics
from mapctl.files.images.pages import Series
from mapctl.model.kernels.acquisition import Acquisition

AIRY_UNITS = "mapctl/pinhole-in-airy-units"
"""The namespace of a channel's annotation. OME itself has a pinhole only in micrometres."""
_NOTHING = Element("nothing")


def decoded(description: bytes) -> str:
    """Some programs write Latin-1, whatever the XML declares."""
    try:
        return description.decode().strip()
    except UnicodeDecodeError:
        return description.decode("latin-1").strip()


def parsed(description: bytes) -> Element:
    return fromstring(decoded(description))


def complete(description: bytes, path: Path | None) -> bytes | None:
    """The XML, or for a file that has only pixels, the XML of its set. None if it is broken."""
    try:
        root = parsed(description)
        other = PureWindowsPath(_child(root, "BinaryOnly").get("MetadataFile", "")).name
        if not other or path is None:
            return description
        tree: Any = minidom.parseString(decoded(_xml_in(path.with_name(other))))
    except (ParseError, ExpatError, OSError, ValueError):
        return None
    tree.documentElement.setAttribute("UUID", root.get("UUID", ""))
    return bytes(tree.toxml("UTF-8"))


def _xml_in(path: Path) -> bytes:
    if not path.is_file():
        return b""
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with tifffile.TiffFile(path) as file:
        return str(file.pages.first.description).encode()


def series_by_image(root: Element, uuid: str | None, name: str, count: int) -> dict[int, Series]:
    """The images with planes among the `count` directories of the file with this UUID and name."""
    found = {}
    for number, image in enumerate(root.iterfind("{*}Image")):
        pixels = _child(image, "Pixels")
        axes = pixels.get("DimensionOrder", "XYZCT")[:1:-1]
        samples = int(_child(pixels, "Channel").get("SamplesPerPixel", 1))
        sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in "TZC"}
        sizes["C"] = max(sizes["C"] // samples, 1)
        shape = tuple(sizes[axis] for axis in axes)
        positions = {
            directory: tuple(map(int, np.unravel_index(plane, shape)))
            for data in pixels.findall("{*}TiffData") or [_NOTHING] * (number == 0)
            if _is_in(data, uuid, name)
            for directory, plane in _planes(data, axes, shape, count)
        }
        if positions:
            found[number] = Series(axes, shape, positions, _channels(root, image))
    return found


def channels_by_image(xml: bytes) -> list[tuple[Acquisition, ...]]:
    root = parsed(xml)
    return [_channels(root, image) for image in root.iterfind("{*}Image")]


def _child(parent: Element, name: str) -> Element:
    return next(parent.iterfind("{*}" + name), _NOTHING)


def _is_in(data: Element, uuid: str | None, name: str) -> bool:
    link = _child(data, "UUID")
    if link is _NOTHING:
        return True
    return (link.text or "").strip() == uuid if uuid else link.get("FileName", name) == name


def _planes(
    data: Element, axes: str, shape: tuple[int, ...], count: int
) -> Iterator[tuple[int, int]]:
    """Each directory that a TiffData names, with its plane's index in the image."""
    start = int(data.get("IFD", 0))
    first = int(np.ravel_multi_index([int(data.get(f"First{axis}", 0)) for axis in axes], shape))
    stated = int(data.get("PlaneCount") or data.get("NumPlanes") or "IFD" in data.attrib)
    planes = range(first, math.prod(shape))
    return zip(range(start, min(start + (stated or count), count)), planes, strict=False)


def _channels(root: Element, image: Element) -> tuple[Acquisition, ...]:
    pixels, settings = _child(image, "Pixels"), _child(image, "ObjectiveSettings")
    lens = _objective(root, image)
    z, y, x = (_length(pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX")
    interval = pixels.get("TimeIncrementUnit", "s") == "s" and pixels.get("TimeIncrement")
    magnification = lens.get("NominalMagnification") or lens.get("CalibratedMagnification")
    comments = _child(root, "StructuredAnnotations").iterfind(f"*[@Namespace='{AIRY_UNITS}']")
    in_airy_units = {comment.get("ID"): comment.findtext("{*}Value") for comment in comments}
    return tuple(
        optics.acquisition(
            (z, y, x),
            na=lens.get("LensNA"),
            wavelength=optics.nanometres(_length(channel, "EmissionWavelength", "nm"), "µm"),
            excitation=optics.nanometres(_length(channel, "ExcitationWavelength", "nm"), "µm"),
            immersion=settings.get("RefractiveIndex"),
            medium=lens.get("Immersion") or settings.get("Medium"),
            name=channel.get("Name") or channel.get("Fluor"),
            pinhole=in_airy_units.get(_child(channel, "AnnotationRef").get("ID")),
            pinhole_size=_length(channel, "PinholeSize", "µm"),
            magnification=magnification,
            interval=interval,
            contrast=map(channel.get, ("IlluminationType", "ContrastMethod")),
        )
        for channel in pixels.findall("{*}Channel") or [_NOTHING]
    )


def _length(element: Element, name: str, usual_unit: str) -> float | None:
    return optics.micrometres(element.get(name), element.get(f"{name}Unit", usual_unit))


def _objective(root: Element, image: Element) -> Element:
    """The one that the image names, or else the only one of its instrument."""
    instruments = root.findall("{*}Instrument")
    named = [i for i in instruments if i.get("ID") == _child(image, "InstrumentRef").get("ID")]
    lenses = [lens for own in named or instruments for lens in own.iterfind("{*}Objective")]
    wanted = _child(image, "ObjectiveSettings").get("ID")
    lenses = [lens for lens in lenses if lens.get("ID") == wanted] or lenses
    return lenses[0] if len(lenses) == 1 else _NOTHING
