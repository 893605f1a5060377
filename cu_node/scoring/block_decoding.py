"""Decodes a frame's transport blocks, and only then compares them with the ones that were sent."""

import numpy as np

from common.air.coded_frame import CodedFrame, data_places
from common.arrays import FloatArray
from common.grid import Grid
from cu_node.records import DecodedBlocks
from cu_node.scoring.user_metric import Estimates


class BlockDecoding:
    """A block spans the band, so the PRBs are gathered first, with each RE in its own place."""

    def __init__(self, grid: Grid, sent: CodedFrame) -> None:
        self._grid, self._sent, self._prb = grid, sent, 0
        shape = (len(sent.mcs), grid.prbs, grid.frame_res // grid.prbs)
        self._symbols, self._sinr = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        self._run_sinrs: list[FloatArray] = []

    def add(self, estimates: Estimates) -> None:
        _, users, res = estimates.symbols.shape
        places = slice(None) if estimates.places is None else estimates.places.ravel()
        self._symbols[:, self._prb, places] = estimates.symbols.swapaxes(0, 1).reshape(users, -1)
        self._sinr[:, self._prb, places] = estimates.sinr.T.repeat(res, axis=1)
        self._run_sinrs.append(estimates.sinr)
        self._prb += 1

    def finish(self) -> DecodedBlocks:
        sent, places = self._sent, data_places(self._grid)
        passed, intact = np.empty((2, len(sent.mcs), self._grid.slots), np.bool_)
        for user, coder in enumerate(sent.coders):
            symbols, sinr = self._symbols[user].take(places), self._sinr[user].take(places)
            blocks, passed[user] = coder.decode(symbols, sinr)
            intact[user] = (blocks == sent.blocks[user]).all(axis=1)
        sizes = np.array([8 * blocks.shape[1] for blocks in sent.blocks])
        sinr = np.concatenate(self._run_sinrs)
        return DecodedBlocks(np.array(sent.mcs), sizes, passed, intact, sinr)
