"""The CRCs of TS 38.212, clause 5.1, on whole bytes with the first bit highest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ByteArray, IntArray
from common.kernels.compiling import kernel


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


CRC16, CRC24A, CRC24B = Crc(16, 0x1021), Crc(24, 0x864CFB), Crc(24, 0x800063)


@kernel
def _divide(messages: ByteArray, table: IntArray, bits: int) -> IntArray:
    remainders, mask = np.zeros(len(messages), np.int64), (1 << bits) - 1
    for number in range(len(messages)):
        remainder = 0
        for byte in messages[number]:
            remainder = (remainder << 8 & mask) ^ table[remainder >> (bits - 8) ^ byte]
        remainders[number] = remainder
    return remainders
