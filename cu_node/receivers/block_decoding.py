"""Decodes the users' transport blocks from a frame's estimated symbols."""

import numpy as np

from common.air.coded_frame import CodedFrame
from common.arrays import FloatArray
from common.grids.grid import Grid
from common.resources.threads import in_threads
from cu_node.records import DecodedBlocks
from cu_node.scoring.user_metric import Estimates


class BlockDecoding:
    """A block spans the band, so the PRBs are gathered first, with the REs in their order."""

    def __init__(self, grid: Grid, sent: CodedFrame) -> None:
        self._grid, self._sent = grid, sent
        shape = (len(sent.mcs), grid.prbs, grid.frame_res // grid.prbs)
        self._symbols, self._sinr = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        self._run_sinrs: dict[int, FloatArray] = {}  # by each batch's first PRB

    def add(self, prbs: range, estimates: Estimates) -> None:
        _, users, res = estimates.symbols.shape
        places = slice(None) if estimates.places is None else estimates.places.ravel()
        where, shape = (slice(None), slice(prbs.start, prbs.stop), places), (users, len(prbs), -1)
        self._symbols[where] = estimates.symbols.swapaxes(0, 1).reshape(shape)
        self._sinr[where] = estimates.sinr.T.repeat(res, axis=1).reshape(shape)
        self._run_sinrs[prbs.start] = np.where(estimates.senders, estimates.sinr, np.nan)

    def finish(self, slot_period_s: float) -> DecodedBlocks:
        sent = self._sent
        passed, intact = np.ones((2, len(sent.mcs), self._grid.slots), np.bool_)
        sizes = np.zeros(len(sent.mcs), np.int64)

        def decode(user: int) -> None:
            sender = sent.senders[user]
            symbols = self._symbols[user].take(sender.places)
            sinr = self._sinr[user].take(sender.places)
            blocks, passed[user] = sender.coder.decode(symbols, sinr)
            intact[user] = (blocks == sender.blocks).all(axis=1)
            sizes[user] = 8 * blocks.shape[1]

        in_threads(decode, list(sent.senders))
        sinr = np.concatenate([self._run_sinrs[prb] for prb in sorted(self._run_sinrs)])
        return DecodedBlocks(np.array(sent.mcs), sizes, passed, intact, sinr, slot_period_s)
