"""What passes between the parts of a run: its jobs, and how each of them ended."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

STREAM = "-"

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

    @property
    def title(self) -> str:
        return "standard input" if self.input == STREAM else self.input

    @property
    def read(self) -> dict[str, str]:
        """The files that it reads, by role."""
        return _files(input=self.input, reference=self.reference)

    @property
    def written(self) -> dict[str, str]:
        """The images that it writes, by role."""
        return _files(output=self.output, residual=self.residual, iteration_map=self.iteration_map)

    @property
    def sidecar(self) -> str | None:
        """Where its sidecar belongs. A stream or a device has none."""
        return f"{self.output}.json" if self.output and not is_stream(self.output) else None


@dataclass(frozen=True, slots=True)
class Result:
    job: Job
    status: Status
    error: str | None = None
    record: Record = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class PutOff:
    """A job that must run again with fewer beside it."""

    job: Job
    needed: int
    """Bytes, beyond those of an idle process."""
    died: str | None = None
    """How its worker ended, if that is the reason."""


class Watcher(Protocol):
    """Whoever shows a run. `advance` may be called from any thread."""

    def begin(self, count: int) -> None:
        """So many jobs are to be done."""

    def advance(self, job: Job, share: float) -> None: ...

    def finish(self, result: Result) -> None: ...

    def note(self, text: str) -> None: ...


def is_stream(path: str) -> bool:
    """Whether a name stands for a pipe or a device, which can be neither hashed nor replaced."""
    if path == STREAM or path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    return path.startswith("/dev/") and Path(path).is_char_device()


def _files(**paths: str | None) -> dict[str, str]:
    return {role: path for role, path in paths.items() if path and not is_stream(path)}
