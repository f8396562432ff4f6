"""Samples that do not fill whole bytes. Each row starts on a byte, highest bit first."""

import numpy as np

from mapctl.arrays import Array


def pack_rows(values: Array, bits: int) -> Array:
    """(rows, bytes) from unsigned samples of (rows, ...)."""
    values = values.reshape(len(values), -1)
    if bits == 1:
        return np.packbits(values, axis=1)
    size = values.dtype.itemsize
    octets = values.astype(f">u{size}", order="C").view(np.uint8).reshape(*values.shape, size)
    digits = np.unpackbits(octets, axis=2)[:, :, -bits:]
    return np.packbits(digits.reshape(len(values), -1), axis=1)
