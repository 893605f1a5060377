"""Decodes a frame's transport blocks, and only then compares them with the ones that were sent."""

import numpy as np

from common.air.coded_frame import CodedFrame, data_places
from common.arrays import FloatArray
from common.grid import Grid
from common.threads import in_threads
from cu_node.records import DecodedBlocks
from cu_node.scoring.user_metric import Estimates


class BlockDecoding:
    """A block spans the band, so the PRBs are gathered first, with each RE in its own place."""

    def __init__(self, grid: Grid, sent: CodedFrame) -> None:
        self._grid, self._sent = grid, sent
        shape = (len(sent.mcs), grid.prbs, grid.frame_res // grid.prbs)
        self._symbols, self._sinr = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        self._run_sinrs: dict[int, FloatArray] = {}

    def add(self, prb: int, estimates: Estimates) -> None:
        _, users, res = estimates.symbols.shape
        places = slice(None) if estimates.places is None else estimates.places.ravel()
        self._symbols[:, prb, places] = estimates.symbols.swapaxes(0, 1).reshape(users, -1)
        self._sinr[:, prb, places] = estimates.sinr.T.repeat(res, axis=1)
        self._run_sinrs[prb] = estimates.sinr

    def finish(self) -> DecodedBlocks:
        sent, places = self._sent, data_places(self._grid)
        passed, intact = np.empty((2, len(sent.mcs), self._grid.slots), np.bool_)

        def decode(user: int) -> None:
            symbols, sinr = self._symbols[user].take(places), self._sinr[user].take(places)
            blocks, passed[user] = sent.coders[user].decode(symbols, sinr)
            intact[user] = (blocks == sent.blocks[user]).all(axis=1)

        in_threads(decode, range(len(sent.mcs)))
        sizes = np.array([8 * blocks.shape[1] for blocks in sent.blocks])
        sinr = np.concatenate([self._run_sinrs[prb] for prb in range(self._grid.prbs)])
        return DecodedBlocks(np.array(sent.mcs), sizes, passed, intact, sinr)
