import numpy as np
import pytest

from dcocluster._engine import buffers


@pytest.fixture(autouse=True)
def nothing_idle():
    buffers.release()


def test_memory_is_used_again_only_when_its_last_view_is_gone():
    first = buffers.zeros((1000, 100), np.float64)
    address, corner = first.ctypes.data, first[:2, :2]
    del first
    second = buffers.copy(np.ones((1000, 100)), np.float64)
    assert second.ctypes.data != address
    assert not corner.any()
    del corner
    assert buffers.empty((999, 100), np.float64).ctypes.data == address


def test_zeros_clears_what_the_last_user_left():
    buffers.empty((10**5,), np.int64).fill(7)
    assert not buffers.zeros((10**5,), np.int64).any()


@pytest.mark.parametrize("n_rows", [1, 3, 10**5])
def test_an_array_starts_on_a_cache_line(n_rows):
    array = buffers.empty((n_rows, 3), np.float32)
    assert (array.shape, array.ctypes.data % 64) == ((n_rows, 3), 0)
