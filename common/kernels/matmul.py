"""A small matrix times a tile. The channel, the KLT and the detector are all such products.

With so few rows, BLAS spends a quarter to a half of its time copying and clearing. This kernel
keeps a block's sums in registers instead. Numba cannot vectorize an outer loop, so the block is
written with LLVM's vector types, which it compiles for any processor.
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from common.arrays import FloatArray, Tile
from common.kernels.compiling import HAS_AVX512, are_contiguous, kernel, slicing_kernel

# A block is a few rows of three vectors. Its sums take 12 of 16 registers, or 24 of AVX-512's 32.
_WIDTH, _ROWS = (16, 4) if HAS_AVX512 else (8, 2)
_VECTORS = 3
_BLOCK_RES = _WIDTH * _VECTORS // 2
WHOLE_RES = 24
"""A tile's REs must be a multiple of this, which is two symbols of a PRB."""
_WEIGHTED_VECTORS = 2
WHOLE_SYMBOLS = _WIDTH * _WEIGHTED_VECTORS // 2
"""`add_weighted_product` needs a multiple of this many columns. A slot's 14 nearly fill one."""
_ZERO = ir.Constant(ir.VectorType(ir.FloatType(), _WIDTH), None)


def multiply(matrices: NDArray[np.complex64], tile: Tile) -> Tile:
    """`np.matmul` in single precision.

    matrices: [step or 1, row, column]. tile: [step, column, re], with a multiple of 24 REs.
    """
    (count, rows, columns), (steps, given, res) = matrices.shape, tile.shape
    if count not in (1, steps) or given != columns or res % WHOLE_RES:
        raise ValueError(f"cannot multiply {matrices.shape} by {tile.shape}")
    out = np.empty((steps, rows, res), np.complex64)
    multiply_into(np.ascontiguousarray(matrices), np.ascontiguousarray(tile), out)
    return out


def multiply_any(matrix: NDArray[np.complex64], other: NDArray[np.complex64]) -> Tile:
    """The same for two matrices of any size."""
    rows, columns = other.shape
    padded = np.zeros((1, rows, columns + -columns % WHOLE_RES), np.complex64)
    padded[0, :, :columns] = other
    return multiply(matrix[None], padded)[0, :, :columns]


@kernel
def multiply_into(matrices: Tile, tile: Tile, out: Tile) -> None:
    """The arrays must be contiguous, and their shapes are not checked."""
    steps, rows, res = out.shape
    for step in range(steps):
        matrix, source, target = matrices[step % len(matrices)], tile[step], out[step]
        for start in range(0, res, _BLOCK_RES):
            for row in range(0, rows - _ROWS + 1, _ROWS):
                _full_block(matrix, source, target, row, start)
            if rows % _ROWS > 1:
                _two_rows(matrix, source, target, rows - rows % _ROWS, start)
            if rows % 2:
                _one_row(matrix, source, target, rows - 1, start)


@slicing_kernel
def add_weighted_product(matrix: Tile, source: Tile, weights: FloatArray, total: Tile) -> None:
    """Add `matrix @ source` to `total`, with a real weight on each of its columns.

    weights: each one twice, in single precision, [2 * column].
    The arrays must be contiguous, and their shapes are not checked.
    """
    rows, columns = total.shape
    for start in range(0, columns, WHOLE_SYMBOLS):
        for row in range(0, rows - _ROWS + 1, _ROWS):
            _add_full_block(matrix, source, total, row, start, weights)
        if rows % _ROWS > 1:
            _add_two_rows(matrix, source, total, rows - rows % _ROWS, start, weights)
        if rows % 2:
            _add_one_row(matrix, source, total, rows - 1, start, weights)


def _block_of(count: int) -> Any:
    """An intrinsic that computes one block of `count` rows."""

    def define(_: Any, matrix: Any, source: Any, target: Any, row: Any, start: Any) -> Any:
        if not are_contiguous(types.complex64, matrix, source, target):
            return None
        return types.void(matrix, source, target, row, start), partial(_emit_block, count, _VECTORS)

    return intrinsic(define)


def _weighted_block_of(count: int) -> Any:
    """The same for one that adds the block, times some weights, to its target."""

    def define(
        _: Any, matrix: Any, source: Any, target: Any, row: Any, start: Any, weights: Any
    ) -> Any:
        if not are_contiguous(types.complex64, matrix, source, target):
            return None
        if not are_contiguous(types.float32, weights):
            return None
        signature = types.void(matrix, source, target, row, start, weights)
        return signature, partial(_emit_block, count, _WEIGHTED_VECTORS)

    return intrinsic(define)


_full_block, _two_rows, _one_row = map(_block_of, (_ROWS, 2, 1))
_add_full_block, _add_two_rows, _add_one_row = map(_weighted_block_of, (_ROWS, 2, 1))


def _emit_block(
    count: int, vectors: int, context: Any, builder: Any, signature: Any, arguments: Any
) -> None:
    """Emit target[rows, block] = Re(matrix[rows]) @ source + j Im(matrix[rows]) @ source.

    If the arguments end with weights, the block is multiplied by those and added to the target.
    """
    matrix, source, target = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
    )
    first_row, start = arguments[3:5]
    rows = [builder.add(first_row, first_row.type(row)) for row in range(count)]

    def address(array: Any, row: Any, column: Any, kind: Any, offset: int) -> Any:
        first = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
        pointer = builder.bitcast(builder.gep(array.data, [first]), kind.as_pointer())
        return builder.gep(pointer, [cgutils.int32_t(offset)])

    sums = {
        key: cgutils.alloca_once_value(builder, _ZERO)
        for key in product(range(count), range(2), range(vectors))
    }
    with cgutils.for_range(builder, builder.extract_value(source.shape, 0)) as loop:
        for (row, part, vector), total in sums.items():
            factor = builder.load(address(matrix, rows[row], loop.index, ir.FloatType(), part))
            values = builder.load(address(source, loop.index, start, _ZERO.type, vector), align=4)
            factors = _broadcast(builder, factor)
            builder.store(_multiply_add(builder, factors, values, builder.load(total)), total)
    for row, vector in product(range(count), range(vectors)):
        real, imaginary = (builder.load(sums[row, part, vector]) for part in range(2))
        place = address(target, rows[row], start, _ZERO.type, vector)
        values = _plus_j_times(builder, real, imaginary)
        if len(arguments) > 5:
            weights = context.make_array(signature.args[5])(context, builder, arguments[5])
            first = builder.gep(weights.data, [builder.add(start, start)])
            pointer = builder.bitcast(first, _ZERO.type.as_pointer())
            factors = builder.load(builder.gep(pointer, [cgutils.int32_t(vector)]), align=4)
            values = _multiply_add(builder, factors, values, builder.load(place, align=4))
        builder.store(values, place, align=4)


def _multiply_add(builder: Any, factors: Any, values: Any, total: Any) -> Any:
    term = builder.fmul(factors, values, flags=["contract"])
    return builder.fadd(total, term, flags=["contract"])


def _broadcast(builder: Any, factor: Any) -> Any:
    first = builder.insert_element(_ZERO, factor, cgutils.int32_t(0))
    return _pick(builder, first, _ZERO, [0] * _WIDTH)


def _plus_j_times(builder: Any, a: Any, b: Any) -> Any:
    """a + j b, for vectors that hold real and imaginary parts in turn."""
    swapped = _pick(builder, b, _ZERO, [i ^ 1 for i in range(_WIDTH)])
    in_turn = [i + i % 2 * _WIDTH for i in range(_WIDTH)]
    return _pick(builder, builder.fsub(a, swapped), builder.fadd(a, swapped), in_turn)


def _pick(builder: Any, a: Any, b: Any, places: list[int]) -> Any:
    """The elements at `places` in `a` followed by `b`."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(cgutils.int32_t, _WIDTH), places))
