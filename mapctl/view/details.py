"""All that the page shows of one image when it is opened."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from mapctl.batch.job import STREAM
from mapctl.batch.records.stamps import confirmed
from mapctl.files.assets import parts_of, picture_of
from mapctl.files.images.frames import as_first_frame
from mapctl.files.images.inputs import DEFAULT_MAX_PIXELS, ImageFile, Plane, open_image
from mapctl.files.images.stacks import Stack
from mapctl.files.variances import variances_of
from mapctl.inputs.setup import Setup
from mapctl.model.operators.cells import from_texts
from mapctl.model.psf import analytic_psf, stacked
from mapctl.view.comparison import Comparison, Notes
from mapctl.view.encoding import UNCERTAINTY, Allowance
from mapctl.view.figures import curve_of, figures_of, noise_of
from mapctl.view.frames import frame_table
from mapctl.view.glance import hold_little
from mapctl.view.maps import blur_map
from mapctl.view.paragraph import paragraph_of
from mapctl.view.runs import Json, Run

_Part = Plane | Stack
_Place = tuple[tuple[int, ...], int | None, int | None]  # a volume, a depth in it, and a channel
_COLOURS = ("Red", "Green", "Blue")


class Details:
    """Whatever cannot be shown is explained in a note. No fault of one image stops the page."""

    def __init__(self, run: Run, image: Json, allowance: Allowance) -> None:
        self._run, self._image, self._allowance = run, image, allowance
        self._notes = Notes()
        self._setup = run.task.setup if run.task else None
        self._has_depth = bool(self._setup and self._setup.has_depth)
        self._record: Json = {"planes": []}  # the sidecar

    def as_json(self) -> Json:
        with self._notes.trying("Its sidecar cannot be used"):
            self._read_sidecar()
        with ExitStack() as stack:
            files: dict[str, tuple[Sequence[_Part], list[_Place]]] = {}
            for role in (
                "input",
                "output",
                *["uncertainty"] * bool(self._image.get("uncertainty")),
            ):
                if self._image[role] in (STREAM, None):
                    self._notes.append(f"The {role} was standard {role}, so it cannot be shown.")
                    continue
                with self._notes.trying(f"The {role} cannot be shown"):
                    file = stack.enter_context(self._opened(role))
                    if role == "input" and self._setup and self._run.task:
                        self._setup = self._run.task.for_image(file)[0].setup
                    parts = parts_of(file, self._has_depth)
                    if role == "input" and self._setup:
                        pairs = zip(parts, variances_of(file, parts, self._setup)[0], strict=True)
                        parts = [replace(part, variance=variance) for part, variance in pairs]
                    files[role] = parts, [_place_of(part, file) for part in parts]
            channels = self._channels(files) if files else [self._channel({}, 0, 0, 1)]
        return {"channels": channels, "notes": list(dict.fromkeys(self._notes))}

    def _read_sidecar(self) -> None:
        run, image = self._run, self._image
        if run.task is None:
            self._notes.append(
                "The run's settings, or a file that they name, cannot be read again, so the "
                "residual and the PSF are left out."
            )
        if (record := run.sidecar(image)) is None:
            cause = "Its sidecar cannot be read" if image["sidecar"] else "It has no sidecar"
            self._notes.append(f"{cause}, so its estimates and its convergence are not known.")
            return
        if run.task and not run.task.recipe.made(record):
            self._setup = None
            self._notes.append(
                "Since the run, it was restored again with other settings, or a file that the "
                "settings name has changed. The residual and the PSF are left out."
            )
        for role in ("input", "output", "uncertainty"):
            stamp, path = record["files"].get(role), run.located(image.get(role) or "")
            if stamp and path.exists() and not confirmed(stamp, str(path), may_have_moved=True):
                self._notes.append(f"The {role} has changed since it was restored.")
        planes = record["planes"]
        self._has_depth = any("depth" in plane["estimated"].get("psf", {}) for plane in planes)
        self._record = record

    def _opened(self, role: str) -> ImageFile:
        name, limit = self._image[role], 1000 * DEFAULT_MAX_PIXELS  # the run has let it pass
        path, settings = self._run.located(name), self._run.settings
        # An output in another format than its input's is laid out as that format declares.
        is_alike = path.suffix.lower() == self._run.located(self._image["input"]).suffix.lower()
        axes = settings.axes if settings and is_alike else None
        voxel, series = (settings.voxel, settings.series) if settings else (None, None)
        if role != "input" and settings and settings.combine:  # it has fewer axes and finer pixels
            axes, voxel = None, None
        file = open_image(path, max_pixels=limit, name=name, axes=axes, voxel=voxel, series=series)
        if role == "input" and settings and settings.combine:
            is_alone = len(self._record.get("frames", [name])) == 1
            as_first_frame(file, settings.upsample or 1, is_alone=is_alone)
        hold_little(file, self._run.room // 2)  # the input and the output are open together
        return file

    def _channels(self, files: dict[str, tuple[Sequence[_Part], list[_Place]]]) -> list[Json]:
        """Each channel of the middle volume or plane. In a focal stack or a series in time, that
        is the likeliest to show something."""
        first, places = next(iter(files.values()))
        volumes = list(dict.fromkeys(volume for volume, _, _ in places))
        indices = defaultdict[int | None, list[int]](list)
        for index, (volume, _, channel) in enumerate(places):
            if volume == volumes[len(volumes) // 2]:
                indices[channel].append(index)
        chosen = [each[len(each) // 2] for each in indices.values()][: self._allowance.channels]
        if len(chosen) < len(indices):
            self._notes.append(
                f"The page has room for {len(chosen)} of its {len(indices)} channels."
            )
        channels = []
        for index in chosen:
            parts = {}
            for role, (own, at) in files.items():
                with self._notes.trying(f"The {role} cannot be shown"):
                    # Another format may hold the same planes in another order.
                    is_moved = at != places and set(at) == set(places)
                    parts[role] = own[at.index(places[index]) if is_moved else index]
            name = _channel_name(first[index], is_alone=len(indices) == 1)
            channels.append({"name": name} | self._channel(parts, index, len(first), len(chosen)))
        return channels

    def _channel(self, parts: dict[str, _Part], index: int, count: int, among: int) -> Json:
        """For part `index` of `count`, with its share of the page's room."""
        shown: Json = {"figures": []}
        settings, setup, sigma = self._run.report["settings"], self._setup, None
        pictures = {role: picture_of(part) for role, part in parts.items()}
        if "input" in pictures:  # flagged pixels have no residual
            pictures["input"] = replace(pictures["input"], variance=parts["input"].variance)
        shares = among * (1 + UNCERTAINTY * ("uncertainty" in pictures))
        allowance = Allowance(int(self._allowance.size / shares))
        if first := next(iter(pictures.values()), None):
            colours, *sides = first.shape
            kind = f"{'RGB' if colours > 1 else 'grey'}, {first.samples.dtype.name}"
            place = f"; {'volume' if first.is_volume else 'plane'} {index + 1:,} of {count:,}"
            size = " × ".join(map(str, sides[::-1]))
            shown["figures"].append(("Image", f"{size}, {kind}{place * (count > 1)}"))
        with self._notes.trying("Its sidecar cannot be used"):
            if index < len(self._record["planes"]):
                plane = self._record["planes"][index]
                shown["figures"] += figures_of(plane, has_grid=bool(settings.get("grid")))
                shown |= {"curve": curve_of(plane), "direct": not plane["history"]}
                setup, sigma = setup and _with_found_psf(setup, plane), noise_of(plane)
                if "input" in pictures and plane["estimated"].get("response") == "srgb":
                    # It may have been found, not declared.
                    pictures["input"] = replace(pictures["input"], response="srgb")
                shown["paragraph"] = paragraph_of(self._record, plane)
                if found := plane["estimated"].get("psf", {}).get("map"):
                    shown["blur"] = blur_map(found, allowance)
                if frames := plane["estimated"].get("frames"):
                    shown["frames"] = frame_table(frames, allowance)
        with self._notes.trying("The pictures cannot be shown"):
            Comparison(self._run, setup, allowance, self._notes, shown).show(pictures, sigma)
        return shown


def _place_of(part: _Part, file: ImageFile) -> _Place:
    if isinstance(part, Stack):
        return file.planes[part.planes[0]].page.place.volume, None, part.channel
    return part.page.place.volume, part.page.place.depth, part.channel


def _channel_name(part: _Part, *, is_alone: bool) -> str | None:
    if name := part.acquisition.channel_name:
        return name[:80]
    if is_alone or part.channel is None:
        return None
    is_colour = (part.colour if isinstance(part, Stack) else part.site) is not None
    return _COLOURS[part.channel] if is_colour else f"Channel {part.channel + 1}"


def _with_found_psf(setup: Setup, plane: Json) -> Setup:
    psf = plane["estimated"].get("psf", {})
    if psf.get("model") == "local":  # its map is shown in the PSF's place
        return replace(setup, psf=None, sources=())
    if "cells" in psf:
        return setup.with_cells(from_texts(psf["cells"]))
    if found := psf.get("refined", [psf.get("matrix", psf["psf"])] if "psf" in psf else []):
        return replace(setup, psf=stacked([analytic_psf(text) for text in found]), sources=())
    return setup
