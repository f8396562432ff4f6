"""Small images for the tests, and the copy that most of them make."""

import struct
import zlib

import numpy as np

from mapctl.files.images.inputs import open_image
from mapctl.files.images.outputs import create_image
from mapctl.files.images.stacks import stacks_of


def noise(shape, dtype="uint8", high=None):
    generator = np.random.default_rng(0)
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return generator.normal(size=shape).astype(dtype)
    limits = np.iinfo(dtype)
    top = limits.max if high is None else high
    return generator.integers(limits.min, top, shape, dtype.name, endpoint=True).astype(dtype)


def copy(source, target, change=None, memory=None, axes=None, **options):
    """Write `source` again, through `change` if it is given, and return the warnings."""
    top, bottom, left, right = options.get("crop") or (0, 0, 0, 0)
    with (
        open_image(source, memory=memory, axes=axes) as image,
        create_image(target, image, **options) as out,
    ):
        for plane, result in zip(image.planes, out.planes, strict=True):
            values = plane.read()
            values = values[top : len(values) - bottom, left : values.shape[1] - right]
            if change:
                values = change(values.astype(float))
            if change or result.samples != plane.samples:
                values = result.samples.store(values.astype(float), plane.samples)[0]
            result.pixels[:, :] = values
    return out.warnings


def copy_stacks(source, target, change=lambda stack: stack, axes=None, voxel=None, **options):
    with (
        open_image(source, axes=axes, voxel=voxel) as image,
        create_image(target, image, **options) as out,
    ):
        for stack in stacks_of(image):
            out.stack(stack).pixels[:, :, :] = change(stack.pixels[:, :, :])
    return out.warnings


def stacks(source, **options):
    with open_image(source, **options) as image:
        return [stack.pixels[:, :, :] for stack in stacks_of(image)]


def planes(source, **options):
    with open_image(source, **options) as image:
        return [plane.read() for plane in image.planes]


def first_plane(source):
    """For what its header says: the file is closed."""
    with open_image(source) as image:
        return image.planes[0]


def png(values, depth, colour_type, **chunks):
    """A PNG built by hand from the standard, at any depth."""

    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    rows = b""
    for row in values:
        digits = "".join(f"{value:0{depth}b}" for value in row.ravel())
        digits += "0" * (-len(digits) % 8)
        rows += b"\0" + int(digits, 2).to_bytes(len(digits) // 8)
    header = struct.pack(">IIBB3x", values.shape[1], values.shape[0], depth, colour_type)
    parts = {"IHDR": header, **chunks, "IDAT": zlib.compress(rows), "IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(k.encode(), v) for k, v in parts.items())
