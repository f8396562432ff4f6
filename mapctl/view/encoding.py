"""Pictures as data URLs, within a share of the page's size."""

import base64
import math
from dataclasses import dataclass

from mapctl.arrays import Array
from mapctl.files.images.pictures import encode_jpeg, encode_png

PAGE_BYTES = 48_000_000
"""What all the pictures of a page may take, as text."""
MOST_PICTURED = 2000
"""Past this many images, a share would be too small to show anything."""

VIEWS, CROPS, RESIDUALS, PSF = 0.25, 0.48, 0.2, 0.07  # shares of an allowance
UNCERTAINTY = 0.12  # a further share, for which the allowance is first made smaller

_AMPLE = 9_000_000  # bytes for one image, at most: enough for a photograph's crops without loss
_CHANNEL_BYTES, _MOST_CHANNELS = 9_000, 8  # the least for a channel, and the most that are shown
_CROP_BYTES, _MOST_CROPS = 30_000, 7  # and likewise for a channel's crops
_QUALITIES = (97, 90, 80, 60, 35, 10, 1)  # of JPEG, tried in turn until the pictures fit


@dataclass(frozen=True)
class Allowance:
    """The bytes for one image's pictures, and the sizes in pixels that suit them."""

    size: int

    @classmethod
    def among(cls, count: int) -> "Allowance":
        return cls(min(PAGE_BYTES * 3 // 4 // min(max(count, 1), MOST_PICTURED), _AMPLE))

    @property
    def channels(self) -> int:
        return min(max(self.size // _CHANNEL_BYTES, 1), _MOST_CHANNELS)

    @property
    def crops(self) -> int:
        return min(max(self.size // _CROP_BYTES, 1), _MOST_CROPS)

    @property
    def view_side(self) -> int:
        return min(int(math.sqrt(self.size)), 768)

    @property
    def crop_side(self) -> int:
        return min(int(0.75 * math.sqrt(self.size / self.crops)) // 32 * 32, 384)

    def encoded(self, share: float, *pictures: Array, exact: bool = True) -> list[str]:
        """8-bit pictures in a share of the bytes. All get the same loss, so that they compare
        fairly, and `exact` ones get none if there is room."""
        room = share * self.size
        if exact and 0.5 * sum(picture.size for picture in pictures) < room:
            files = [encode_png(picture) for picture in pictures]
            if sum(map(len, files)) <= room:
                return [_url("png", data) for data in files]
        for quality in _QUALITIES:
            files = [encode_jpeg(picture, quality) for picture in pictures]
            if sum(map(len, files)) <= room:
                break
        return [_url("jpeg", data) for data in files]


def png_url(picture: Array) -> str:
    return _url("png", encode_png(picture))


def _url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
