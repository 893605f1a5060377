"""Transposing inside a kernel, by vector shuffles in place of one copy for each entry.

An entry has eight bytes, such as a double or a complex number in single precision. A matrix is
given as a flat array, the place of its first entry there, and the distance between its rows.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from common.arrays import FloatArray
from common.kernels.compiling import are_contiguous, slicing_kernel, use_full_width

_SIDE = 8
"""Of a block that is transposed in registers."""
_VECTORS = ir.VectorType(ir.DoubleType(), _SIDE).as_pointer()


@slicing_kernel
def transpose(
    rows: int,
    columns: int,
    source: FloatArray,
    source_start: int,
    source_stride: int,
    target: FloatArray,
    target_start: int,
    target_stride: int,
) -> None:
    """The source has so many rows and columns. No index is checked."""
    use_full_width()
    if min(rows, columns) < _SIDE:
        for row in range(rows):
            for column in range(columns):
                entry = source[np.uint64(source_start + row * source_stride + column)]
                target[np.uint64(target_start + column * target_stride + row)] = entry
        return
    # The last block in each direction overlaps the one before it, so that none is cut.
    for wanted_row in range(0, rows, _SIDE):
        row = min(wanted_row, rows - _SIDE)
        for wanted_column in range(0, columns, _SIDE):
            column = min(wanted_column, columns - _SIDE)
            read_at = source_start + row * source_stride + column
            write_at = target_start + column * target_stride + row
            _transpose_block(source, read_at, source_stride, target, write_at, target_stride)


def _define_block(
    _: Any, source: Any, read_at: Any, source_stride: Any, target: Any, write_at: Any, stride: Any
) -> Any:
    if not are_contiguous(types.float64, source, target):
        return None
    index = types.int64
    return types.void(source, index, index, target, index, index), _emit_block


def _emit_block(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    def rows_of(place: int) -> list[Any]:
        """The addresses of the block's rows in the matrix at this place among the arguments."""
        array, start, stride = arguments[place : place + 3]
        data = context.make_array(signature.args[place])(context, builder, array).data
        starts = (builder.add(start, builder.mul(stride, stride.type(at))) for at in range(_SIDE))
        return [builder.bitcast(builder.gep(data, [one]), _VECTORS) for one in starts]

    def interleaved(x: Any, y: Any, half: int) -> Any:
        places = [half * _SIDE // 2 + at // 2 + at % 2 * _SIDE for at in range(_SIDE)]
        return builder.shuffle_vector(x, y, ir.VectorType(cgutils.int32_t, _SIDE)(places))

    vectors = [builder.load(row, align=8) for row in rows_of(0)]
    # A round rotates the bits of each entry's number by one place, so three swap row and column.
    for _ in range(3):
        pairs = zip(vectors[: _SIDE // 2], vectors[_SIDE // 2 :], strict=True)
        vectors = [interleaved(x, y, half) for x, y in pairs for half in (0, 1)]
    for vector, row in zip(vectors, rows_of(3), strict=True):
        builder.store(vector, row, align=8)


_transpose_block = intrinsic(_define_block)
