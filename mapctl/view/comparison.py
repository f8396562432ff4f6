"""One plane or volume, before and after: an overview, crops at full size, and the model's fit."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mapctl.arrays import Array, Window, ranked
from mapctl.errors import MapctlError
from mapctl.files.images.source import one_line
from mapctl.inputs.picture import Picture
from mapctl.inputs.recording import Recording
from mapctl.inputs.setup import Setup
from mapctl.model.psf import trimmed
from mapctl.model.samples import Samples
from mapctl.model.windows import region_window, size_of, whole
from mapctl.view import maps, misfit, slices
from mapctl.view.encoding import CROPS, PSF, RESIDUALS, UNCERTAINTY, VIEWS, Allowance
from mapctl.view.glance import Convert, Reduced, as_floats, like_input, places_in, reduced
from mapctl.view.runs import Json, Run
from mapctl.view.tones import Tones, rounded

_SIDES = {"input": "before", "output": "after"}


class Notes(list[str]):
    @contextlib.contextmanager
    def trying(self, failure: str) -> Iterator[None]:
        """Whatever goes wrong becomes a note."""
        try:
            with np.errstate(all="ignore"):
                yield
        except MapctlError as error:
            self.append(f"{failure}: {error}")
        except Exception as error:
            self.append(f"{failure} ({type(error).__name__}: {one_line(error)}).")


@dataclass
class _Side:
    """The input or the output. Its values are in the units of the input."""

    picture: Picture
    plane: Picture  # the picture, or an xy slice of it
    convert: Convert
    view: Reduced
    restored_view: Reduced  # of the area that was restored
    crops: list[Array] = field(default_factory=list)
    sections: list[Array] = field(default_factory=list)  # xz slices, one through each crop


@dataclass
class Comparison:
    """It fills `shown` as it goes, so that one fault loses little else."""

    run: Run
    setup: Setup | None
    allowance: Allowance
    notes: Notes
    shown: Json
    _sides: dict[str, _Side] = field(default_factory=dict)
    _recording: Recording | None = None
    _area: Window = ()
    _depth: int = 0

    def show(self, pictures: dict[str, Picture], sigma: float | None) -> None:
        """`pictures` are by role, and `sigma` is the noise's deviation."""
        for role, name in _SIDES.items():
            if role in pictures:
                with self.notes.trying(f"The {role} cannot be shown"):
                    self._sides[name] = self._look_at(pictures[role], role)
        if not self._sides:
            return
        first, *rest = self._sides.values()
        is_light = self.run.report["settings"].get("scene") == "intensity"
        is_apart = bool(rest and is_light and not (self._recording or first.picture.is_volume))
        second = rest[0].restored_view if rest and not is_apart else None
        length, longest = self.allowance.crop_side, max(size_of(self._area))
        if self.allowance.crops > 1 and longest <= length * 4 // 3:
            length = longest  # all of it takes less room than two crops
        named = places_in(self._area, length, first.restored_view, second)
        windows = list(named.values())[: self.allowance.crops]
        places = [
            {"name": name, "box": [window[1].start, window[0].start, *size_of(window)[::-1]]}
            for name, window in zip(named, windows, strict=False)
        ]
        for side in self._sides.values():
            side.crops = [side.convert(side.plane.pixels[window]) for window in windows]
        if first.picture.is_volume:
            self._slice(first, windows, places)
        self._show_pictures(first, places, is_apart=is_apart)
        for side in self._sides.values():
            side.crops.clear()  # the residuals need the room
        if "uncertainty" in pictures:
            with self.notes.trying("The uncertainty cannot be shown"):
                self._show_uncertainty(pictures["uncertainty"], first, windows, places)
        if self.setup and (self.setup.psf is not None or self.setup.has_depth):
            with self.notes.trying("The PSF cannot be shown"):
                setup = self.setup.on(first.picture)
                self._show_psf(setup, first.picture)
                with self.notes.trying("The residual cannot be shown"):
                    self._show_residuals(setup, windows, places, sigma)

    def _look_at(self, picture: Picture, role: str) -> _Side:
        first = self._sides.get("before")
        if first and picture.pixels.shape != first.picture.pixels.shape:
            raise MapctlError("it is not of the input's size.")
        if picture.is_volume and not first:
            self._depth = slices.sharpest_plane(picture)
        plane = slices.plane_of(picture, self._depth) if picture.is_volume else picture
        convert: Convert = partial(as_floats, plane)
        if first:
            convert = partial(
                like_input, restored=plane, observed=first.plane, model=self._recording
            )
        settings = self.setup.for_plane(plane).settings if self.setup else self.run.settings
        self._area = region_window(plane.shape, settings.region if settings else None)
        view = part = reduced(plane, self.allowance.view_side, convert)
        if self._area != whole(plane.shape):
            part = reduced(plane, 256, convert, self._area)
        if self.setup and role == "input" and not picture.is_volume:
            with self.notes.trying("The residual cannot be shown"):
                self._recording = Recording(picture, self.setup)
        return _Side(picture, plane, convert, view, part)

    def _slice(self, first: _Side, windows: list[Window], places: list[Json]) -> None:
        """Planes and rows are both counted from 1."""
        self.shown["plane"] = [self._depth + 1, first.picture.shape[1]]
        for (rows, columns), crop, place in zip(windows, first.crops, places, strict=True):
            row = rows.start + slices.brightest_row(crop)
            place["row"] = row + 1
            for side in self._sides.values():
                section = side.convert(slices.xz_slice(side.picture, row, columns))
                side.sections.append(slices.to_scale(section, first.picture))
            place["depth"] = len(first.sections[-1])

    def _show_pictures(self, first: _Side, places: list[Json], *, is_apart: bool) -> None:
        sides, picture, floats = self._sides, first.picture, Samples.of(float)
        if picture.is_volume:
            # A restored volume is far brighter in its spots, so it sets the scale too. A
            # microscope's counts have no white, so their type does not.
            crops = [crop for side in sides.values() for crop in side.crops]
            tones = Tones.fitted(floats, first.view.values, *crops)
        else:
            tones = Tones.fitted(picture.samples, first.view.values, *first.crops)
        mappings = dict.fromkeys(sides, tones)
        if is_apart:
            after = sides["after"]
            mappings["after"] = Tones.fitted(floats, after.view.values, *after.crops)
            self.notes.append("The output holds linear light, and is shown on a scale of its own.")

        def paired(share: float, each: list[list[Array]], *, exact: bool = True) -> list[Json]:
            """From each side's pictures, pairs of URLs by side."""
            toned = [
                mappings[name](one) for name, own in zip(sides, each, strict=True) for one in own
            ]
            urls, count = self.allowance.encoded(share, *toned, exact=exact), len(each[0])
            return [dict(zip(sides, urls[n::count], strict=True)) for n in range(count)]

        crops_of, sections_of = (
            [s.crops for s in sides.values()],
            [s.sections for s in sides.values()],
        )
        for key, share, each in (("crop", CROPS, crops_of), ("xz", RESIDUALS, sections_of)):
            for place, pair in zip(places, paired(share, each), strict=False):
                place[key] = pair
        size = list(picture.shape[:-3:-1])
        if places[0]["box"][2:] != size:
            views = [[side.view.values] for side in sides.values()]
            [self.shown["view"]] = paired(VIEWS, views, exact=False)
        depth, height, width = picture.acquisition.voxel
        if width:
            steps = [width, height or width, *[depth] * (picture.is_volume and depth is not None)]
            text = f"{' × '.join(f'{step:.4g}' for step in steps)} µm"
            self.shown["figures"].insert(1, ("Voxel" if len(steps) == 3 else "Pixel", text))
            self.shown["voxel"] = [width * (2 if picture.site else 1), depth]
        elif angle := picture.acquisition.pixel_angle:
            self.shown["figures"].insert(1, ("Pixel", f"{angle:.4g} arcsec"))
            self.shown["voxel"] = [angle * (2 if picture.site else 1), None, "arcsec"]
        self.shown["figures"].append(("Shown", str(tones)))
        self.shown |= {"size": size, "places": places}

    def _show_uncertainty(
        self, picture: Picture, first: _Side, windows: list[Window], places: list[Json]
    ) -> None:
        """All crops share one scale. Colours give their root mean square."""
        if picture.pixels.shape != first.picture.pixels.shape:
            raise MapctlError("it is not of the input's size.")
        plane = slices.plane_of(picture, self._depth) if picture.is_volume else picture
        crops = [np.atleast_3d(as_floats(plane, plane.pixels[window])) for window in windows]
        crops = [np.hypot.reduce(crop, 2) / np.sqrt(crop.shape[2]) for crop in crops]
        known = np.concatenate([crop[crop > 0] for crop in crops])
        usual, top = (ranked(known, share) if known.size else 0 for share in (0.5, 0.995))
        pictures = [maps.coloured(crop, top or 1) for crop in crops]
        for place, url in zip(places, self.allowance.encoded(UNCERTAINTY, *pictures), strict=True):
            place["uncertainty"] = url
        self.shown["uncertainty"] = {"usual": rounded(usual), "legend": maps.legend(top or 1)}

    def _show_psf(self, setup: Setup, picture: Picture) -> None:
        cells = setup.cells
        if cells is not None and picture.shape[0] == 1 and picture.channel is not None:
            cells = cells.take([picture.channel], 2, mode="clip")
        if cells is not None and (cells != cells[0, 0]).any():
            green = cells[:, :, cells.shape[2] // 2]
            shown = misfit.field_picture(cells)
            about: Json = {"grid": cells.shape[:2], "shifted": bool((green == green[0, 0]).all())}
        else:
            psf = trimmed(setup.psf_for(picture))  # another channel's may have padded it
            shown = misfit.psf_picture(psf)
            about = dict(zip(("width", "height", "depth"), psf.shape[:0:-1], strict=False))
            about["even"] = setup.settings.grid not in (None, "1x1")
        self.shown["psf"] = about | {"picture": self.allowance.encoded(PSF, shown)[0]}

    def _show_residuals(
        self, setup: Setup, windows: list[Window], places: list[Json], sigma: float | None
    ) -> None:
        """The input gives g, and the output s(Hf)."""
        if not (recording := self._recording) or "after" not in self._sides:
            return
        if setup.settings.combine:  # the PSF is the combination's, and the input is one frame
            return
        restored, pictures = self._sides["after"].picture, []
        blur = setup.convolution_for(recording.picture)
        for window, place in zip(windows, places, strict=True):
            recorded, missing = recording.read(window, dtype=np.float64)
            residual = recorded - misfit.explained(restored, window, recording, blur)
            residual = residual if missing is None else np.where(missing, np.nan, residual)
            picture, limit = misfit.residual_picture(residual * recording.unit, sigma)
            pictures.append(
                (place, picture, {"limit": rounded(limit), "gaps": bool(np.isnan(residual).any())})
            )
        urls = self.allowance.encoded(RESIDUALS, *(picture for _, picture, _ in pictures))
        for (place, _, about), url in zip(pictures, urls, strict=True):
            place["residual"] = about | {"picture": url}
