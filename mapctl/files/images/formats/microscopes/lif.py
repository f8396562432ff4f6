"""Leica LIF. Each of its images, and each tile of a mosaic, is a series."""

import functools
import math
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import liffile
import numpy as np

from mapctl.arrays import Array, Raster
from mapctl.files.images import optics
from mapctl.files.images.formats.microscopes.arrays import NOTHING, add_array, first
from mapctl.files.images.pages import Document
from mapctl.files.images.rasters import DiskRaster, cropped
from mapctl.files.images.source import Source
from mapctl.model.kernels.acquisition import Acquisition


def read(source: Source) -> Document:
    file: Any = source.owning(liffile.LifFile(source.named()))
    document = Document(pages=[], private="other Leica metadata")
    whole = functools.lru_cache(1)(lambda image: image.asarray())
    for image in file.images:
        if image.is_flim or "X" not in image.sizes or not {"Y", "Z"} & {*image.sizes}:
            document.warnings.append(f"its item {image.name!r} is not a picture, and is left out")
        else:
            source.require(image.memory_block.offset + image.nbytes)
            _add_image(document, source, image, whole)
    return document


def _add_image(
    document: Document, source: Source, image: Any, whole: Callable[[Any], Array]
) -> None:
    """A scan of one XZ section is a picture whose rows are its depths. The file is not mapped:
    mapped pages count as memory, and kill the process if the file is cut short."""
    is_section = "Y" not in image.sizes
    sizes = {"Y" if is_section and axis == "Z" else axis: n for axis, n in image.sizes.items()}
    axes, dtype = list(sizes), np.dtype(image.dtype)
    kept = [axis for axis in axes if axis in (*"YXS",)]

    def plane(index: dict[str, int]) -> Array | Raster:
        if axes[-1] == "X" and "S" not in axes:  # other axes may lie between its rows
            start = int(np.ravel_multi_index([index.get(axis, 0) for axis in axes], image.shape))
            shape = sizes["Y"], math.prod(image.shape[axes.index("Y") + 1 :]), 1
            rows = DiskRaster(
                source, image.memory_block.offset + start * dtype.itemsize, shape, dtype
            )
            return cropped(rows, 0, 0, sizes["Y"], sizes["X"])
        if axes[-3:] == [*"YXS"] and image.nbytes == image.memory_block.size:  # no row is padded
            return np.asarray(image.frame(**index))
        values = whole(image)[tuple(index.get(axis, slice(None)) for axis in axes)]
        return np.asarray(values.transpose([kept.index(axis) for axis in "YXS" if axis in kept]))

    steps = {
        axis: abs(float(at[1] - at[0]))
        for axis, at in image.coords.items()
        if axis in (*"TZYX",) and len(at) > 1
    }
    z, y, x = (optics.micrometres(steps.get(axis), "m") for axis in "ZYX")
    voxel = (None, z, x) if is_section else (z, y, x)
    channels = _channels(image.xml_element, sizes.get("C", 1), voxel, steps.get("T"))
    add_array(document, sizes, dtype, plane, channels)


def _channels(
    image: Element, count: int, voxel: tuple[object, object, object], interval: float | None
) -> list[Acquisition]:
    """A confocal's channels are its active detectors, in each sequence of the scan in turn."""
    confocal = first(image, ".//ATLConfocalSettingDefinition")
    setting = first(image, ".//ATLCameraSettingDefinition") if confocal is NOTHING else confocal
    scans = image.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    bands = [
        (*_band(detector.get("Channel"), scan, confocal), scan, detector.get("ScanType"))
        for scan in scans or [confocal]
        for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']")
    ] or [
        (
            info.get("EmissionWavelength"),
            info.get("UserDefName") or info.get("FluoCubeName"),
            info,
            info.get("ContrastingMethodName"),
        )
        for info in setting.iter("WideFieldChannelInfo")
    ]
    return [
        optics.acquisition(
            voxel,
            na=setting.get("NumericalAperture"),
            wavelength=wavelength,
            immersion=setting.get("RefractionIndex"),
            medium=setting.get("Immersion"),
            pinhole=_pinhole(setting.attrib | scan.attrib, optics.positive(wavelength)),
            name=name,
            magnification=setting.get("Magnification"),
            interval=interval,
            contrast=[contrast],
        )
        for wavelength, name, scan, contrast in (
            bands if len(bands) == count else [(None, None, NOTHING, None)] * count
        )
    ]


def _pinhole(setting: dict[str, str], wavelength: float | None) -> float | None:
    """In Airy units at this wavelength. Leica states them at one, which is 580 nm unless set."""
    units = optics.positive(setting.get("PinholeAiry"))
    stated_at = optics.positive(setting.get("EmissionWavelengthForPinholeAiryCalculation")) or 580
    return units and round(units * stated_at / (wavelength or stated_at), 4)


def _band(channel: str | None, *settings: Element) -> tuple[object, str | None]:
    """The middle of a detector's band of wavelengths, and its dye."""
    found = (
        b for s in settings for b in s.iterfind("Spectro/MultiBand") if b.get("Channel") == channel
    )
    band = next(found, NOTHING)
    left, right = (optics.positive(band.get(key)) for key in ("LeftWorld", "RightWorld"))
    return left and right and (left + right) / 2, band.get("DyeName", "").removeprefix("Leica/")
