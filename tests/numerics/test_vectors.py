import numba
import numpy as np
import pytest

from vjpsweep.numerics.vectors import aligned, full, load, multiply_add, store


@numba.njit
def scale_and_add(values, out):
    store(multiply_add(load(8, values, 3), full(8, 2), load(8, values, 16)), out, 1)


def test_a_vector_touches_only_its_own_elements():
    values, out = np.arange(24, dtype=np.float32).reshape(4, 6), np.zeros(10, np.float32)
    scale_and_add(values, out)
    assert out.tolist() == [0, *(2 * np.arange(3, 11) + np.arange(16, 24)), 0]


@pytest.mark.parametrize("values", [np.zeros(24), np.zeros(48, np.float32)[::2]])
def test_doubles_and_strided_arrays_are_refused(values):
    with pytest.raises(numba.TypingError):
        scale_and_add(values, np.zeros(10, np.float32))


def test_aligned_arrays_start_on_a_cache_line():
    for size in range(1, 40):
        zeros = aligned(size, 3)
        assert (zeros.shape, zeros.ctypes.data % 64, zeros.any()) == ((size, 3), 0, False)
