"""What ImageJ keeps in a TIFF's description and in its "Info" text."""

import re
from collections.abc import Mapping
from typing import Any

from mapctl.files.images import optics
from mapctl.files.images.directories import Directory, tag_number
from mapctl.files.images.formats.tiff import codes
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
    info, count = str(fields.get("Info", "")), int(fields.get("channels", 1))
    found = {name: _info_values(info, key) for name, key in _INFO_KEYS.items()}
    if not found["name"]:
        found["name"] = _channel_labels(fields, count)
    return tuple(
        optics.acquisition(
            voxel, **{name: values.get(number, values.get(0)) for name, values in found.items()}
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
