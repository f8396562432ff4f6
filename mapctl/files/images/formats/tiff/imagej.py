"""What ImageJ keeps in a TIFF's description and in its "Info" text."""

import re
from collections.abc import Mapping
from typing import Any

from mapctl.files.images import optics
from mapctl.files.images.directories import Directory, tag_number
from mapctl.files.images.formats.tiff import codes
from mapctl.files.images.grids import grids_of
from mapctl.files.images.pages import Document, Page
from mapctl.model.kernels.acquisition import Acquisition

# The keys under which Bio-Formats copies the metadata of Zeiss, Nikon, Leica and Olympus files.
_INFO_KEYS = {
    "na": r"LensNA|dObjectiveNA|Numerical ?Aperture",
    "wavelength": r"Emission ?Wavelength",
    "excitation": r"Excitation ?Wavelength",
    "immersion": r"Refracti(?:ve|on) ?Index|dRefractIndex1",
    "medium": r"Immersion",
    "pinhole": r"PinholeSizeAiry|PinholeAiry",
    "name": r"Image\|Channel\|Name|Channel ?Name",
}


def channels(fields: Mapping[str, Any], tags: Directory) -> tuple[Acquisition, ...]:
    """`fields` is tifffile's `imagej_metadata`."""
    unit = fields.get("unit")
    height, width = (
        optics.micrometres(1 / dots, fields.get(key, unit))
        if (dots := tag_number(tags, code, 1))
        else None
        for code, key in ((codes.Y_RESOLUTION, "yunit"), (codes.X_RESOLUTION, "unit"))
    )
    # ImageJ leaves out a spacing of 1, but so does a program that does not know the spacing.
    voxel = optics.micrometres(fields.get("spacing"), fields.get("zunit", unit)), height, width
    interval = fields.get("tunit", "sec") in ("s", "sec") and fields.get("finterval")
    info, count = str(fields.get("Info", "")), int(fields.get("channels", 1))
    found = {name: _info_values(info, key) for name, key in _INFO_KEYS.items()}
    if re.search(r"(?im)ChannelType(?: #\d+)? = AiryScan", info):
        found["pinhole"] = {}  # it only frames an array of detectors, each a narrow pinhole
    if not found["name"]:
        found["name"] = _channel_labels(fields, count)
    return tuple(
        optics.acquisition(
            voxel,
            interval=interval,
            contrast=(),
            **{name: values.get(number, values.get(0)) for name, values in found.items()},
        )
        for number in range(1, min(count, 1000) + 1)
    )


def _info_values(info: str, key: str) -> dict[int, str]:
    """By the channel's number, from 1. A value that serves all channels is under 0."""
    lines = re.findall(rf"(?m)[| \n](?:{key})(?: #(\d{{1,4}}))? = (.*?)\s*$", "\n" + info)
    values = {int(number or 0): value for number, value in reversed(lines)}
    return {0: values[1]} if list(values) == [1] and "Name" not in key else values


def _channel_labels(fields: Mapping[str, Any], count: int) -> dict[int, str]:
    """Slice labels name the channels if they repeat from slice to slice."""
    labels = fields.get("Labels")
    if not isinstance(labels, list) or count < 2 or labels[count:] != labels[:-count]:
        return {}
    return dict(enumerate(labels[:count], 1))


def calibration(description: bytes) -> tuple[float, ...] | None:
    """The coefficients of value = c0 + c1·sample + ..., or () for a function of another kind.

    ImageJ holds signed 16-bit images in this way, with c0 = −32768.
    """
    fields = _fields(description)
    if "cf" not in fields:
        return None
    if fields["cf"] not in ("0", "1", "2", "3"):
        return ()
    return tuple(float(fields.get(f"c{n}", 0)) for n in range(int(fields["cf"]) + 2))


def corrected(description: bytes, document: Document) -> bytes:
    """The description of an output."""
    fields, page = _fields(description), document.pages[0]
    origin = page.origin or page
    if page.samples != origin.samples or page.scaling != (1, 0):
        fields = {key: value for key, value in fields.items() if key not in ("min", "max")}
        fields = _recalibrated(fields, page)
    for key, lost in zip(
        ("zorigin", "yorigin", "xorigin"), (document.crop_depth[0], *page.corner), strict=True
    ):
        if lost and key in fields:
            fields[key] = repr(float(fields[key]) - lost)
    if document.voxel:
        fields = {key: value for key, value in fields.items() if key not in ("yunit", "zunit")}
        fields |= {"unit": "um", "spacing": repr(document.voxel[0])}
    if any(document.crop_depth) or document.relabelled:
        fields = _with_axes(fields, document.pages)
    if fields == _fields(description):
        return description
    return "".join(f"{key}={value}\n" for key, value in fields.items()).encode("latin-1")


def _fields(description: bytes) -> dict[str, str]:
    lines = (line.partition("=") for line in description.decode("latin-1").split("\n"))
    return {key: value.strip("\r") for key, equals, value in lines if equals}


def _recalibrated(fields: dict[str, str], page: Page) -> dict[str, str]:
    """ImageJ calibrates only integers. Floats have had the function applied to them."""
    rest = {key: value for key, value in fields.items() if not re.fullmatch(r"c[f\d]", key)}
    if not page.calibration or not page.samples.is_integer:
        return rest
    from numpy.polynomial import Polynomial

    gain, offset = page.scaling
    function = Polynomial(page.calibration)(Polynomial([-offset / gain, 1 / gain]))
    return fields | {f"c{n}": repr(float(value)) for n, value in enumerate(function.coef)}


def _with_axes(fields: dict[str, str], pages: list[Page]) -> dict[str, str]:
    """ImageJ knows one order of pages. In any other, they are a plain stack."""
    names, grid = ("frames", "slices", "channels"), grids_of(pages)[0]
    fields = {key: value for key, value in fields.items() if key not in names}
    if list(grid.positions.values()) == sorted(grid.positions.values()):
        fields |= {name: str(n) for name, n in zip(names, grid.shape, strict=True) if n > 1}
    return fields | {"images": str(len(pages))}
