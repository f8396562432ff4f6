"""Open an image of any format as planes to restore. `outputs.create_image` writes the result.

with open_image(path) as image, create_image(target, image) as output:
    for plane, result in zip(image.planes, output.planes):
        result.pixels[:, :], clipped = result.samples.store(work(plane.read()), plane.samples)
"""

import math
import threading
from pathlib import Path
from typing import Self

from mapctl.arrays import Array, Raster
from mapctl.files.images import formats
from mapctl.files.images.axes import arrange, keep_series, runs_of_like_pages
from mapctl.files.images.pages import Page, check_plane_count
from mapctl.files.images.planes import Plane, planes_of, whole_of
from mapctl.files.images.rasters import BAND_BYTES, Computed, Scratch, whole
from mapctl.files.images.source import FormatError, Source, damaged, reading
from mapctl.model.kernels.acquisition import Voxel

__all__ = ["ImageFile", "Plane", "open_image", "sniff", "too_few_series", "too_large"]

DEFAULT_MAX_PIXELS = 2_000_000_000
PIECES_BYTES = 16 * BAND_BYTES
"""Enough memory to read and write a file in pieces."""
# Of decoded pixels. More decodes fewer pages twice, and leaves less for tiles.
_CACHE_BYTES = 1 << 24


class ImageFile:
    """An open image. Only its headers have been read. Use it in a `with` block."""

    def __init__(
        self,
        source: Source,
        name: str,
        memory: int | None,
        scratch: Path | None,
        axes: str | None,
        voxel: Voxel | None,
        series: int | None,
    ) -> None:
        found = formats.identify(source)
        self.name = name
        self.format = found.name
        self.memory = memory
        self.scratch = scratch
        self.axes, self.voxel = axes, voxel
        self.document = found.read(source, axes)
        self.document.series = self.document.series or runs_of_like_pages(self.document.pages)
        self.series_count = len(self.document.series)
        if series and self.series_count > 1:
            if series > self.series_count:
                raise FormatError(too_few_series(self.series_count, series))
            keep_series(self.document, series - 1)
            found.narrow(self.document, series - 1)
        arrange(self.document, axes, voxel)
        self.planes: list[Plane] = [
            plane
            for page in self.document.pages
            for plane in planes_of(page, self.stored(page), self._on_disk(page.variance))
        ]
        self._aside: dict[Page, Raster] = {}
        self._aside_scratch: Scratch | None = None
        self._in_pieces = found.in_pieces
        self._source = source
        self._loaded: dict[Page, Raster] = {}
        self._kept: frozenset[Page] = frozenset()
        self._spill: Scratch | None = None
        self._lock = threading.Lock()

    @property
    def pixel_count(self) -> int:
        """Over all planes."""
        return sum(math.prod(plane.pixels.shape[:2]) for plane in self.planes)

    @property
    def whole_planes(self) -> list[Plane]:
        """The planes to measure a PSF in: a mosaic gives its green, at full size."""
        return [whole_of(plane) for plane in self.planes if plane.site in (None, (0, 0))]

    @property
    def bytes_needed(self) -> int:
        """The `memory` with which it and an output like it need no scratch file."""
        output = sum(page.nbytes for page in self.document.pages)
        return max(2 * self._decoding_bytes(), 2 * output if self._in_pieces else 4 * output)

    @property
    def least_bytes(self) -> int:
        """The least `memory` with which it can be read, and written in the same format."""
        return min(PIECES_BYTES, self.bytes_needed) if self._in_pieces else self.bytes_needed

    def stored(self, page: Page) -> Raster:
        """A page's samples as the file holds them, decoded on demand."""

        def compute(rows: slice, columns: slice) -> Array:
            with reading(self.name):
                return self._load(page)[rows, columns]

        return Computed(page.shape, page.samples.dtype, compute)

    def keep(self, pages: frozenset[Page]) -> None:
        """Decode these pages only once, until others are kept: a stack's windows cross them all."""
        with self._lock:
            if pages is not self._kept:
                size = sum(page.nbytes for page in pages)
                fits = self.memory is None or size <= self.memory // 2 or not self._in_pieces
                self._kept, self._spill = pages, None if fits else Scratch(self.scratch)
                self._loaded.clear()

    def close(self) -> None:
        self._loaded.clear()
        self._aside.clear()
        if self._aside_scratch:
            self._aside_scratch.close()
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _on_disk(self, page: Page | None) -> Raster | None:
        """A page that is read beside another. It takes no memory, and so never displaces that."""
        if page is None:
            return None

        def compute(rows: slice, columns: slice) -> Array:
            with reading(self.name):
                with self._lock:
                    if page not in self._aside:
                        self._aside_scratch = self._aside_scratch or Scratch(self.scratch)
                        self._aside[page] = page.load(self._aside_scratch)
                return self._aside[page][rows, columns]

        return Computed(page.shape, page.samples.dtype, compute)

    def _decoding_bytes(self) -> int:
        return max(math.ceil(page.nbytes * page.overhead) for page in self.document.pages)

    def _load(self, page: Page) -> Raster:
        with self._lock:
            if page in self._loaded:
                return self._loaded[page]
            room = min(_CACHE_BYTES, (self.memory or 4 * _CACHE_BYTES) // 4)
            if page not in self._kept:
                others = self._loaded.keys() - self._kept
                if len(others) >= 64 or sum(other.nbytes for other in (page, *others)) > room:
                    self._loaded = {p: r for p, r in self._loaded.items() if p not in others}
            needed = math.ceil(page.nbytes * page.overhead)
            if self._spill and page in self._kept:
                raster = page.load(self._spill)
            elif self.memory is None or needed <= self.memory // 2:
                raster = _in_memory(page)
            elif self._in_pieces:
                raster = page.load(Scratch(self.scratch))
            elif needed <= self.memory:
                raster = _in_memory(page)
            else:
                raise too_large(f"decoding this {formats.FORMATS[self.format].title}", needed)
            self._loaded[page] = raster
            return raster


def sniff(path: Path) -> str | None:
    """The name of a file's format, from its first bytes, or None. `ImageError` if unreadable."""
    with reading(str(path)):
        if formats.is_store(path) and path.is_dir():
            return "zarr"
        if path.exists() and not path.is_file():
            return None
        with path.open("rb", buffering=0) as stream:
            found = formats.by_content(stream.read(formats.SIGNATURE_BYTES))
    return found.name if found else None


def open_image(
    content: Path | bytes,
    *,
    max_pixels: float = DEFAULT_MAX_PIXELS,
    memory: int | None = None,
    name: str | None = None,
    scratch: Path | None = None,
    axes: str | None = None,
    voxel: Voxel | None = None,
    series: int | None = None,
) -> ImageFile:
    """Read an image's headers. Every fault, now or in decoding, is an `ImageError`.

    `max_pixels` is in pixels, over all planes. `memory` is the bytes that this image and one
    output may hold between them, half each; what does not fit is worked on in pieces, or refused
    if the format does not allow that. `name` is what messages call the image. `scratch` is the
    folder for a scratch file, by default the output's. `axes`, `voxel` and `series` are the
    values of those options. A file of one image ignores `series`, since it may be the output.
    """
    name = name or (str(content) if isinstance(content, Path) else "standard input")
    with reading(name):
        source = Source(content, max_pixels)
        try:
            image = ImageFile(source, name, memory, scratch, axes, voxel, series)
            _check_size(image, source)
        except BaseException:
            source.close()
            raise
    return image


def too_few_series(count: int, series: int) -> str:
    held = "one image" if count == 1 else f"{count} images"
    return f"it holds {held}, so it has no image {series}. Give a lower --series, or none."


def too_large(task: str, needed: int) -> FormatError:
    return FormatError(
        f"{task} takes {math.ceil(needed / 2**20):,} MB, more than its share of --memory. "
        "Raise --memory, or use TIFF, which is read in pieces."
    )


def _check_size(image: ImageFile, source: Source) -> None:
    if not image.planes or any(page.height < 1 or page.width < 1 for page in image.document.pages):
        raise FormatError("the image has no pixels. Export it again.")
    check_plane_count(len(image.planes))
    pages = image.document.pages
    source.check_pixels(max(image.pixel_count, *(page.height * page.width for page in pages)))


def _in_memory(page: Page) -> Array:
    values = whole(page.load(None))
    if values.shape != page.shape or values.dtype != page.samples.dtype:
        raise damaged("its pixels do not match its header")
    values.flags.writeable = False
    return values
