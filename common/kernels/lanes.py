"""Small complex matrices side by side, so that one vector instruction takes a step in all of them.

LAPACK takes one matrix at a time, and spends most of a small matrix's time on overhead. Here an
array is [row, column, real or imaginary, lane], and each lane holds one matrix. Numba cannot keep
a sum over such an array in registers, so that one loop is written with LLVM's vector types.
"""

import math
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from common.arrays import ComplexArray, FloatArray
from common.kernels.compiling import are_contiguous, fast_inner_kernel, use_full_width

LANES = 8
FEWEST_MATRICES = 4
"""With fewer, most lanes would be idle, and LAPACK is faster."""
_LEAST_PIVOT = 2.0**-52
"""As a share of its diagonal entry. Only rounding can take a pivot below this."""
_ZERO = ir.Constant(ir.VectorType(ir.DoubleType(), LANES), None)
_VECTORS = _ZERO.type.as_pointer()


def _define_product(
    _: Any, out: Any, k: Any, m: Any, a: Any, b: Any, first: Any, end: Any
) -> Any:  # fmt: skip
    if not are_contiguous(types.float64, out, a, b):
        return None
    index = types.int64
    return types.void(out, index, index, a, b, index, index), _emit_product


def _define_residual(
    _: Any, out: Any, k: Any, m: Any, a: Any, b: Any, first: Any, end: Any, scales: Any
) -> Any:  # fmt: skip
    if not are_contiguous(types.float64, out, a, b, scales):
        return None
    index = types.int64
    return types.void(out, index, index, a, b, index, index, scales), _emit_residual


def _emit_product(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    for place, value in _emit_sum(context, builder, signature, arguments):
        builder.store(value, place, align=8)


def _emit_residual(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    scales = context.make_array(signature.args[7])(context, builder, arguments[7])
    scale = builder.load(builder.bitcast(scales.data, _VECTORS), align=8)
    for place, value in _emit_sum(context, builder, signature, arguments):
        residual = builder.fsub(builder.load(place, align=8), value)
        builder.store(builder.fmul(residual, scale), place, align=8)


def _emit_sum(context: Any, builder: Any, signature: Any, arguments: Any) -> list[tuple[Any, Any]]:
    """The real and the imaginary part of an entry of a b^H, each after its address in `out`."""
    out, a, b = (
        context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 3, 4)
    )
    (k, m), (first, end) = arguments[1:3], arguments[5:7]

    def address(array: Any, row: Any, column: Any, part: int) -> Any:
        entry = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
        vectors = builder.bitcast(array.data, _VECTORS)
        return builder.gep(vectors, [builder.add(builder.add(entry, entry), entry.type(part))])

    # Each of the four real products has its own sum, so that no addition waits for another.
    sums = {parts: cgutils.alloca_once_value(builder, _ZERO) for parts in product((0, 1), (0, 1))}
    with cgutils.for_range(builder, end, start=first) as loop:
        for (of_a, of_b), total in sums.items():
            x = builder.load(address(a, k, loop.index, of_a), align=8)
            y = builder.load(address(b, m, loop.index, of_b), align=8)
            term = builder.fmul(x, y, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
    found = {parts: builder.load(total) for parts, total in sums.items()}
    real, imaginary = builder.fadd(found[0, 0], found[1, 1]), builder.fsub(found[1, 0], found[0, 1])
    return [(address(out, k, m, 0), real), (address(out, k, m, 1), imaginary)]


product_entry = intrinsic(_define_product)
"""`product_entry(out, k, m, a, b, first, end)` sets out[k, m] to that entry of a b^H.

The sum runs over the columns from `first` up to `end`. No index is checked.
"""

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
    target = lanes.reshape(-1, LANES)
    source, last = matrices.reshape(len(matrices), -1).view(np.float64), len(matrices) - 1
    for lane in range(LANES):
        parts = source[min(first + lane, last)]
        for part in range(len(parts)):
            target[part, lane] = parts[part]


@fast_inner_kernel
def out_of_lanes(lanes: FloatArray, first: int, matrices: ComplexArray) -> None:
    """The reverse of `into_lanes`."""
    source, target = lanes.reshape(-1, LANES), matrices.reshape(len(matrices), -1).view(np.float64)
    for lane in range(min(LANES, len(matrices) - first)):
        parts = target[first + lane]
        for part in range(len(parts)):
            parts[part] = source[part, lane]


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
