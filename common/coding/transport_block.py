"""One user's transport blocks to QAM labels, and the estimates of those symbols back to blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ByteArray, ComplexArray, FloatArray, IntArray
from common.coding.block_format import BlockFormat
from common.coding.ldpc_decoder import CERTAIN, LARGEST_INPUT, STEPS_PER_NAT, Llrs, decode_ldpc
from common.coding.ldpc_graph import encode_ldpc, graph_of, sent_places
from common.coding.modulation import bit_llrs, gray_labels, scrambling_bits
from common.kernels.compiling import kernel
from common.resources.constant_tables import constant_table


@dataclass(frozen=True)
class Crc:
    bits: int
    polynomial: int  # without its highest term

    def attach(self, messages: ByteArray) -> ByteArray:
        """[message, byte], each followed by its CRC."""
        shifts = np.arange(self.bits - 8, -1, -8)
        parity = (self._remainders(messages)[:, None] >> shifts).astype(np.uint8)
        return np.concatenate([messages, parity], axis=1)

    def passes(self, messages: ByteArray) -> BoolArray:
        """[message], for messages that end in their CRC."""
        return np.asarray(self._remainders(messages) == 0)

    def _remainders(self, messages: ByteArray) -> IntArray:
        return _divide(np.ascontiguousarray(messages), self._table, self.bits)

    @cached_property
    def _table(self) -> IntArray:
        """The remainder of each byte."""
        table, divisor = np.arange(256) << (self.bits - 8), 1 << self.bits | self.polynomial
        for _ in range(8):
            table = (table << 1) ^ (table >> (self.bits - 1)) * divisor
        return table


CRC16 = Crc(16, 0x1021)
CRC24A = Crc(24, 0x864CFB)
CRC24B = Crc(24, 0x800063)


@kernel
def _divide(messages: ByteArray, table: IntArray, bits: int) -> IntArray:
    remainders, mask = np.zeros(len(messages), np.int64), (1 << bits) - 1
    for number in range(len(messages)):
        remainder = 0
        for byte in messages[number]:
            remainder = (remainder << 8 & mask) ^ table[remainder >> (bits - 8) ^ byte]
        remainders[number] = remainder
    return remainders


class BlockCoder:
    """Blocks are bytes with the first bit highest, [slot, byte]. Symbols are [slot, re]."""

    def __init__(self, form: BlockFormat, rnti: int, cell: int = 0) -> None:
        self._form, self._graph = form, graph_of(form)
        self._crc = CRC16 if form.crc_bits == CRC16.bits else CRC24A
        self._ends = np.cumsum((0, *form.symbols))
        self._scrambling = _scrambling_words(rnti, cell, sum(form.symbols), form.symbol_bits)
        # The code blocks differ by one symbol at most.
        self._places = sent_places(form, form.symbols[0]), sent_places(form, form.symbols[-1])

    def coded_words(self, blocks: ByteArray) -> ByteArray:
        """Each symbol's scrambled bits, as a number with the first highest."""
        form = self._form
        messages = self._crc.attach(blocks).reshape(len(blocks) * form.code_blocks, -1)
        if form.code_blocks > 1:
            messages = CRC24B.attach(messages)
        codewords = encode_ldpc(np.unpackbits(messages, axis=1), self._graph)
        selected = _select(np.ascontiguousarray(codewords), self._ends, *self._places)
        return np.asarray(selected ^ self._scrambling)

    def encode(self, blocks: ByteArray) -> ByteArray:
        """The symbols' labels."""
        return gray_labels(self._form.symbol_bits).take(self.coded_words(blocks))

    def codeword_llrs(self, estimates: ComplexArray, sinr: FloatArray) -> Llrs:
        """What the LDPC decoder starts from, [code block, bit]."""
        form, graph = self._form, self._graph
        received = bit_llrs(estimates.ravel(), sinr.ravel(), form.symbol_bits)
        llrs = np.empty((len(estimates) * form.code_blocks, graph.length), np.int16)
        _gather(received, self._scrambling, self._ends, *self._places, llrs)
        llrs[:, form.message_bits : graph.systematic * form.lifting] = CERTAIN
        return llrs

    def decode(self, estimates: ComplexArray, sinr: FloatArray) -> tuple[ByteArray, BoolArray]:
        """The blocks, and whether each passes its CRCs, [slot]."""
        form, slots = self._form, len(estimates)
        llrs = self.codeword_llrs(estimates, sinr)
        posteriors = decode_ldpc(llrs, self._graph, form.message_bits)
        messages = np.packbits(posteriors < 0, axis=1)
        # With no signal all LLRs are 0. They would decode as zeros, which pass any CRC.
        valid = posteriors.all(axis=1)
        if form.code_blocks > 1:
            valid &= CRC24B.passes(messages)
            messages = messages[:, : -CRC24B.bits // 8]
        blocks = messages.reshape(slots, -1)
        passed = valid.reshape(slots, -1).all(axis=1) & self._crc.passes(blocks)
        return blocks[:, : form.size // 8], passed


@constant_table(1024)
def _scrambling_words(rnti: int, cell: int, symbols: int, symbol_bits: int) -> ByteArray:
    bits = scrambling_bits(rnti, cell, symbols * symbol_bits).reshape(symbols, symbol_bits)
    return np.asarray(np.packbits(bits, axis=1)[:, 0] >> (8 - symbol_bits))


@kernel
def _select(codewords: ByteArray, ends: IntArray, short: IntArray, long: IntArray) -> ByteArray:
    """Rate matching: each symbol's bits as one number, [slot, symbol].

    ends: 0, then where each code block's symbols end in a slot. short, long: the `sent_places` of
    the shorter and the longer code blocks.
    """
    count = len(ends) - 1
    words = np.empty((len(codewords) // count, ends[-1]), np.uint8)
    for number, codeword in enumerate(codewords):
        block_words = words[number // count, ends[number % count] : ends[number % count + 1]]
        places = short if len(block_words) == len(short) else long
        for symbol in range(len(block_words)):
            word = 0
            for bit in range(places.shape[1]):
                word = word << 1 | codeword[places[symbol, bit]]
            block_words[symbol] = word
    return words


@kernel
def _gather(
    received: FloatArray,
    scrambling: ByteArray,
    ends: IntArray,
    short: IntArray,
    long: IntArray,
    llrs: Llrs,
) -> None:
    """Undo the scrambling and `_select` on LLRs, [bit, symbol], adding those of a repeated bit."""
    count, bits, sums = len(ends) - 1, len(received), np.empty(llrs.shape[1], np.float32)
    for number in range(len(llrs)):
        words = scrambling[ends[number % count] : ends[number % count + 1]]
        places = short if len(words) == len(short) else long
        sums[:] = 0
        for bit in range(bits):
            block_llrs = received[bit, number // count * ends[-1] + ends[number % count] :]
            for symbol in range(len(words)):
                sign = 1 - 2 * (words[symbol] >> (bits - 1 - bit) & 1)
                sums[places[symbol, bit]] += np.float32(sign) * block_llrs[symbol]
        for place in range(len(sums)):
            steps = np.rint(sums[place] * np.float32(STEPS_PER_NAT))
            llrs[number, place] = min(max(steps, -LARGEST_INPUT), LARGEST_INPUT)
