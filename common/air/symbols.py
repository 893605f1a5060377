"""What the users send. Every node regenerates it from the seed, one PRB at a time."""

import numpy as np

from common import qam
from common.air.coded_frame import CodedFrame, coded_frame
from common.air.transmission import Transmission
from common.arrays import ByteArray, FloatArray, IntArray, Stack, Tile, stacked
from common.kernels.compiling import kernel
from common.kernels.generator import random_words
from common.randomness import Purpose, complex_normal, frame_key
from common.resources.constant_tables import read_only
from common.resources.shared_work import SharedWork

CODED_FRAMES_KEPT = 4
"""In one process, every RU and a little later the CU ask for the same frame's blocks."""
GAUSSIAN_PRBS_KEPT = 8


class SentSymbols:
    """A frame's random symbols, or under a code those of its transport blocks.

    Every user has symbols on every PRB. Where it does not send, its channel is silenced.
    pilots: which pilot each user sends, [user], where they share them.
    shared: with the process's other nodes, which draw the same symbols.
    """

    def __init__(
        self,
        seed: int,
        address: int,
        transmission: Transmission,
        pilots: IntArray | None = None,
        shared: SharedWork | None = None,
    ) -> None:
        shared = shared or SharedWork()
        self._draw_gaussian = shared.cached(_gaussian_symbols, GAUSSIAN_PRBS_KEPT)
        orders, grid = transmission.modulations, transmission.occupancy.grid
        self.constellations, self._grid = qam.constellations(orders), grid
        self.occupancy = transmission.occupancy
        self.gaussian = self.constellations.gaussian
        self._seed, self._address, self._pilots = seed, address, pilots
        self.key = frame_key(seed, Purpose.SYMBOLS, 0, address)
        self.coded: CodedFrame | None = None
        if transmission.mcs:
            encode = shared.cached(coded_frame, CODED_FRAMES_KEPT)
            self.coded = encode(seed, address, transmission.mcs, transmission.occupancy)
        self._shape = grid.steps, len(orders), grid.step_res
        self.all_random = self.coded is None and not (grid.pilot_res or len(self.gaussian))
        """Whether `random_symbols` alone gives them."""
        pilot_bytes = None if pilots is None else pilots.tobytes()
        self._identity = self.key, self.occupancy, orders.tobytes(), transmission.mcs, pilot_bytes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SentSymbols) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def stacked_labels(self, prbs: range) -> ByteArray:
        """The `labels` of some PRBs, [prb, step, user, re]."""
        return stacked([self.labels(prb) for prb in prbs])

    def stacked_symbols(self, prbs: range) -> Stack:
        return stacked([self.symbols(prb) for prb in prbs])

    def labels(self, prb: int) -> ByteArray:
        """One PRB's QAM labels, [step, user, re]."""
        if self.coded is not None:
            return np.asarray(self.coded.labels[prb])
        labels = np.empty(self._shape, np.uint8)
        _random_labels(self.key, prb, self.constellations.masks, labels)
        return labels

    def symbols(self, prb: int) -> Tile:
        """The symbols of those labels, with the pilots in their places."""
        pams = self.constellations
        if self.coded is None:
            symbols = np.empty(self._shape, np.complex64)
            random_symbols(self.key, prb, pams.sides, pams.spacings, symbols.view(np.float32))
        else:
            symbols = pams.modulate(self.coded.labels[prb])
        if len(self.gaussian):
            symbols[:, self.gaussian] = self.gaussian_symbols(prb)
        pilot_grid = self.occupancy.pilot_grid(self._grid.prb_subbands[prb])
        if pilot_grid.pilot_res:
            steps, places, pilots = pilot_grid.pilot_places
            if self._pilots is not None:
                symbols[steps, :, places] = pilots[:, self._pilots]
            else:
                senders = np.flatnonzero(self.occupancy.on_prb(prb))
                symbols[steps[:, None], senders, places[:, None]] = pilots
        return symbols

    def gaussian_symbols(self, prb: int) -> Tile:
        """Those of the `gaussian` users, [step, user, re]."""
        key = frame_key(self._seed, Purpose.GAUSSIAN_SYMBOLS, 0, self._address)
        steps, _, res = self._shape
        return self._draw_gaussian(key, prb, (steps, len(self.gaussian), res))


def _gaussian_symbols(key: int, prb: int, shape: tuple[int, int, int]) -> Tile:
    generator = np.random.Generator(np.random.SFC64([key % 2**64, prb]))
    return read_only(complex_normal(shape, generator).astype(np.complex64))


@kernel
def _random_labels(key: int, prb: int, masks: ByteArray, labels: ByteArray) -> None:
    (steps, users, res), drawn = labels.shape, random_words(key, prb, labels.size).view(np.uint8)
    for at in range(steps * users):
        source, target, mask = drawn[at * res :], labels[at // users, at % users], masks[at % users]
        for re in range(res):
            target[re] = source[re] & mask


@kernel
def random_symbols(
    key: int, prb: int, sides: IntArray, spacings: FloatArray, parts: FloatArray
) -> None:
    qam.modulate_into(
        random_words(key, prb, parts.size // 2).view(np.uint8), sides, spacings, parts
    )
