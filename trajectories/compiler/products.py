"""Products of small matrices, in place on parts of larger arrays.

BLAS copies both factors before it starts, which costs as much as the product at these sizes, and Numba reaches it
only for whole arrays. Here a tile of the result stays in registers while the factors stream past. Each element is
summed in the same order whatever the tile. `plain` says what each operation means.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fermijump.trajectories.compiler import plain
from fermijump.trajectories.compiler.forms import machine_form_of
from fermijump.trajectories.compiler.kernels import inner_kernel
from fermijump.trajectories.compiler.lanes import LANES, fused, splat
from fermijump.trajectories.compiler.plain import Block
from fermijump.trajectories.compiler.processor import has_wide_registers

_BLOCK = types.Tuple((types.CPointer(types.float64), types.intp, types.intp))
_TILE_ROWS = (4, 1)
# The lanes of a vector and the vectors in a tile's row, widest first: for 32 registers of 8 doubles, and otherwise.
_WIDE_TILES, _NARROW_TILES = ((8, 4), (8, 3), (8, 2), (8, 1), (LANES, 1)), ((LANES, 3), (LANES, 2), (LANES, 1))


def _block_at(array: Any, corner: Any, order: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole = context.make_array(array)(context, builder, arguments[0])
        shape, offset = cgutils.unpack_tuple(builder, whole.shape), cgutils.intp_t(0)
        indices = cgutils.unpack_tuple(builder, arguments[1])
        for axis, length in enumerate(shape):
            offset = builder.mul(offset, length)
            if axis < len(indices):
                offset = builder.add(offset, context.cast(builder, indices[axis], corner[axis], types.intp))
        steps = [shape[-1], cgutils.intp_t(1)][::order]
        return context.make_tuple(builder, _BLOCK, [builder.gep(whole.data, [offset]), *steps])

    return _BLOCK(array, corner), emit


@machine_form_of(plain.block)
def block(array: Any, corner: Any) -> Any:
    return _block_at(array, corner, 1)


@machine_form_of(plain.turned)
def turned(array: Any, corner: Any) -> Any:
    return _block_at(array, corner, -1)


def _element(builder: Any, matrix: Any, row: Any, column: Any, kind: Any = None) -> Any:
    """Emit an element's address. A vector's row is contiguous."""
    start, row_step, column_step = cgutils.unpack_tuple(builder, matrix)
    along = column if kind else builder.mul(column, column_step)
    address = builder.gep(start, [builder.add(builder.mul(row, row_step), along)])
    return builder.bitcast(address, kind.as_pointer()) if kind else address


@machine_form_of(plain.shifted)
def shifted(matrix: Any, row: Any, column: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.insert_value(arguments[0], _element(builder, *arguments), 0)

    return _BLOCK(_BLOCK, types.intp, types.intp), emit


def _emit_tile(builder: Any, arguments: Any, rows: list[Any], columns: list[Any], vector: Any) -> None:
    out, first, second, _, depth, _, adds = arguments
    places = [[_element(builder, out, row, column, vector) for column in columns] for row in rows]
    sums = [[cgutils.alloca_once_value(builder, vector(None)) for _ in columns] for _ in rows]
    pairs = [pair for line in zip(places, sums, strict=True) for pair in zip(*line, strict=True)]
    with builder.if_then(adds):
        for place, own in pairs:
            builder.store(builder.load(place, align=8), own)
    with cgutils.for_range(builder, depth) as loop:
        line = [builder.load(_element(builder, second, loop.index, column, vector), align=8) for column in columns]
        for row, row_sums in zip(rows, sums, strict=True):
            factor = splat(builder, builder.load(_element(builder, first, row, loop.index)), vector)
            for part, own in zip(line, row_sums, strict=True):
                builder.store(fused(builder, factor, part, builder.load(own)), own)
    for place, own in pairs:
        builder.store(builder.load(own), place, align=8)


def _emit_product(context: Any, builder: Any, arguments: Any, heights: tuple[int, ...]) -> Any:
    number = cgutils.intp_t

    def whole(begin: Any, end: Any, step: int) -> Any:
        return builder.sub(end, builder.urem(builder.sub(end, begin), number(step)))

    begin = number(0)
    for lanes, count in _WIDE_TILES if has_wide_registers() else _NARROW_TILES:
        end, top = whole(begin, arguments[5], lanes * count), number(0)
        with cgutils.for_range_slice(builder, begin, end, number(lanes * count)) as (column, _):
            columns = [builder.add(column, number(lanes * index)) for index in range(count)]
            for height in heights:
                bottom = whole(top, arguments[3], height)
                with cgutils.for_range_slice(builder, top, bottom, number(height)) as (row, _):
                    rows = [builder.add(row, number(index)) for index in range(height)]
                    _emit_tile(builder, arguments, rows, columns, ir.VectorType(ir.DoubleType(), lanes))
                top = bottom
        begin = end
    return context.get_dummy_value()


@machine_form_of(plain.tiled)
def _tiled(out: Any, first: Any, second: Any, rows: Any, depth: Any, width: Any, adds: Any) -> Any:
    signature = types.none(_BLOCK, _BLOCK, _BLOCK, types.intp, types.intp, types.intp, types.boolean)
    return signature, lambda context, builder, _, arguments: _emit_product(context, builder, arguments, _TILE_ROWS)


@machine_form_of(plain.add_to_row)
def add_to_row(out: Any, first: Any, second: Any, depth: Any, width: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one_row = (*arguments[:3], cgutils.intp_t(1), *arguments[3:], cgutils.true_bit)
        return _emit_product(context, builder, one_row, (1,))

    return types.none(_BLOCK, _BLOCK, _BLOCK, types.intp, types.intp), emit


@inner_kernel
def product(out: Block, first: Block, second: Block, rows: int, depth: int, width: int, adds: bool) -> None:
    """out = first·second, or out += that. Only `first` may be turned, and `width` is a multiple of `LANES`."""
    _tiled(out, first, second, rows, depth, width, adds)


@machine_form_of(plain.transpose)
def transpose(out: Any, source: Any, rows: Any, width: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, given, height, end = arguments
        vector, number, lane = ir.VectorType(ir.DoubleType(), LANES), cgutils.intp_t, ir.IntType(32)
        with (
            cgutils.for_range_slice(builder, number(0), end, number(LANES)) as (column, _),
            cgutils.for_range_slice(builder, number(0), height, number(LANES)) as (row, _),
        ):
            places = [_element(builder, given, builder.add(row, number(n)), column, vector) for n in range(LANES)]
            lines = [builder.load(place, align=8) for place in places]
            for n in range(LANES):
                line = vector(None)
                for m, other in enumerate(lines):
                    line = builder.insert_element(line, builder.extract_element(other, lane(n)), lane(m))
                builder.store(line, _element(builder, target, builder.add(column, number(n)), row, vector), align=8)
        return context.get_dummy_value()

    return types.none(_BLOCK, _BLOCK, types.intp, types.intp), emit


@machine_form_of(plain.copy)
def copy(out: Any, source: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target, given = (builder.extract_value(matrix, 0) for matrix in arguments[:2])
        cgutils.raw_memcpy(builder, target, given, arguments[2], 8)
        return context.get_dummy_value()

    return types.none(_BLOCK, _BLOCK, types.intp), emit
