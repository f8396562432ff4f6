"""A piece of an image that is held in memory, with the pixels that cannot be taken as they are."""

from dataclasses import dataclass

from mapctl.arrays import Image, Mask, Window


@dataclass(frozen=True)
class Patch:
    """The masks broadcast over `values`, and None is an empty mask."""

    values: Image
    missing: Mask | None = None
    clipped: Mask | None = None  # at either end of the range
    window: Window = ()  # where it lies in its image

    def channel(self, index: int) -> "Patch":
        """One channel, without the channel axis."""
        missing, clipped = (
            None if mask is None else mask[min(index, len(mask) - 1)]
            for mask in (self.missing, self.clipped)
        )
        return Patch(self.values[index], missing, clipped, self.window)
