"""Vectors of four doubles for the kernels.

The compiler vectorises a loop only for dozens of elements, and a cluster has a handful of orbitals. So rows are
padded to a multiple of `LANES`, and the hot loops say what to do with each vector. `plain` says what each operation
means.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from fermijump.model.arrays import Array
from fermijump.trajectories.compiler import plain
from fermijump.trajectories.compiler.forms import machine_form_of
from fermijump.trajectories.compiler.plain import LANES, LINE

_FLAGS = ("contract", "reassoc", "nsz", "arcp")


def padded(count: int) -> int:
    """Long rows fill whole cache lines."""
    unit = LINE if count > 3 * LINE else LANES
    return max(unit, -(-count // unit) * unit)


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """From the start of a cache line: a vector that straddles two takes twice as long to load."""
    size = math.prod(shape)
    room = np.zeros(size + LINE)
    first = -room.ctypes.data // room.itemsize % LINE
    return room[first : first + size].reshape(shape)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.vector = ir.VectorType(ir.DoubleType(), count)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


_LANES, _LINE = _Lanes(LANES), _Lanes(LINE)


def splat(builder: Any, number: Any, vector: Any) -> Any:
    """Emit a vector with one number in every lane."""
    empty, index = ir.Constant(vector, ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, vector.count), None))


def fused(builder: Any, first: Any, second: Any, third: Any) -> Any:
    """Emit first·second + third."""
    return builder.fadd(builder.fmul(first, second, flags=_FLAGS), third, flags=_FLAGS)


def _address(lanes: _Lanes, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, data = signature.args[0], arguments[0]
    if isinstance(kind, types.Array):
        data = builder.extract_value(data, context.data_model_manager[kind].get_field_position("data"))
    return builder.bitcast(builder.gep(data, [arguments[1]]), lanes.vector.as_pointer())


def _operation(inputs: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Each input is a vector, or a number that stands for every lane."""
    lanes = _LINE if _LINE in inputs else _LANES
    vector = lanes.vector

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(own if own.type == vector else splat(builder, own, vector) for own in arguments))

    return lanes(*(kind if kind == lanes else types.float64 for kind in inputs)), lower


@machine_form_of(plain.load)
def load(array: Any, offset: Any) -> Any:
    return _LANES(array, types.intp), lambda *call: call[1].load(_address(_LANES, *call), align=8)


@machine_form_of(plain.load_line)
def load_line(array: Any, offset: Any) -> Any:
    return _LINE(array, types.intp), lambda *call: call[1].load(_address(_LINE, *call), align=8)


@machine_form_of(plain.store)
def store(array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(value, context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


@machine_form_of(plain.spread)
def spread(value: Any) -> Any:
    return _operation((value,), lambda _, vector: vector)


@machine_form_of(plain.multiply)
def multiply(first: Any, second: Any) -> Any:
    return _operation((first, second), lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))


@machine_form_of(plain.divide)
def divide(first: Any, second: Any) -> Any:
    return _operation((first, second), lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))


@machine_form_of(plain.multiply_add)
def multiply_add(first: Any, second: Any, third: Any) -> Any:
    return _operation((first, second, third), fused)


@machine_form_of(plain.total)
def total(value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), emit
