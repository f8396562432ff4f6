"""Values of `--psf` that have depth, such as `widefield:na=1.4,wavelength=520,immersion=oil`."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from mapctl.arrays import Image
from mapctl.errors import ImageError, UsageError
from mapctl.model.kernels.acquisition import Acquisition
from mapctl.model.kernels.microscope import Microscope
from mapctl.model.kernels.shapes import SHAPES
from mapctl.settings.spec import MICROSCOPES, Spec, name_of

_MEDIA = {"air": 1.0, "water": 1.333, "silicone": 1.406, "glycerol": 1.47, "oil": 1.515}
_SHARED = ("na", "wavelength", "immersion", "sample", "depth", "spherical")
_KEYS = {
    "widefield": (*_SHARED, "reach"),
    "confocal": (*_SHARED, "pinhole", "excitation"),
    "lightsheet": (*_SHARED, "sheet"),
    "gaussian": ("axial", "sigma", "minor", "angle", "size"),
}
_LIMITS = {
    "na": (0.02, 1.7),
    "wavelength": (200, 2000),
    "excitation": (200, 2000),
    "immersion": (1, 2),
    "sample": (1, 2),
    "depth": (-500, 500),
    "pinhole": (0.05, 100),
    "sheet": (0.1, 1000),
    "reach": (0.1, 1000),
    "spherical": (-10, 10),
}
_STOKES = 0.94  # the excitation's wavelength over the emission's, for most dyes
_MOST_VOXELS = 1 << 24  # of a Gaussian kernel
# A step may be so many times Nyquist's without a warning. Most good stacks lie between the two.
_COARSE = 2.0


def has_depth(text: str) -> bool:
    """Of a value of `--psf` that is not a file."""
    name = name_of(text)
    return name in MICROSCOPES or (name == "gaussian" and "axial" in text.lower())


def parsed(text: str) -> Spec:
    """Raises UsageError for whatever is wrong in the text itself."""
    spec = Spec.parse("--psf", text, _KEYS)
    if spec.name == "gaussian":
        gaussian(spec)
        return spec
    stated = _stated(spec)
    if stated.get("na", 0) >= stated.get("immersion", math.inf):
        raise spec.error("na must be below the index of the immersion medium. Check both.")
    if spec.name == "lightsheet" and "sheet" not in stated:
        raise spec.error("sheet is missing. Give its thickness in micrometres, as in sheet=3.")
    if stated.get("depth") and "sample" not in stated:
        raise spec.error("depth matters only with the sample's index. Add it, as in sample=1.38.")
    return spec


def gaussian(spec: Spec) -> Image:
    """`axial` is the standard deviation along z, in planes."""
    axial, plane = spec.number("axial", low=1e-3, high=256), SHAPES["gaussian"][0](spec)
    heights = np.arange(-math.ceil(4 * axial), math.ceil(4 * axial) + 1)
    if heights.size * plane.size > _MOST_VOXELS:
        raise spec.error("the PSF would be too large. sigma and axial are in voxels.")
    kernel = np.exp(-0.5 * (heights / axial) ** 2)[:, None, None] * plane
    return np.asarray(kernel / kernel.sum())


def microscope_of(spec: Spec, known: Acquisition) -> tuple[Microscope, dict[str, float], list[str]]:
    """The microscope of one stack, its optics in the units of `--psf`, and any warnings."""
    if not all(voxel := known.known_voxel):
        raise ImageError(
            f"its voxel size is not known, which --psf {spec.name} needs. "
            "Give --voxel Z,Y,X in micrometres."
        )
    optics, warnings = _completed(spec, known)
    lengths = {key: optics[key] / 1000 for key in ("wavelength", "excitation") if key in optics}
    scope = Microscope(**optics | lengths)
    if max(voxel[1:]) > 100 * scope.widths[1] or min(voxel[1:]) < scope.widths[1] / 50:
        raise ImageError(
            f"its pixels are {voxel[2]:g} µm wide, and the PSF {scope.widths[1]:.2g} µm, which are "
            "too far apart. Check --psf, or give --voxel in micrometres."
        )
    return scope, optics, warnings + _sampling_warnings(scope, voxel)


kernel_of = lru_cache(8)(Microscope.psf)


def usual_immersion(na: float) -> tuple[str, float]:
    """The medium's name and its index."""
    medium = "air" if na < 0.96 else "water" if na < 1.28 else "oil"
    return medium, _MEDIA[medium]


def as_text(optics: Mapping[str, float]) -> str:
    """The value of `--psf` for the optics that `microscope_of` gives."""
    name = "confocal" if "pinhole" in optics else "lightsheet" if "sheet" in optics else "widefield"
    return f"{name}:{','.join(f'{key}={optics[key]:g}' for key in _KEYS[name] if optics.get(key))}"


def _stated(spec: Spec) -> dict[str, float]:
    stated = {}
    for key, text in spec.values.items():
        if key in ("immersion", "sample") and text[:1].isalpha():
            if text not in _MEDIA:
                raise spec.error(f"{key} must be an index, or one of {', '.join(_MEDIA)}.")
            stated[key] = _MEDIA[text]
        elif (value := _number(spec, key)) is not None:
            stated[key] = value
    return stated


def _number(spec: Spec, key: str) -> float | None:
    try:
        return spec.given(key, *_LIMITS[key])
    except UsageError as error:
        is_light = key in ("wavelength", "excitation")
        raise UsageError(f"{error}{' It is in nanometres.' * is_light}") from None


def _completed(spec: Spec, known: Acquisition) -> tuple[dict[str, float], list[str]]:
    """What the text leaves out comes from the file, or else is assumed."""
    declared = {key: getattr(known, key, None) for key in _KEYS[spec.name]}
    optics = {
        key: float(value)
        for key, value in declared.items()
        if value and _LIMITS[key][0] <= value <= _LIMITS[key][1]
    } | _stated(spec)
    examples = {"na": "na=1.4", "wavelength": "wavelength=520"}
    if lacking := [key for key in examples if key not in optics]:
        raise ImageError(
            f"{known.title} does not declare its {' or '.join(lacking)}. Add to --psf, as in "
            f"{spec.name}:{','.join(examples[key] for key in lacking)}."
            + " Give a --psf for each channel, and none for one that needs none."
            * bool(known.channel_name)
        )
    warnings, na = [], optics["na"]
    if "immersion" not in optics:
        medium, optics["immersion"] = usual_immersion(na)
        warnings.append(f"the objective was taken to be in {medium}. Add immersion= to --psf.")
    if na >= optics["immersion"]:
        raise ImageError(
            f"an NA of {na:g} is impossible in a medium of index {optics['immersion']:g}. "
            "Give na= and immersion= in --psf."
        )
    optics.setdefault("sample", optics["immersion"])
    if spec.name == "confocal":
        optics.setdefault("excitation", round(_STOKES * optics["wavelength"]))
        if "pinhole" not in optics:
            optics["pinhole"] = 1
            warnings.append("the pinhole was taken to be 1 Airy unit. Add pinhole= to --psf.")
        elif known.pinhole_size and "pinhole" not in spec.values:
            warnings.append(
                f"the pinhole of {known.pinhole_size:.3g} µm was taken as {optics['pinhole']:.2g} "
                "Airy units, by the objective's magnification alone. Many scan heads magnify too, "
                "which makes it smaller. Add pinhole= to --psf."
            )
    return optics, warnings


def _sampling_warnings(scope: Microscope, voxel: tuple[float, float, float]) -> list[str]:
    steps = zip(("planes", "pixels"), (voxel[0], max(voxel[1:])), scope.nyquist, strict=True)
    coarse = [
        f"its {what} are {step:.3g} µm apart, where {best:.2g} µm would record all the detail"
        for what, step, best in steps
        if step > _COARSE * best
    ]
    text = f"the stack is sampled too coarsely: {', and '.join(coarse)}. Expect less of a gain."
    return [text] * bool(coarse)
