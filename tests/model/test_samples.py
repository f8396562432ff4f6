import numpy as np
import pytest

from mapctl.model.samples import Samples


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "uint64", "int64"])
def test_integers_are_clipped_and_never_wrapped(dtype):
    samples = Samples.of(dtype)
    stored, clipped = samples.store(np.array([-1e25, 3.6, 1e25], np.float32), samples)
    assert (stored[0], stored[1], clipped) == (np.iinfo(dtype).min, 4, 2)
    assert stored[2] >= np.iinfo(dtype).max * (1 - 1e-15)


def test_integer_types_keep_the_brightness_and_floats_the_numbers():
    values, source = np.array([255.0, 1.0]), Samples.of("uint8")
    assert Samples.of("uint16").store(values, source)[0].tolist() == [65535, 257]
    assert Samples.of("float32").store(values, source)[0].tolist() == [255, 1]
    assert source.store(np.array([4095.0]), Samples.of("uint16", 4095))[0].tolist() == [255]
