"""What `lanes` and `products` do, in plain Python. These forms run outside a kernel, and with NUMBA_DISABLE_JIT=1.

Unlike the machine code, they raise an IndexError where they would leave their array.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fermijump.model.arrays import Array

LANES, LINE = 4, 8  # doubles in a vector, and in a cache line


@dataclass(frozen=True, eq=False)
class Pointer:
    """A place in an array that is taken as flat."""

    memory: Array
    offset: int = 0

    @classmethod
    def of(cls, array: "Array | Pointer") -> "Pointer":
        if isinstance(array, Pointer):
            return array
        if not array.flags.c_contiguous:
            raise ValueError("a kernel's array must be contiguous, row after row")
        return cls(array.reshape(-1))

    def _places(self, index: Any) -> Any:
        places = self.offset + np.asarray(index, np.int64)
        if (places < 0).any():  # NumPy would count from the end
            raise IndexError(f"index {places.min()} lies before the array")
        return places

    def __getitem__(self, index: Any) -> Any:
        return self.memory[self._places(index)]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.memory[self._places(index)] = value


# A matrix inside an array: the address of its corner, and the steps to the next row and to the next column.
Block = tuple[Any, int, int]


def load(array: Any, offset: int) -> Any:
    """Four doubles from `offset` on, behind a pointer or in a contiguous array of any shape taken as flat."""
    return Pointer.of(array)[offset + np.arange(LANES)]


def load_line(array: Any, offset: int) -> Any:
    """The same for eight, in a long row."""
    return Pointer.of(array)[offset + np.arange(LINE)]


def store(array: Any, offset: int, value: Any) -> None:
    Pointer.of(array)[offset + np.arange(len(value))] = value


def spread(value: Any) -> Any:
    """Here and below, a number stands for a vector that holds it in every lane."""
    return value if np.ndim(value) else np.full(LANES, value, float)


def multiply(first: Any, second: Any) -> Any:
    return spread(first * second)


def divide(first: Any, second: Any) -> Any:
    return spread(first / second)


def multiply_add(first: Any, second: Any, third: Any) -> Any:
    return spread(first * second + third)


def total(value: Any) -> Any:
    return value.sum()


def block(array: Array, corner: tuple[int, ...]) -> Block:
    """The last two axes of a contiguous array, from these indices on. Those left out are zero."""
    offset = 0
    for axis, length in enumerate(array.shape):
        offset = offset * length + (int(corner[axis]) if axis < len(corner) else 0)
    return Pointer(Pointer.of(array).memory, offset), array.shape[-1], 1


def turned(array: Array, corner: tuple[int, ...]) -> Block:
    """The transpose of `block`."""
    start, row_step, column_step = block(array, corner)
    return start, column_step, row_step


def shifted(matrix: Block, row: int, column: int) -> Block:
    """The same block with its corner moved."""
    start, row_step, column_step = matrix
    return Pointer(start.memory, start.offset + row * row_step + column * column_step), row_step, column_step


def _places(matrix: Block, rows: int, columns: int) -> Array:
    return np.asarray(np.arange(rows)[:, None] * matrix[1] + np.arange(columns) * matrix[2])


def tiled(out: Block, first: Block, second: Block, rows: int, depth: int, width: int, adds: bool) -> None:
    result = first[0][_places(first, rows, depth)] @ second[0][_places(second, depth, width)]
    places = _places(out, rows, width)
    out[0][places] = out[0][places] + result if adds else result


def add_to_row(out: Block, first: Block, second: Block, depth: int, width: int) -> None:
    """`product` for one row, pasted into its caller: a call would cost more."""
    tiled(out, first, second, 1, depth, width, True)


def transpose(out: Block, source: Block, rows: int, width: int) -> None:
    """out = sourceᵀ, with the source's sizes rounded up to multiples of `LANES`."""
    rows, width = rows + -rows % LANES, width + -width % LANES
    out[0][_places(out, width, rows)] = source[0][_places(source, rows, width)].T


def copy(out: Block, source: Block, count: int) -> None:
    """So many numbers, as they lie in memory from each corner on."""
    out[0][np.arange(count)] = source[0][np.arange(count)]
