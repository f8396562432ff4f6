"""Palettes, which are expanded on reading: a restored picture has colours that none holds."""

from mapctl.arrays import Array, Raster
from mapctl.files.images.rasters import mapped
from mapctl.files.images.source import damaged


def simplified(table: Array, has_profile: bool) -> tuple[Array, str]:
    """A table of RGB or RGBA rows and its roles, grey if it can be and without idle alpha."""
    if table.shape[1] == 4 and (table[:, 3] == 255).all():
        table = table[:, :3]
    alpha = "A" * (table.shape[1] - 3)
    # A palette's profile is for RGB, and would not suit grey samples.
    if not has_profile and (table[:, :3] == table[:, :1]).all():
        return table[:, 2:].copy(), "Y" + alpha
    return table, "RGB" + alpha


def expanded(indices: Raster, table: Array) -> Raster:
    def look_up(values: Array) -> Array:
        if values.size and values.max() >= len(table):
            raise damaged("a pixel is not in the palette")
        colours: Array = table[values[:, :, 0]]
        return colours

    return mapped(indices, look_up, table.shape[1], table.dtype)
