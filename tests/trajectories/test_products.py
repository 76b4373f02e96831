import numba
import numpy as np
import pytest

from fermijump.trajectories.compiler import products
from fermijump.trajectories.compiler.lanes import aligned_zeros, load, store
from fermijump.trajectories.compiler.products import block, transpose, turned


def in_python(function):
    return function


@pytest.mark.parametrize(("form", "is_wide"), [(numba.njit, True), (numba.njit, False), (in_python, False)])
def test_the_tiles_of_any_processor_multiply_inside_their_block_alone(form, is_wide, monkeypatch):
    monkeypatch.setattr(products, "has_wide_registers", lambda: is_wide)

    @form
    def multiply(out, first, second, rows, depth, width, adds):
        products._tiled(block(out, (1, 2)), turned(first, (3,)), block(second, (0, 1)), rows, depth, width, adds)

    generator = np.random.default_rng(0)
    for width in range(4, 72, 4):
        rows, depth, adds = width % 11, width % 7, bool(width % 3)
        out, first, second = generator.normal(size=(3, 80, 80))
        expected = out.copy()
        own = expected[1 : 1 + rows, 2 : 2 + width]
        own[:] = adds * own + first[3 : 3 + depth, :rows].T @ second[:depth, 1 : 1 + width]
        multiply(out, first, second, rows, depth, width, adds)
        np.testing.assert_allclose(out, expected, atol=1e-13)


@pytest.mark.parametrize("form", [numba.njit, in_python])
def test_a_transpose_into_aligned_memory(form):
    source, out = np.arange(96.0).reshape(8, 12), aligned_zeros((12, 8))
    form(lambda out, source: transpose(block(out, (0,)), block(source, (0,)), 7, 12))(out, source)
    assert (out == source.T).all() and out.ctypes.data % 64 == 0


@pytest.mark.parametrize("offset", [-1, 13])
def test_the_plain_forms_never_leave_their_array(offset):
    array = np.zeros((4, 4))
    with pytest.raises(IndexError):
        load(array, offset)
    with pytest.raises(IndexError):
        store(block(array, (0,))[0], offset, np.ones(4))


def test_the_plain_forms_never_write_into_a_copy():
    with pytest.raises(ValueError, match="contiguous"):
        store(np.zeros((4, 4)).T, 0, np.ones(4))
