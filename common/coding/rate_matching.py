"""Which bits of a codeword are sent, and in what order: TS 38.212, clause 5.4.2."""

from functools import lru_cache

import numpy as np

from common.arrays import IntArray
from common.coding.block_format import PUNCTURED_COLUMNS, BlockFormat
from common.coding.graph import Graph, lifted_graph


def graph_of(form: BlockFormat) -> Graph:
    """With the rows that the longest code block needs."""
    return lifted_graph(form.graph, form.lifting, form.parity_bits + form.symbol_bits)


@lru_cache(maxsize=128)
def sent_places(form: BlockFormat, symbols: int) -> IntArray:
    """Each sent bit's place in the codeword, [symbol, bit], for redundancy version 0."""
    graph = graph_of(form)
    message = np.arange(PUNCTURED_COLUMNS * form.lifting, form.message_bits)
    parity = np.arange(graph.systematic * form.lifting, graph.length)
    selected = np.resize(np.concatenate([message, parity]), (form.symbol_bits, symbols))
    return np.ascontiguousarray(selected.T, np.uint32)
