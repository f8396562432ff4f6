"""A video, through one of imageio's plug-ins. Its frames are quick to read only in their order."""

import threading
from collections.abc import Generator
from functools import partial
from importlib.util import find_spec
from typing import Any

import imageio.v3
import numpy as np

from mapctl.arrays import Array
from mapctl.errors import how_to_install
from mapctl.files.images.pages import Document, Page, Series, check_plane_count
from mapctl.files.images.source import FormatError, Source, damaged, truncated
from mapctl.model.samples import Samples

_PLUGINS = {"pyav": "av", "FFMPEG": "imageio_ffmpeg"}  # each with the library that it needs


class _Player:
    def __init__(self, path: str, plugin: str) -> None:
        self._path, self._plugin, self._lock = path, plugin, threading.Lock()
        self._frames: Generator[Array, None, None] | None = None
        self._next = 0

    def played(self) -> Generator[Array, None, None]:
        opener: Any = imageio.v3.imopen
        with opener(self._path, "r", plugin=self._plugin) as file:
            yield from file.iter()

    def frame(self, number: int, _: object) -> Array:
        with self._lock:
            if self._frames is None or number < self._next:
                self.close()
                self._frames, self._next = self.played(), 0
            for frame in self._frames:
                self._next += 1
                if self._next > number:
                    return np.ascontiguousarray(frame)
            raise truncated()

    def close(self) -> None:
        if self._frames is not None:
            self._frames.close()


def read(source: Source) -> Document:
    plugin = next((name for name, library in _PLUGINS.items() if find_spec(library)), None)
    if plugin is None:
        raise FormatError("a video needs imageio's plug-in. " + how_to_install("imageio[pyav]"))
    player = source.owning(_Player(str(source.named()), plugin))
    count, shape = 0, (0, 0, 0)
    try:
        for frame in player.played():  # the count in a header is often missing, or wrong
            count, shape = count + 1, frame.shape
            check_plane_count(count)
            source.check_pixels(count * shape[0] * shape[1])
    except OSError:
        raise damaged("it holds no video that can be decoded") from None
    pages = [
        Page(
            height=shape[0],
            width=shape[1],
            roles="RGB",
            samples=Samples.of(np.uint8),
            load=partial(player.frame, number),
            overhead=2,
            response="srgb",
            is_response_assumed=True,
        )
        for number in range(count)
    ]
    return Document(pages=pages, stack=(count,), series=[Series.of("T", (count,), range(count))])
