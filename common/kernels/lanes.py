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
from common.kernels.compiling import fast_inner_kernel

LANES = 8
FEWEST_MATRICES = 4
"""With fewer, most lanes would be idle, and LAPACK is faster."""
_LEAST_PIVOT = 2.0**-52
"""As a share of its diagonal entry. Only rounding can take a pivot below this."""
_ZERO = ir.Constant(ir.VectorType(ir.DoubleType(), LANES), None)
_VECTORS = _ZERO.type.as_pointer()


def _define_dot(
    _: Any, out: Any, k: Any, m: Any, a: Any, b: Any, first: Any, end: Any
) -> Any:  # fmt: skip
    if not all(one.layout == "C" and one.dtype == types.float64 for one in (out, a, b)):
        return None  # Numba then refuses the call.
    index = types.int64
    return types.void(out, index, index, a, b, index, index), _emit_dot


def _emit_dot(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    out, a, b = (
        context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 3, 4)
    )
    (k, m), (first, end) = arguments[1:3], arguments[5:]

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
    builder.store(builder.fadd(found[0, 0], found[1, 1]), address(out, k, m, 0), align=8)
    builder.store(builder.fsub(found[1, 0], found[0, 1]), address(out, k, m, 1), align=8)


product_entry = intrinsic(_define_dot)
"""`product_entry(out, k, m, a, b, first, end)` sets out[k, m] to that entry of a b^H.

The sum runs over the columns from `first` up to `end`. No index is checked.
"""


def _define_scale(_: Any, out: Any, entry: Any, factors: Any) -> Any:
    if not all(one.layout == "C" and one.dtype == types.float64 for one in (out, entry, factors)):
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
def invert_factor(matrices: FloatArray, lower: FloatArray, upper: FloatArray) -> None:
    """Set `upper` to U, for which U U^H is the inverse of the positive definite `matrices`.

    U^H is the inverse of their lower Cholesky factor, for which `lower` is the room. Only the lower
    triangle of `matrices` is read, and only the upper triangle of `upper` is written.
    """
    for k in range(len(matrices)):
        for m in range(k):
            product_entry(lower, k, m, lower, lower, 0, m)
            for lane in range(LANES):
                scale = upper[m, m, 0, lane]
                lower[k, m, 0, lane] = (matrices[k, m, 0, lane] - lower[k, m, 0, lane]) * scale
                lower[k, m, 1, lane] = (matrices[k, m, 1, lane] - lower[k, m, 1, lane]) * scale
        product_entry(lower, k, k, lower, lower, 0, k)
        for lane in range(LANES):
            diagonal = matrices[k, k, 0, lane]
            pivot = max(diagonal - lower[k, k, 0, lane], _LEAST_PIVOT * diagonal)
            upper[k, k, 0, lane], upper[k, k, 1, lane] = 1 / math.sqrt(pivot), 0.0
        for m in range(k):
            product_entry(upper, m, k, upper, lower, m, k)
            for lane in range(LANES):
                scale = -upper[k, k, 0, lane]
                upper[m, k, 0, lane] *= scale
                upper[m, k, 1, lane] *= scale


@fast_inner_kernel
def empty_lanes(rows: int, columns: int) -> FloatArray:
    """Aligned to the cache's lines, so that no vector needs two of them."""
    size = rows * columns * 2 * LANES
    room = np.empty(size + LANES)
    skipped = -np.int64(room.ctypes.data) // 8 % LANES
    return room[skipped : skipped + size].reshape(rows, columns, 2, LANES)
