"""Vectors of four doubles for the kernels.

The compiler vectorises a loop only for dozens of elements, and a cluster has a handful of orbitals. So rows are
padded to a multiple of `LANES`, and the hot loops say what to do with each vector.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract", "reassoc", "nsz", "arcp")


def padded(count: int) -> int:
    return max(LANES, -(-count // LANES) * LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _operation(result: Any, inputs: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    return result(*inputs), lambda context, builder, signature, arguments: emit(builder, *arguments)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Four doubles from `offset` on, in a contiguous array of any shape taken as flat."""
    return _LANES(array, types.intp), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), emit


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(builder: Any, number: Any) -> Any:
        empty, index = ir.Constant(_VECTOR, ir.Undefined), ir.IntType(32)
        first = builder.insert_element(empty, number, index(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(index, LANES), None))

    return _operation(_LANES, (types.float64,), emit)


@intrinsic
def multiply(_: Any, first: Any, second: Any) -> Any:
    return _operation(_LANES, (_LANES, _LANES), lambda builder, a, b: builder.fmul(a, b, flags=_FLAGS))


@intrinsic
def divide(_: Any, first: Any, second: Any) -> Any:
    return _operation(_LANES, (_LANES, _LANES), lambda builder, a, b: builder.fdiv(a, b, flags=_FLAGS))


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, third: Any) -> Any:
    """first·second + third"""
    return _operation(
        _LANES, (_LANES,) * 3, lambda builder, a, b, c: builder.fadd(builder.fmul(a, b, flags=_FLAGS), c, flags=_FLAGS)
    )


@intrinsic
def total(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        a, b, c, d = (builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return _operation(types.float64, (_LANES,), emit)
