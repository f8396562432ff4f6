"""Filters that take one FFT pair: complete the canvas, multiply its transform, and go back."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mapctl.arrays import Array, Image
from mapctl.methods.interface import Estimates, Plan, Solution
from mapctl.methods.linear.parts import least_squares
from mapctl.methods.linear.parts.background import Background
from mapctl.methods.linear.parts.error import Filter, error_of
from mapctl.methods.linear.parts.least_squares import LeastSquares
from mapctl.methods.linear.parts.prototype import Ratio
from mapctl.methods.shared.cache import cached
from mapctl.methods.shared.forecast import Forecast, leaking
from mapctl.methods.shared.observation import Observation, linear_plan
from mapctl.model import fourier
from mapctl.model.operators.blur import Blur
from mapctl.model.operators.convolution import Convolution

# Of Wiener's filter, to inpaint missing pixels. More ring less, and take longer.
_COMPLETING_STEPS = 12
_NARROW_SLACK = 8  # pixels of padding where the PSF fits. More rings less, and takes longer.

Weight = Callable[[Image, Image], Image]
"""A filter over H*, which is real, from |H|² and σ²/S. It returns a new array."""


def wiener_weight(gain: Image, ratio: Image) -> Image:
    total = gain + ratio
    return np.asarray(np.reciprocal(total, out=total))


def circulant_plan(
    estimates: Estimates,
    forecast: Forecast,
    ratio: Ratio,
    weight: Weight,
    *,
    reaches: int = 1,
    parameters: Mapping[str, Any] | None = None,
) -> Plan:
    """`reaches` is how many times as far as Wiener's the filter looks."""
    background = Background.of(estimates.convolution, forecast)
    filters: dict[tuple[int, ...], Array] = {}

    def filter_on(shape: tuple[int, ...]) -> Array:
        if shape not in filters:  # two threads may both make it, and make the same
            conjugate, gain = _transforms(estimates.convolution, shape)
            made = conjugate * weight(gain, leaking(ratio(shape), gain, forecast.leak))
            made[:, 0, 0] = 1  # the scene's mean is the image's
            filters[shape] = made
        return filters[shape]

    def restore(observation: Observation) -> Solution:
        blur = observation.tile.model.convolution
        shape = blur.canvas_shape
        missing, outliers = observation.tile.missing, observation.tile.outliers
        # Outliers are small, and as they were inpainted they are near enough.
        if (missing is None or missing is outliers) and blur.scene_shape == shape:
            canvas = background.around(observation.light, blur)
        else:
            penalty = leaking(ratio(shape), blur.gain, forecast.leak)
            canvas = _completed(observation, penalty, background, forecast.variance)
        spectrum = fourier.forward(canvas, shape)
        del canvas
        spectrum *= filter_on(shape)
        return Solution(fourier.inverse(spectrum, shape, overwrite=True)[blur.frame])

    def described(blur: Blur) -> Filter:
        weights = weight(blur.gain, leaking(ratio(blur.canvas_shape), blur.gain, forecast.leak))
        weights[:, 0, 0] = 1
        return Filter(weights, background.ratio(blur))

    reach = reaches * background.reach
    # Narrow padding rings when the PSF is a little wrong, and hardly at all when it is exact.
    slack = None if background.leak else _NARROW_SLACK
    return linear_plan(
        estimates,
        restore,
        reach,
        least_squares.BYTES_PER_SAMPLE,
        parameters,
        slack,
        error_of(estimates, described),
    )


def _completed(
    observation: Observation, ratio: Image, background: Background, variance: Image
) -> Image:
    """The blurred canvas, where missing pixels or a dark or reflecting edge rule out the fast
    prediction. What was not recorded comes from the exact Wiener estimate of the scene."""
    light, missing, blur = (
        observation.light,
        observation.tile.missing,
        observation.tile.model.convolution,
    )
    problem = LeastSquares(observation, ratio, light.mean((1, 2), keepdims=True))
    scene = _continued(problem.on_canvas(background, variance, _COMPLETING_STEPS).scene, blur)
    spectrum = fourier.forward(scene, blur.canvas_shape)
    canvas = fourier.inverse(spectrum * blur.transfer, blur.canvas_shape)
    np.copyto(canvas[blur.frame], light, where=True if missing is None else ~missing)
    return canvas


def _continued(canvas: Image, blur: Blur) -> Image:
    """The canvas, dark or mirrored beyond the edges that are."""
    parts = (part for part in blur.scene if isinstance(part, slice))
    scene = canvas[blur.scene]
    for axis, (part, edges) in enumerate(zip(parts, blur.edges, strict=True), 1):
        widths = [(0, 0)] * 3
        widths[axis] = (part.start, canvas.shape[axis] - part.stop)
        scene = np.pad(scene, widths, "symmetric" if "reflect" in edges else "constant")
    return scene


@cached
def _transforms(convolution: Convolution, shape: tuple[int, ...]) -> tuple[Array, Image]:
    transfer = convolution.transfer(shape)
    return transfer.conj(), fourier.power(transfer)
