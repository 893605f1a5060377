"""Small complex matrices side by side, so that one vector instruction takes a step in all of them.

LAPACK takes one matrix at a time, and spends most of a small matrix's time on overhead. Here an
array is [row, column, real or imaginary, lane], and each lane holds one matrix. Numba cannot keep
a sum over such an array in registers, so that one loop is written with LLVM's vector types.
"""

import math
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from common.arrays import ComplexArray, FloatArray
from common.kernels.compiling import (
    HAS_AVX512,
    are_contiguous,
    fast_inner_kernel,
    use_full_width,
)
from common.kernels.transposing import transpose

LANES = 8
FEWEST_MATRICES = 4
"""With fewer, most lanes would be idle, and LAPACK is faster."""
BLOCK = 2 if HAS_AVX512 else 1
"""The rows and the columns of a product that are summed at once, as far as the registers allow."""
_LEAST_PIVOT = 2.0**-52
"""As a share of its diagonal entry. Only rounding can take a pivot below this."""
_ZERO = ir.Constant(ir.VectorType(ir.DoubleType(), LANES), None)
_VECTORS = _ZERO.type.as_pointer()


def _product_of(size: int) -> Any:
    """An intrinsic that sets a square block of a product."""

    def define(_: Any, out: Any, k: Any, m: Any, a: Any, b: Any, first: Any, end: Any) -> Any:
        if not are_contiguous(types.float64, out, a, b):
            return None
        index = types.int64
        return types.void(out, index, index, a, b, index, index), partial(_emit_product, size)

    return intrinsic(define)


def _define_residual(
    _: Any, out: Any, k: Any, m: Any, a: Any, b: Any, first: Any, end: Any, scales: Any
) -> Any:  # fmt: skip
    if not are_contiguous(types.float64, out, a, b, scales):
        return None
    index = types.int64
    return types.void(out, index, index, a, b, index, index, scales), _emit_residual


def _emit_product(size: int, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    for place, value in _emit_sums(size, context, builder, signature, arguments):
        builder.store(value, place, align=8)


def _emit_residual(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    scales = context.make_array(signature.args[7])(context, builder, arguments[7])
    scale = builder.load(builder.bitcast(scales.data, _VECTORS), align=8)
    for place, value in _emit_sums(1, context, builder, signature, arguments):
        residual = builder.fsub(builder.load(place, align=8), value)
        builder.store(builder.fmul(residual, scale), place, align=8)


def _emit_sums(
    size: int, context: Any, builder: Any, signature: Any, arguments: Any
) -> list[tuple[Any, Any]]:
    """The real and the imaginary parts of a block of a b^H, each after its address in `out`."""
    out, a, b = (
        context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 3, 4)
    )
    first, end = arguments[5:7]

    def rows_from(row: Any, array: Any) -> list[Any]:
        """Beyond the array's end, the block repeats its first row."""
        count = builder.extract_value(array.shape, 0)
        others = (builder.add(row, row.type(step)) for step in range(1, size))
        return [
            row,
            *(builder.select(builder.icmp_signed("<", at, count), at, row) for at in others),
        ]

    def address(array: Any, row: Any, column: Any, part: int) -> Any:
        entry = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
        vectors = builder.bitcast(array.data, _VECTORS)
        return builder.gep(vectors, [builder.add(builder.add(entry, entry), entry.type(part))])

    entries = list(product(rows_from(arguments[1], a), rows_from(arguments[2], b)))
    # Each of the four real products has its own sum, so that no addition waits for another.
    sums = [
        {parts: cgutils.alloca_once_value(builder, _ZERO) for parts in product((0, 1), (0, 1))}
        for _ in entries
    ]
    with cgutils.for_range(builder, end, start=first) as loop:
        for (k, m), of_entry in zip(entries, sums, strict=True):
            for (of_a, of_b), total in of_entry.items():
                x = builder.load(address(a, k, loop.index, of_a), align=8)
                y = builder.load(address(b, m, loop.index, of_b), align=8)
                term = builder.fmul(x, y, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    results = []
    for (k, m), of_entry in zip(entries, sums, strict=True):
        found = {parts: builder.load(total) for parts, total in of_entry.items()}
        results.append((address(out, k, m, 0), builder.fadd(found[0, 0], found[1, 1])))
        results.append((address(out, k, m, 1), builder.fsub(found[1, 0], found[0, 1])))
    return results


product_entry = _product_of(1)
"""`product_entry(out, k, m, a, b, first, end)` sets out[k, m] to that entry of a b^H.

The sum runs over the columns from `first` up to `end`. No index is checked.
"""

product_block = _product_of(BLOCK)
"""The same for BLOCK rows and columns from there on, as far as a and b have rows."""

_residual_entry = intrinsic(_define_residual)
"""With one more argument, `scales`, it subtracts that entry from out[k, m], and scales the rest.

The scales are real, [lane].
"""


def _define_scale(_: Any, out: Any, entry: Any, factors: Any) -> Any:
    if not are_contiguous(types.float64, out, entry, factors):
        return None
    return types.void(out, entry, factors), _emit_scale


def _emit_scale(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    out, entry, factors = (
        builder.bitcast(context.make_array(kind)(context, builder, one).data, _VECTORS)
        for kind, one in zip(signature.args, arguments, strict=True)
    )
    factor, second = builder.load(factors, align=8), [cgutils.int32_t(1)]
    real, imaginary = (builder.load(one, align=8) for one in (entry, builder.gep(entry, second)))
    builder.store(builder.fmul(real, factor), out, align=8)
    builder.store(builder.fmul(imaginary, builder.fneg(factor)), builder.gep(out, second), align=8)


scale_conjugate = intrinsic(_define_scale)
"""`scale_conjugate(out, entry, factors)` sets `out` to the conjugate of `entry` times `factors`.

The first two are [real or imaginary, lane], and the factors are [lane].
"""


@fast_inner_kernel
def into_lanes(matrices: ComplexArray, first: int, lanes: FloatArray) -> None:
    """Copy matrices from `first` on into the lanes. Spare lanes repeat the last matrix."""
    source, target = matrices.reshape(-1).view(np.float64), lanes.reshape(-1)
    count, parts = min(LANES, len(matrices) - first), len(target) // LANES
    transpose(count, parts, source, first * parts, parts, target, 0, LANES)
    for lane in range(count, LANES):
        for part in range(parts):
            target[part * LANES + lane] = target[part * LANES + count - 1]


@fast_inner_kernel
def out_of_lanes(lanes: FloatArray, first: int, matrices: ComplexArray) -> None:
    """The reverse of `into_lanes`."""
    source, target = lanes.reshape(-1), matrices.reshape(-1).view(np.float64)
    count, parts = min(LANES, len(matrices) - first), len(source) // LANES
    transpose(parts, count, source, 0, LANES, target, first * parts, parts)


@fast_inner_kernel
def invert_factor(matrices: FloatArray, upper: FloatArray) -> None:
    """Set `upper` to U, for which U U^H is the inverse of the positive definite `matrices`.

    U^H is the inverse of their lower Cholesky factor, which takes their place below the diagonal.
    Only the lower triangle of `matrices` is read, and only the upper one of `upper` is written.
    """
    use_full_width()
    size, scales = len(matrices), np.empty(LANES)
    # Column by column, so that no entry has to wait for the one before it.
    for m in range(size):
        product_entry(upper, m, m, matrices, matrices, 0, m)
        for lane in range(LANES):
            diagonal = matrices[m, m, 0, lane]
            pivot = max(diagonal - upper[m, m, 0, lane], _LEAST_PIVOT * diagonal)
            scales[lane] = 1 / math.sqrt(pivot)
        for k in range(m + 1, size):
            _residual_entry(matrices, k, m, matrices, matrices, 0, m, scales)
        for lane in range(LANES):
            upper[m, m, 0, lane], upper[m, m, 1, lane] = scales[lane], 0.0
        for k in range(m):
            product_entry(upper, k, m, upper, matrices, 0, 0)  # An empty sum clears the entry.
            _residual_entry(upper, k, m, upper, matrices, k, m, scales)


@fast_inner_kernel
def empty_lanes(rows: int, columns: int) -> FloatArray:
    """Aligned to the cache's lines, so that no vector needs two of them."""
    size = rows * columns * 2 * LANES
    room = np.empty(size + LANES)
    skipped = -np.int64(room.ctypes.data) // 8 % LANES
    return room[skipped : skipped + size].reshape(rows, columns, 2, LANES)
