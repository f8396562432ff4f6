"""One crop of a picture, restored at several strengths and sizes of its PSF, side by side."""

import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mapctl.arrays import Array, Window
from mapctl.batch.records.results import result_of
from mapctl.batch.running.opening import open_input
from mapctl.batch.task import Task
from mapctl.engine import restore
from mapctl.errors import ImageError, MapctlError, UsageError
from mapctl.files.assets import pictures_to_restore
from mapctl.files.images import formats
from mapctl.files.images.pictures import write_picture
from mapctl.inputs.picture import Output, Picture, Resources
from mapctl.inputs.setup import Setup
from mapctl.model.samples import Samples
from mapctl.model.windows import region_window, size_of, whole, within
from mapctl.settings.spec import LENGTHS, resized
from mapctl.settings.table import Settings
from mapctl.view import slices
from mapctl.view.glance import as_floats, detailed_window, hold_little, like_input, reduced
from mapctl.view.runs import Json
from mapctl.view.tones import Tones
from mapctl.view.verdicts import FAILED_CHECK, VERDICTS, found_blur

LARGEST = 1024  # of a larger --region, a square of this side is shown
GAP, LABEL = 8, 26
_FACTORS = (0.25, 0.5, 2, 4)  # on --strength, for the other panels
_SIZES = (0.7, 0.85, 1, 1.2, 1.4)  # on the lengths of a PSF's shape
_WEAKEST, _STRONGEST = 1e-3, 1e3
_SIDE, _PANEL = 256, 512  # the crop, and as it is shown
_VOLUME_SIDE = 128  # the crop of a volume, which is restored through all its planes
_NARROWEST = 320  # a panel has room for its label
_ACROSS = 3  # panels in a row
_LINE = 19  # the height of a line of notes, in pixels
_PAPER, _INK, _GIVEN = "#202226", "#e8e8e8", "#ffd166"


class _Crop:
    """Stands for a whole output, and keeps one window of what is written to it."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], window: Window) -> None:
        self.shape, self.dtype, self._window = shape, dtype, window
        self.values = np.zeros((*size_of(window), *shape[len(window) :]), dtype)

    def __getitem__(self, window: Window, /) -> Array:
        return self.values[within(window, self._window)]

    def __setitem__(self, window: Window, values: Array, /) -> None:
        self.values[within(window, self._window)] = values[within(self._window, window)]


def strengths_around(given: float) -> list[float]:
    others = (float(f"{given * factor:.2g}") for factor in _FACTORS)
    return sorted({given, *(other for other in others if _WEAKEST <= other <= _STRONGEST)})


def write_preview(source: Path, settings: Settings, target: Path) -> str:
    """Returns the options that are shown."""
    if formats.by_extension(target) is None:
        raise UsageError(f"{target}: --preview writes a picture. Give a name that ends in .png.")
    task = Task.of("restore", settings)
    threads, room = task.budget.whole
    with open_input(str(source), settings) as image:
        hold_little(image, room)
        task, _ = task.for_image(image)
        has_depth, tile_memory = task.setup.has_depth, task.budget.tile_memory
        parts, what = pictures_to_restore(image, task.setup)[0], "Volume" if has_depth else "Plane"
        index, resources = len(parts) // 2, Resources(threads, tile_memory, tile_memory)
        try:
            trials = _Trials(parts[index], task.setup, resources)
            strengths = strengths_around(settings.strength)
            blocks = [[trials.at_strength(strength) for strength in strengths]]
            sizes = _other_sizes(trials, settings)
        except ImageError as error:
            raise ImageError(f"{source}: {str(error).removeprefix(f'{source}: ')}") from error
    notes = [f"{what} {index + 1} of {len(parts)}."] * (len(parts) > 1) + trials.notes
    shown = f"--strength {', '.join(f'{strength:g}' for strength in strengths)}"
    if len(sizes) > 1:
        blocks.append(list(sizes.values()))
        shown += f", and with --psf {' or '.join(sizes)}"
        notes.append(f"The lower panels have strength {settings.strength:g}.")
    write_picture(target, _sheet([[trials.original, *block] for block in blocks], notes))
    return shown


class _Panel(NamedTuple):
    label: str
    picture: Array
    result: str | None = None
    is_given: bool = False


class _Trials:
    """Restorations of one crop. A volume's panel is an xy slice above an xz slice."""

    def __init__(self, picture: Picture, setup: Setup, resources: Resources) -> None:
        self._picture, self._resources = picture, resources
        setup = setup.for_plane(picture)
        self._settings = settings = setup.settings
        self._prepared = restore.prepare(picture, setup, resources.threads)
        if picture.is_volume:
            self._depth = slices.sharpest_plane(picture)
            plane = slices.plane_of(picture, self._depth)
            side = _PANEL if settings.region else _VOLUME_SIDE
        else:
            plane, model = picture, self._prepared.recording
            extent = model.setup.convolution_for(picture).extent
            side = LARGEST if settings.region else min(max(_SIDE, 5 * extent), _PANEL)
        area = region_window(plane.shape, settings.region)
        view = reduced(plane, 512, partial(as_floats, plane), area)
        rows, columns = window = detailed_window(view, area, side)
        self._region = (columns.start, rows.start, *size_of(window)[::-1])
        self._box = (*whole(picture.shape)[:-2], *window)
        before = as_floats(picture, picture.pixels[self._box])
        after, outcome = self._solved(self._prepared, settings.strength)
        where = f"Region {','.join(map(str, self._region))} of {plane.shape[2]} x {plane.shape[1]}"
        if picture.is_volume:
            self._row = slices.brightest_row(before[self._depth])
            self._tones = Tones.fitted(Samples.of(float), before[self._depth], after[self._depth])
            where += (
                f": xy at plane {self._depth + 1}, above xz at row {rows.start + self._row + 1}"
            )
        else:
            self._tones = Tones.fitted(picture.samples, view.values, before)
        self.original = _Panel("Original", self._drawn(before))
        self.given = self._panel("", after, outcome)._replace(is_given=True)
        found = ", ".join(found_blur([outcome], has_grid=bool(settings.grid)))
        self.notes = [f"{where}; {self._tones}.", *[f"Found: {found}."] * bool(found)]
        self.notes += [f"Warning: {text}" for text in dict.fromkeys(outcome["warnings"])]

    def at_strength(self, strength: float) -> _Panel:
        label = f"Strength {strength:g}"
        if strength == self._settings.strength:
            return self.given._replace(label=label)
        return self._panel(label, *self._solved(self._prepared, strength))

    def under(self, setup: Setup, label: str) -> _Panel:
        """As fitted, so that the check does not search for a better PSF: that is slow, and would
        draw every size towards the same result."""
        prepared = restore.prepare(self._picture, setup.for_plane(self._picture).fitted({}))
        return self._panel(label, *self._solved(prepared, self._settings.strength))

    def _solved(self, prepared: restore.Prepared, strength: float) -> tuple[Array, Json]:
        picture = self._picture
        model = None if picture.is_volume else prepared.recording
        if model:  # a doubtful estimate of the PSF has raised the strength, in every panel
            strength *= model.setup.settings.strength / self._settings.strength
        samples = picture.samples.converted(self._settings.dtype if model else "float32")
        crop = _Crop(picture.pixels.shape, samples.dtype, self._box)
        trial = prepared.replanned(strength=strength, region=self._region, strict=False)
        outcome = restore.solve(trial, Output(crop, samples), restore.Extras(), self._resources)
        restored = Picture(crop.values, samples, nodata=picture.nodata)
        return like_input(crop.values, restored, picture, model), outcome.as_json()

    def _panel(self, label: str, values: Array, outcome: Json) -> _Panel:
        result = result_of({"command": "restore", "planes": [outcome]})
        return _Panel(label, self._drawn(values), result)

    def _drawn(self, values: Array) -> Array:
        if not self._picture.is_volume:
            return self._tones(values)
        xz = slices.to_scale(values[:, self._row], self._picture)
        return slices.one_above_the_other(self._tones(values[self._depth]), self._tones(xz))


def _other_sizes(trials: _Trials, settings: Settings) -> dict[str, _Panel]:
    """By their values of `--psf`, with the given one among them. `--refine` finds its own size."""
    panels: dict[str, _Panel] = {}
    if settings.refine or all(resized(text, 2) == text for text in settings.psf):
        return panels
    for factor in _SIZES:
        psf = tuple(text if factor == 1 else resized(text, factor) for text in settings.psf)
        label = ", ".join(f"{key}={size}" for text in psf for key, size in LENGTHS.findall(text))
        try:
            panels[" --psf ".join(psf)] = (
                trials.given._replace(label=label)
                if factor == 1
                else trials.under(Task.of("restore", replace(settings, psf=psf)).setup, label)
            )
        except MapctlError as error:
            trials.notes.append(f"Not shown with {label}: {error}")
    return panels


def _sheet(blocks: list[list[_Panel]], notes: list[str]) -> Array:
    """Each block starts a row. Small crops are enlarged by a whole factor, so that their pixels
    stay as they are."""
    rows = [block[n : n + _ACROSS] for block in blocks for n in range(0, len(block), _ACROSS)]
    down, across = rows[0][0].picture.shape[:2]
    zoom = max(_PANEL // max(down, across), 1)
    width, height = max(across * zoom, _NARROWEST) + GAP, down * zoom + LABEL + GAP
    notes = [*notes, *[f"Enlarged {zoom} times."] * (zoom > 1)]
    wrap = partial(textwrap.wrap, width=_ACROSS * width // 8, break_on_hyphens=False)
    lines, bottom = [line for note in notes for line in wrap(note)], len(rows) * height
    sheet = Image.new("RGB", (_ACROSS * width + GAP, bottom + _LINE * len(lines) + GAP), _PAPER)
    draw, large, small = ImageDraw.Draw(sheet), *map(ImageFont.load_default, (16, 14))
    for top, row in zip(range(0, bottom, height), rows, strict=True):
        for index, (label, picture, result, is_given) in enumerate(row):
            label += " (as set)" * is_given
            label += f": {VERDICTS[result].lower()}" if result in FAILED_CHECK else ""
            left = GAP + index * width
            draw.text((left, top + 4), label, _GIVEN if is_given else _INK, large)
            enlarged = picture.repeat(zoom, 0).repeat(zoom, 1)
            sheet.paste(Image.fromarray(enlarged), (left, top + LABEL))
    for index, line in enumerate(lines):
        draw.text(
            (GAP, bottom + index * _LINE), line.replace("×", "x").replace("µ", "u"), _INK, small
        )
    return np.asarray(sheet)
