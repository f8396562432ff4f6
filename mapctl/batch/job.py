"""What passes between the parts of a run: its jobs, and how each of them ended."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

STREAM = "-"
HIDDEN = ".mapctl"  # mapctl's own folder within an output folder
WRITTEN = ("output", "residual", "iteration_map", "uncertainty", "blur_map")
"""The images that a job may write, as a job and the settings name them."""
FRAME = "frame"  # with its number, the role of each further file of a set
_LONGEST_NAME = 255  # bytes

Status: TypeAlias = Literal["done", "skipped", "failed", "planned"]
Record: TypeAlias = dict[str, Any]
"""What is known of one output: the content of its sidecar."""


@dataclass(frozen=True, slots=True)
class Job:
    """One input, and the files that go with it. Paths are as the user would write them."""

    input: str
    name: str | None = None
    """Its place in the mirrored folder. None for one file to one file."""
    output: str | None = None
    residual: str | None = None
    iteration_map: str | None = None
    reference: str | None = None
    """The sharp picture: `--reference`, or what the residual command checks."""
    is_mirrored: bool = False
    """Whether it writes into a folder, under names that the user did not type."""
    uncertainty: str | None = None
    blur_map: str | None = None
    frames: tuple[str, ...] = ()
    """With `--combine`, every file of its set. `input` is the first."""

    @property
    def title(self) -> str:
        if len(self.frames) > 1:
            return f"{self.input} and {len(self.frames) - 1:,} more"
        return "standard input" if self.input == STREAM else self.input

    @property
    def read(self) -> dict[str, str]:
        """The files that it reads, by role."""
        further = {f"{FRAME} {n}": path for n, path in enumerate(self.frames[1:], 2)}
        return _files(input=self.input, reference=self.reference, **further)

    @property
    def written(self) -> dict[str, str]:
        """The images that it writes, by role."""
        return _files(**{role: getattr(self, role) for role in WRITTEN})

    def top_of(self, written: str) -> Path:
        """OUT, or the like folder of --residual, from a path that a mirrored job writes there."""
        return Path(written).parents[str(self.name).count("/")]

    @property
    def sidecar(self) -> str | None:
        """Where its sidecar belongs. A stream or a device has none."""
        if not self.output or is_stream(self.output):
            return None
        folder, slash, name = self.output.rpartition("/")
        whole, short = f"{self.output}.json", folder + slash + fitted(name, ".json")
        # Some file systems count characters, and so hold names of more bytes.
        return whole if whole == short or os.path.lexists(whole) else short


@dataclass(frozen=True, slots=True)
class Result:
    job: Job
    status: Status
    error: str | None = None
    record: Record = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    """The warnings of a job that has no record."""
    is_disk_full: bool = False

    @property
    def warnings(self) -> list[str]:
        return [*self.record.get("warnings", ()), *self.cautions]


@dataclass(frozen=True, slots=True)
class PutOff:
    """A job that must run again with fewer beside it."""

    job: Job
    needed: int
    """Bytes, beyond those of an idle process."""
    died: str | None = None
    """How its worker ended, if that is the reason."""
    enough: int = 0
    """What a run of its own needs. More memory makes larger tiles, so this may be more."""
    brisk: int = 0
    """For a stack, what gives tiles so large that little is lost to their overlap."""


class Watcher(Protocol):
    """Whoever shows a run. `advance` may be called from any thread."""

    def begin(self, count: int) -> None:
        """So many jobs are to be done."""

    def advance(self, job: Job, share: float, stage: str) -> None: ...

    def finish(self, result: Result) -> None: ...

    def note(self, text: str) -> None: ...


def is_stream(path: str) -> bool:
    """Whether a name stands for a pipe or a device, which can be neither hashed nor replaced."""
    if path == STREAM or path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    return path.startswith("/dev/") and Path(path).is_char_device()


def fitted(stem: str, suffix: str) -> str:
    """The two as one file name. If that is too long, the stem's end gives way to its hash."""
    if len(os.fsencode(stem + suffix)) > _LONGEST_NAME:
        suffix = f"~{hashlib.sha256(os.fsencode(stem)).hexdigest()[:16]}{suffix[:32]}"
        while len(os.fsencode(stem + suffix)) > _LONGEST_NAME:
            stem = stem[:-1]
    return stem + suffix


def _files(**paths: str | None) -> dict[str, str]:
    return {role: path for role, path in paths.items() if path and not is_stream(path)}
