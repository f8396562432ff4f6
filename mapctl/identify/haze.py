"""The haze in a widefield stack, from a restoration of all of it on a coarse grid.

A widefield PSF never ends: every plane gets all the light of every point. The kernel that restores
the voxels holds the part near the focus, H. The rest, F, is smooth, so g = (H + F)f is solved on
cells of many voxels, in a time and memory that do not grow with the stack. Ff is then a known
background for every tile and every method.
"""

import math
from itertools import islice

import numpy as np

from mapctl.arrays import Image, Mask
from mapctl.inputs.problem import Frame
from mapctl.inputs.recording import Recording
from mapctl.methods.rl.offsets import Offsets
from mapctl.methods.shared.lucy import Lucy
from mapctl.model import fourier
from mapctl.model.haze import Haze
from mapctl.model.local import binned
from mapctl.model.noise import Noise
from mapctl.model.operators.blur import Blur
from mapctl.model.resampling import scaled, tent
from mapctl.model.windows import whole

_CELLS_IN_A_KERNEL = 8  # along each axis. F has no detail that is finer.
_MOST_CELLS = 40_000  # larger stacks get larger cells
_STEPS = 90
# Of the stack's contrast. If F adds a larger misfit, the stack lacks the haze that F predicts: it
# was simulated, or its background was taken off. Real optics that are a little wrong add half this.
_MOST_MISFIT = 0.1


def estimate_haze(frame: Frame, unit: float, noise: Noise) -> Haze | None:
    """In recorded values over `unit`, as `noise` is. None if the PSF or the stack has none."""
    recording, [kernel] = frame.recording, frame.operator.kernels
    scope = recording.setup.microscope
    if scope is None or not scope.has_haze or recording.setup.settings.boundary == "periodic":
        return None
    cell = _cell(recording.shape[1:], kernel.shape)
    means, missing = _cell_means(recording, cell, unit)
    light = np.where(missing, 0, means - noise.offset).clip(0)
    if missing.all() or not (contrast := float(light[~missing].std())):
        return None
    near = scaled(kernel, cell, tent)
    # Light from further past the stack's faces passes for that of brighter cells in the margin.
    margins = [length // 2 for length in near.shape]
    reaches = np.add(light.shape, margins).tolist()
    far = scope.haze(recording.picture.acquisition.known_voxel, cell, reaches)
    far *= kernel.sum((1, 2)).max()
    if recording.setup.settings.boundary == "dark":
        margins = [0, 0, 0]
    pedestal = float(Offsets.of_camera(noise, 0).pedestal)
    haze, residual = _restored(light, missing, near, far, margins, pedestal)
    misfit, most = np.mean(residual**2), (_MOST_MISFIT * contrast) ** 2
    if misfit > most:
        misfit -= np.mean(_restored(light, missing, near, 0 * far, margins, pedestal)[1] ** 2)
    if misfit > most:
        return None
    haze = haze.clip(0)
    return Haze(haze, cell, float(haze[~missing].sum() / light.sum()))


def _cell(shape: tuple[int, ...], support: tuple[int, ...]) -> tuple[int, ...]:
    sides = np.maximum(np.divide([support[0], *[min(support[1:])] * 2], _CELLS_IN_A_KERNEL), 1)
    while math.prod(np.ceil(shape / sides.round())) > _MOST_CELLS:
        sides *= (1.05, 1.1, 1.1)  # it changes faster from plane to plane
    return tuple(sides.round().astype(int).tolist())


def _cell_means(recording: Recording, cell: tuple[int, ...], unit: float) -> tuple[Image, Mask]:
    """Of the voxels that were recorded, and the cells that have few of them."""
    depth, *lateral = whole(recording.shape)
    shape = [-(-length // side) for length, side in zip(recording.shape[1:], cell, strict=True)]
    totals, counts = np.zeros((2, *shape), np.float32)
    for plane in range(depth.stop):
        values, missing = recording.read((slice(plane, plane + 1), *lateral), unit)
        totals[plane // cell[0]] += binned(values[0, 0], cell[1])
        known = 1 if missing is None else binned((~missing[0, 0]).astype(np.float32), cell[1])
        counts[plane // cell[0]] += known
    return totals / np.maximum(counts, 1e-6), counts < 0.5


def _restored(
    light: Image, missing: Mask, near: Image, far: Image, margins: list[int], pedestal: float
) -> tuple[Image, Image]:
    """Ff and the residual. The scene starts dark past its margins, and so stays dark."""
    reaches = [length // 2 for length in far.shape]
    shape = [fourier.fast_length(2 * reach) for reach in reaches]
    spans = list(zip(light.shape, margins, shape, strict=True))
    frame = tuple(slice(margin, margin + length) for length, margin, _ in spans)
    widths = [(margin, size - margin - length) for length, margin, size in spans]
    kernel = far + np.pad(
        near, [(r - n // 2,) * 2 for r, n in zip(reaches, near.shape, strict=True)]
    )
    unseen = np.pad(missing, widths, constant_values=True)[None]
    blur = Blur(kernel[None] / kernel.sum(), shape, "periodic")
    scene = np.zeros((1, *shape), np.float32)
    scene[0][tuple(slice(length + 2 * margin) for length, margin, _ in spans)] = light.mean()
    lucy = Lucy(blur, np.pad(light, widths)[None], max(pedestal, 1e-3 * light.mean()), unseen)
    [step] = islice(lucy.steps(scene, 0), _STEPS - 1, _STEPS)
    haze = Blur(far[None] / kernel.sum(), shape, "periodic")(step.scene)[0][frame]
    return haze, np.where(missing, 0, light - step.blurred[0][frame])
