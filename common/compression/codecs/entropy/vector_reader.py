"""Decodes VECTOR_LANES neighbouring values at once, on processors that have AVX-512.

Only those can deal the stack's words out to the lanes that need one in a single instruction. The
values are the same as from `stream_reader`'s loop, which other processors use for all of them.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from common.compression.codecs.entropy.ans import LEAST_STATE_BITS, WORD_BITS
from common.compression.codecs.entropy.guides import PLACE_SHIFT, WIDTH_SHIFT
from common.compression.codecs.entropy.layout import VECTOR_LANES
from common.compression.codecs.entropy.probabilities import PRECISION_BITS, WHOLE
from common.kernels.compiling import HAS_AVX512, are_contiguous

NOT_DECODED = -1
_HALF = VECTOR_LANES // 2
"""One register holds so many states."""
_WORD, _LONG = ir.IntType(32), ir.IntType(64)
_WORDS, _LONGS = ir.VectorType(_WORD, VECTOR_LANES), ir.VectorType(_LONG, VECTOR_LANES)
_LANE_BITS = ir.IntType(VECTOR_LANES)


def _define(
    _: Any,
    at: Any,
    states: Any,
    later: Any,
    count: Any,
    words: Any,
    guide: Any,
    class_entries: Any,
    coarseness: Any,
    codes: Any,
) -> Any:
    if not are_contiguous(types.int64, states, later, guide, codes):
        return None
    if not are_contiguous(types.uint32, words, class_entries):
        return None
    index = types.int64
    signature = index(index, states, later, index, words, guide, class_entries, index, codes)
    return signature, _emit if HAS_AVX512 else lambda *_: _LONG(NOT_DECODED)


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    at, states, later, count, words, guide, class_entries, coarseness, codes = (
        context.make_array(kind)(context, builder, one).data
        if isinstance(kind, types.Array)
        else one
        for kind, one in zip(signature.args, arguments, strict=True)
    )

    def address(array: Any, first: Any, vector: Any) -> Any:
        return builder.bitcast(builder.gep(array, [first]), vector.as_pointer())

    def field(values: Any, shift: int) -> Any:
        return builder.and_(builder.lshr(values, _LONGS(shift)), _LONGS(WHOLE - 1))

    state = builder.load(address(states, at, _LONGS), align=8)
    slot = field(state, 0)
    first_entry = builder.zext(builder.load(address(class_entries, at, _WORDS), align=4), _LONGS)
    shifts = _pick(
        builder, builder.insert_element(_LONGS(0), coarseness, _WORD(0)), [0] * VECTOR_LANES
    )
    entry = _gather(builder, guide, builder.add(first_entry, builder.lshr(slot, shifts)))
    offset, width = builder.sub(slot, field(entry, 0)), field(entry, WIDTH_SHIFT)
    misses = builder.bitcast(builder.icmp_unsigned(">=", offset, width), _LANE_BITS)

    left = cgutils.alloca_once_value(builder, _LONG(NOT_DECODED))
    with builder.if_then(builder.icmp_unsigned("==", misses, _LANE_BITS(0)), likely=True):
        state = builder.add(builder.mul(width, builder.lshr(state, _LONGS(PRECISION_BITS))), offset)
        is_low = builder.icmp_unsigned("<", state, _LONGS(1 << LEAST_STATE_BITS))
        deepest = builder.sub(count, _LONG(VECTOR_LANES - 1))
        top = builder.load(address(words, deepest, _WORDS), align=4)
        top = _pick(builder, top, list(reversed(range(VECTOR_LANES))))
        dealt = _call(builder, "mask.expand.v16i32", top, _WORDS(0), is_low)
        filled = builder.or_(builder.shl(state, _LONGS(WORD_BITS)), builder.zext(dealt, _LONGS))
        builder.store(builder.select(is_low, filled, state), address(later, at, _LONGS), align=8)
        builder.store(field(entry, PLACE_SHIFT), address(codes, at, _LONGS), align=8)
        taken = builder.ctpop(builder.bitcast(is_low, _LANE_BITS))
        builder.store(builder.sub(count, builder.zext(taken, _LONG)), left)
    return builder.load(left)


def _gather(builder: Any, table: Any, places: Any) -> Any:
    """table[places], for 64-bit integers."""
    zeros, every = ir.VectorType(_LONG, _HALF)(0), ir.VectorType(ir.IntType(1), _HALF)(1)
    start, entry_bytes = builder.bitcast(table, cgutils.voidptr_t), _WORD(8)
    halves = (_pick(builder, places, list(range(at, at + _HALF))) for at in (0, _HALF))
    low, high = (
        _call(builder, "mask.gather.qpq.512", zeros, start, half, every, entry_bytes)
        for half in halves
    )
    return builder.shuffle_vector(low, high, _WORDS(list(range(VECTOR_LANES))))


def _pick(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_WORD, len(places))(places))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    """One of LLVM's AVX-512 functions, whose result has the type of its first argument."""
    kind = ir.FunctionType(arguments[0].type, [one.type for one in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx512.{name}")
    return builder.call(function, arguments)


pop_side_by_side = intrinsic(_define)
"""Decodes the values from `at` on, and returns the count of words that are left on the stack.

It changes nothing and returns NOT_DECODED unless the guide tells all of their indices. The stack
must hold a word for each value, and no index is checked. `stream_reader` names the arguments.
"""
