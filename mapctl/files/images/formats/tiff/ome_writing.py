"""Write OME-XML: the input's, corrected for what has changed, or a new one."""

import math
import uuid
from collections import defaultdict
from typing import Any
from xml.dom import minidom

from mapctl.files.images.formats.tiff import ome
from mapctl.files.images.grids import Grid, grids_of
from mapctl.files.images.pages import Document, Page, Series
from mapctl.model.kernels.acquisition import Acquisition, Voxel

_EMPTY = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" Creator="mapctl"/>'
_TYPES = {"float32": "float", "float64": "double"}
_HISTORY = "mapctl/history"


def corrected(xml: bytes, document: Document) -> bytes:
    """A file of a set stays in it if it keeps its name. Otherwise it stands alone."""
    tree: Any = minidom.parseString(ome.decoded(xml))
    root, pages = tree.documentElement, document.pages
    own, name = root.getAttribute("UUID") or None, document.native.name
    links = _all(root, "UUID")
    names = {link.getAttribute("FileName") for link in links if _is_own(link, own, name)}
    is_narrowed = document.native.is_narrowed
    stays = document.name in names and not (any(document.crop_depth) or is_narrowed)
    numbers = {page.native.number: number for number, page in enumerate(pages)}
    found = ome.series_by_image(ome.parsed(xml), own, name, max(numbers) + 1)
    for index, image in enumerate(_all(root, "Image")):
        series = found.get(index)
        positions = series and {
            numbers[n]: at for n, at in series.positions.items() if n in numbers
        }
        if not positions and not stays and (is_narrowed or _all(image, "UUID")):
            root.removeChild(image)
            continue
        [pixels] = _all(image, "Pixels")
        _describe_samples(pixels, pages[min(positions or [0])])
        _set_voxel(pixels, document.voxel)
        if series and positions and not (stays or _is_whole(series, positions)):
            _keep_only(pixels, series, positions, (own or "") if links else None)
    for node in list(root.childNodes) if is_narrowed else ():
        if node.localName in ("Plate", "Screen", "Dataset", "Folder", "Project"):  # of other images
            root.removeChild(node)
    if own or links:
        _rename(root, own, stays, document)
    _annotate(_all(root, "Image"), _HISTORY, "\n".join(document.history))
    return bytes(tree.toxml("UTF-8"))


def resized(xml: bytes, grids: list[Grid], voxel: Voxel | None) -> bytes:
    """For the XML beside an OME-Zarr's arrays, which names no file."""
    tree: Any = minidom.parseString(ome.decoded(xml))
    for pixels, grid in zip(_all(tree.documentElement, "Pixels"), grids, strict=False):
        _describe_samples(pixels, grid.first)
        _set_voxel(pixels, voxel)
        if pixels.getAttribute("SizeZ") != str(grid.shape[1]):
            pixels.setAttribute("SizeZ", str(grid.shape[1]))
            for plane in _all(pixels, "Plane"):
                pixels.removeChild(plane)
    return bytes(tree.toxml("UTF-8"))


def described(document: Document) -> bytes:
    """For pages that come from another format."""
    tree: Any = minidom.parseString(_EMPTY)
    root, grids = tree.documentElement, grids_of(document.pages)
    if any(grid.channels[0].na for grid in grids):
        instrument = _add(root, "Instrument", ID="Instrument:0")
        for number, grid in enumerate(grids):
            known = grid.channels[0]
            lens = {"LensNA": known.na, "NominalMagnification": known.magnification}
            _add(instrument, "Objective", ID=f"Objective:0:{number}", **lens)
    for number, grid in enumerate(grids):
        image = _add(root, "Image", ID=f"Image:{number}")
        if grid.channels[0].na:
            _add(image, "InstrumentRef", ID="Instrument:0")
            index = grid.channels[0].immersion
            _add(image, "ObjectiveSettings", ID=f"Objective:0:{number}", RefractiveIndex=index)
        _add_pixels(image, number, grid, document.pages)
    channels = zip(_all(root, "Channel"), (c for grid in grids for c in grid.channels), strict=True)
    in_airy_units = defaultdict(list)
    for channel, known in channels:
        if known.pinhole and not known.pinhole_size:
            in_airy_units[known.pinhole].append(channel)
    for pinhole, alike in in_airy_units.items():
        _annotate(alike, ome.AIRY_UNITS, repr(pinhole))
    _annotate(_all(root, "Image"), _HISTORY, "\n".join(document.history))
    return bytes(tree.toxml("UTF-8"))


def _add_pixels(image: Any, number: int, grid: Grid, pages: list[Page]) -> None:
    page, (times, depth, channels) = grid.first, grid.shape
    order = next(
        (axes for axes in ("TZC", "TCZ", "CTZ", "ZTC", "ZCT", "CZT") if _is_in_order(grid, axes)),
        "TZC",
    )
    sizes = {"SizeX": page.width, "SizeY": page.height, "SizeZ": depth, "SizeT": times}
    pixels = _add(
        image,
        "Pixels",
        ID=f"Pixels:{number}",
        DimensionOrder="XY" + order[::-1],
        Type=_type(page),
        SizeC=channels * len(page.roles),
        Interleaved="true" if len(page.roles) > 1 else None,
        TimeIncrement=grid.channels[0].interval,
        **sizes,
    )
    _set_voxel(pixels, grid.channels[0].voxel)
    for index, known in enumerate(grid.channels):
        fields = {"ID": f"Channel:{number}:{index}", "SamplesPerPixel": len(page.roles)}
        _add(pixels, "Channel", **fields, **_channel_fields(known))
    for directory, position in grid.positions.items():
        _add_plane(pixels, directory, dict(zip("TZC", position, strict=True)))
    for directory, (t, z, c) in grid.positions.items():
        if stage := pages[directory].stage():
            _add(pixels, "Plane", None, TheT=t, TheZ=z, TheC=c, **stage)


def _is_in_order(grid: Grid, axes: str) -> bool:
    positions = [[at["TZC".index(axis)] for axis in axes] for at in grid.positions.values()]
    return positions == sorted(positions)


def _channel_fields(known: Acquisition) -> dict[str, object]:
    return {
        "Name": known.channel_name and "".join(filter(str.isprintable, known.channel_name)),
        "EmissionWavelength": known.wavelength,
        "ExcitationWavelength": known.excitation,
        "PinholeSize": known.pinhole_size,
        "IlluminationType": "Transmitted" if known.is_transmitted else None,
    }


def _annotate(owners: list[Any], namespace: str, text: str) -> None:
    """Add a comment, which images or channels refer to."""
    if not (text and owners):
        return
    root = owners[0].ownerDocument.documentElement
    parts = {node.localName: node for node in reversed(root.childNodes)}
    schema = root.namespaceURI or ""
    # Until 2016 annotations had a schema of their own.
    xmlns = schema.replace("/OME/", "/SA/") if schema[-7:] < "2016" else schema

    def add(parent: Any, name: str, before: Any = None, **fields: str) -> Any:
        element = _add(parent, name, before, **fields)
        if xmlns != schema and parent.namespaceURI == schema:
            element.setAttribute(f"xmlns:{parent.prefix}" if parent.prefix else "xmlns", xmlns)
        return element

    name = "StructuredAnnotations"
    holder = parts.get(name) or add(root, name, parts.get("ROI"))
    key = f"Annotation:mapctl:{len(holder.childNodes)}"
    comment = _add(holder, "CommentAnnotation", ID=key, Namespace=namespace)
    _add(comment, "Value").appendChild(root.ownerDocument.createTextNode(text))
    for owner in owners:
        add(owner, "AnnotationRef", ID=key)


def _all(parent: Any, name: str) -> list[Any]:
    """Those in the parent's own namespace: annotations may hold any XML."""
    return list(parent.getElementsByTagNameNS(parent.namespaceURI, name))


def _add(parent: Any, name: str, /, before: Any = None, **fields: object) -> Any:
    qualified = f"{parent.prefix}:{name}" if parent.prefix else name
    element = parent.ownerDocument.createElementNS(parent.namespaceURI, qualified)
    for key, value in fields.items():
        if value is not None:
            element.setAttribute(key, str(value))
    return parent.insertBefore(element, before)


def _add_plane(pixels: Any, directory: int, position: dict[str, int], before: Any = None) -> Any:
    first = {f"First{axis}": index for axis, index in position.items()}
    return _add(pixels, "TiffData", before, IFD=directory, PlaneCount=1, **first)


def _type(page: Page) -> str:
    return _TYPES.get(page.samples.dtype.name, page.samples.dtype.name)


def _describe_samples(pixels: Any, page: Page) -> None:
    origin = page.origin or page
    for key, lost in (("SizeX", origin.width - page.width), ("SizeY", origin.height - page.height)):
        pixels.setAttribute(key, str(int(pixels.getAttribute(key)) - lost))
    if page.samples != origin.samples or page.scaling != (1, 0):
        pixels.setAttribute(
            "PixelType" if pixels.hasAttribute("PixelType") else "Type", _type(page)
        )
        if pixels.hasAttribute("SignificantBits"):
            pixels.removeAttribute("SignificantBits")


def _set_voxel(pixels: Any, voxel: Voxel | None) -> None:
    for axis, size in zip("ZYX", voxel or (), strict=False):
        if size:
            pixels.setAttribute(f"PhysicalSize{axis}", repr(size))
            if pixels.hasAttribute(f"PhysicalSize{axis}Unit"):
                pixels.setAttribute(f"PhysicalSize{axis}Unit", "µm")


def _is_whole(series: Series, positions: dict[int, tuple[int, ...]]) -> bool:
    """Whether the output holds every plane of the image, each where the input did."""
    return positions == series.positions and len(positions) == math.prod(series.shape)


def _keep_only(
    pixels: Any, series: Series, positions: dict[int, tuple[int, ...]], link: str | None
) -> None:
    """Describe just these planes, which are under their new directories' numbers."""
    ranks = {
        axis: {old: new for new, old in enumerate(sorted(set(indices)))}
        for axis, indices in zip(series.axes, zip(*positions.values(), strict=True), strict=True)
    }
    for axis, length in zip(series.axes, series.shape, strict=True):
        samples = int(pixels.getAttribute(f"Size{axis}") or 1) // length
        pixels.setAttribute(f"Size{axis}", str(len(ranks[axis]) * samples))
    for index, channel in enumerate(_all(pixels, "Channel")):
        if index not in ranks["C"] and len(ranks["C"]) < series.shape[series.axes.index("C")]:
            pixels.removeChild(channel)
    for plane in _all(pixels, "Plane"):
        at = {axis: ranks[axis].get(int(plane.getAttribute(f"The{axis}") or 0)) for axis in ranks}
        for axis, rank in at.items():
            plane.setAttribute(f"The{axis}", str(rank))
        if None in at.values():
            plane.parentNode.removeChild(plane)
    old = _all(pixels, "TiffData")
    before = next(iter(old + _all(pixels, "Plane")), None)
    for directory, position in positions.items():
        new = {axis: ranks[axis][index] for axis, index in zip(ranks, position, strict=True)}
        data = _add_plane(pixels, directory, new, before)
        if link is not None:
            _add(data, "UUID").appendChild(pixels.ownerDocument.createTextNode(link))
    for data in old:
        pixels.removeChild(data)


def _is_own(link: Any, own: str | None, name: str) -> bool:
    return _text(link) == own if own else link.getAttribute("FileName") in ("", name)


def _text(element: Any) -> str:
    return "".join(node.data for node in element.childNodes).strip()


def _rename(root: Any, own: str | None, stays: bool, document: Document) -> None:
    """A new UUID follows from the old one and the name, so each file of a set knows the others'."""

    def renewed(old: str, name: str) -> str:
        return uuid.uuid5(uuid.NAMESPACE_URL, ascii(f"{old}/{name}")).urn

    name = document.name
    is_nameable = name and name.isprintable()
    root.setAttribute("UUID", renewed(own or "", name or ""))
    for link in _all(root, "UUID"):
        if not stays and not is_nameable:
            link.parentNode.removeChild(link)
            continue
        if not stays:
            link.setAttribute("FileName", name)
        new = renewed(_text(link), link.getAttribute("FileName"))
        link.childNodes.clear()
        link.appendChild(root.ownerDocument.createTextNode(new))
        if link.getAttribute("FileName") == name:
            root.setAttribute("UUID", new)
