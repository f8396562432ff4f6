"""A folder run loses nothing: a file in its way that is not its own is kept in a hidden folder."""

import contextlib
import itertools
import os
import shutil
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from mapctl.batch.job import HIDDEN, Job, fitted
from mapctl.batch.records.hidden import make_shared
from mapctl.batch.records.stamps import digest
from mapctl.errors import ImageError
from mapctl.files.atomic import sync_folder

_REPLACED = "replaced"


def is_foreign(path: Path, own: Container[str]) -> bool:
    """Whether something is there whose SHA-256 is not among those that mapctl recorded."""
    is_there = path.is_file() or path.is_dir() or (path.is_symlink() and not path.exists())
    return is_there and (_content(path) or "") not in own


@contextlib.contextmanager
def kept(path: Path, job: Job, command: str, warnings: list[str]) -> Iterator[None]:
    """Keep a file under `replaced/` while the block writes over it, and add a warning.

    Nothing stays there if the block fails, or if it writes the same bytes again, as it does after
    a run that was killed between an output and its record.
    """
    place = _set_aside(path, job)
    try:
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            if not os.path.lexists(path):
                place.rename(path)
            elif os.path.samestat(path.lstat(), place.lstat()):
                place.unlink()
        raise
    else:
        if not place.is_symlink() and (content := _content(place)) and content == _content(path):
            (shutil.rmtree if place.is_dir() else os.unlink)(place)
    finally:
        if os.path.lexists(place):
            warnings.append(f"{foreign_cause(path, command)} It was moved to {place}.")


def foreign_cause(path: Path, command: str) -> str:
    return f"{path} was not written by mapctl {command}, or has been changed since."


def prune(jobs: Iterable[Job]) -> None:
    """Remove the folders in which nothing had to stay, once no worker may be about to use them."""
    tops = {job.top_of(path) for job in jobs if job.is_mirrored for path in job.written.values()}
    for hidden in (top / HIDDEN for top in tops):
        folders = [Path(folder) for folder, _, _ in os.walk(hidden / _REPLACED, topdown=False)]
        for folder in [*folders, hidden] if folders else []:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _set_aside(path: Path, job: Job) -> Path:
    """By a second link where the disk has them, so that the file stays in view until the end."""
    top = job.top_of(str(path))
    first = top / HIDDEN / _REPLACED / path.relative_to(top)
    later = (first.with_name(fitted(path.stem, f".{n}{path.suffix}")) for n in itertools.count(2))
    try:
        make_shared(first.parent)
        place = next(p for p in itertools.chain([first], later) if _is_free_for(p, path))
        if not os.path.lexists(place):
            try:
                os.link(path, place, follow_symlinks=False)
            except OSError:
                shutil.move(path, place)
        for folder in place.relative_to(top).parents:
            sync_folder(top / folder)
    except OSError as error:
        raise ImageError(
            f"{path} is in the way, and cannot be moved to {first.parent}: "
            f"{(error.strerror or str(error)).lower()}. Move it yourself."
        ) from error
    return place


def _is_free_for(place: Path, path: Path) -> bool:
    """A run that was killed may have linked it there already."""
    return not os.path.lexists(place) or os.path.samestat(place.lstat(), path.lstat())


def _content(path: Path) -> str | None:
    try:
        return digest(str(path))
    except OSError:
        return None
