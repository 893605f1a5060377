"""How a transport block is cut into code blocks, and how many bits each sends: TS 38.212."""

import math
from dataclasses import dataclass

from common.coding.mcs import MCS_TABLE, SMALL_SIZES, block_size
from common.resources.constant_tables import constant_table

LIFTING_SETS = {
    base << doublings: number
    for number, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doublings in range(8)
    if base << doublings <= 384
}
"""Table 5.3.2-1: the set of each lifting size."""
SYSTEMATIC_COLUMNS = {1: 22, 2: 10}
"""By base graph."""
PUNCTURED_COLUMNS = 2
CODE_BLOCK_CRC_BITS = 24


@dataclass(frozen=True)
class BlockFormat:
    """All that follows from an MCS, and from the data REs and the PRBs of a slot."""

    size: int  # of the transport block
    crc_bits: int  # of the transport block
    graph: int
    lifting: int
    message_bits: int  # of a code block, with its CRCs and without filler bits
    symbol_bits: int
    symbols: tuple[int, ...]  # that each code block sends

    @property
    def code_blocks(self) -> int:
        return len(self.symbols)

    @property
    def parity_bits(self) -> int:
        """The fewest that a code block sends."""
        systematic = self.message_bits - PUNCTURED_COLUMNS * self.lifting
        return self.symbols[0] * self.symbol_bits - systematic

    @property
    def fits(self) -> bool:
        """Whether there is enough parity to recover the punctured bits of a noiseless block."""
        return self.parity_bits > (PUNCTURED_COLUMNS + 0.5) * self.lifting


@constant_table(256)
def block_format(mcs: int, data_res: int, prbs: int) -> BlockFormat:
    """Clauses 6.2.1, 6.2.2, 5.2.2 and 5.4.2.1."""
    (symbol_bits, rate), size = MCS_TABLE[mcs], block_size(mcs, data_res, prbs)
    small = size <= SMALL_SIZES[-1]
    crc_bits = 16 if small else 24
    total = size + crc_bits
    graph = 2 if size <= 292 or (small and rate <= 0.67) or rate <= 0.25 else 1
    columns = SYSTEMATIC_COLUMNS[graph]
    longest = columns * max(LIFTING_SETS)
    count = 1 if total <= longest else math.ceil(total / (longest - CODE_BLOCK_CRC_BITS))
    message_bits = total // count
    if count > 1:
        message_bits += CODE_BLOCK_CRC_BITS
    if graph == 2 and total <= 640:
        columns = 9 if total > 560 else 8 if total > 192 else 6
    lifting = min(each for each in LIFTING_SETS if columns * each >= message_bits)
    fewest_symbols, longer_blocks = divmod(data_res, count)
    symbols = (fewest_symbols,) * (count - longer_blocks) + (fewest_symbols + 1,) * longer_blocks
    return BlockFormat(size, crc_bits, graph, lifting, message_bits, symbol_bits, symbols)
