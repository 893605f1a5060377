"""The users' MCSs in one drop: an estimate of each SINR, and an outer loop on the CRCs."""

from functools import cache

import numpy as np

from common.arrays import BoolArray, FloatArray, IntArray
from common.coding.block_format import block_format
from common.coding.mcs import MCS_TABLE, qam_order, qam_orders
from common.coding.user_mcs import usable_mcs
from common.scenario.model import Scenario
from cu_node.information import ORDERS, ccmi

LEVELS_DB = np.linspace(-20, 35, 551)
SMOOTHING = 0.5
"""The weight of the newest frame, in how far detection falls short of the prediction."""
FIRST_STEP_DB, LAST_STEP_DB, SETTLING_FRAMES = 0.6, 0.25, 20
"""What a frame of nothing but errors takes off the offset, about. It shrinks as a drop goes on."""
OFFSETS_DB = (-30, 6)
HOPELESS_DB = 3.0
"""A frame that lacks an RU and falls this far short of its MCS's need is part of an outage."""
NEW_PROSPECT_DB = 2.0


class McsLadder:
    """Each user's usable MCSs, and the SINR that each needs on a Gaussian channel."""

    def __init__(self, scenario: Scenario) -> None:
        res, usable = scenario.grid.slot_data_res, usable_mcs(scenario)
        self.thresholds_db = np.array([threshold_db(mcs, res) for mcs in range(len(MCS_TABLE))])
        self._usable = np.array([np.isin(range(len(MCS_TABLE)), own) for own in usable])
        self.lowest, self.highest = (np.array([own[end] for own in usable]) for end in (0, -1))

    def climb(self, sinr_db: FloatArray) -> IntArray:
        """The highest MCS that each user's SINR carries, or else its lowest."""
        carried = self._usable & (self.thresholds_db <= sinr_db[:, None])
        return np.asarray(
            np.where(carried, range(len(MCS_TABLE)), self.lowest[:, None]).max(axis=1)
        )


class McsChoice:
    """The SINR is the newest allocation's prediction, less what detection lately fell short by.

    So the MCS follows a change of capacity at once, and the outer loop has only the rest to learn.
    All arrays are [user].
    """

    def __init__(self, ladder: McsLadder, target_bler: float) -> None:
        self._ladder, self._target, users = ladder, target_bler, len(ladder.lowest)
        self._predicted_db: dict[int, FloatArray] = {}  # by the first frame of an allocation
        self._orders = qam_orders(ladder.lowest)  # that the newest allocation was made for
        self._unhindered_db: FloatArray = np.zeros(users)
        self._denied_db = np.zeros(users)
        self._shortfall_db, self._offset_db = np.zeros((2, users))
        self._was_hopeless = np.zeros(users, np.bool_)
        self._informed: set[int] = set()  # the frames granted on a prediction, until decoded
        self._frames_learnt = 0

    def expect(
        self, first_frame: int, orders: IntArray, sinr_db: FloatArray, unhindered_db: FloatArray
    ) -> None:
        """Take an allocation's SINRs, and those of one for the highest modulations.

        The allocator may deny a user the latter even once it has the modulation for it. That is
        remembered until the user's prospects change, or it would be raised in vain again and again.
        """
        self._denied_db[np.abs(unhindered_db - self._unhindered_db) > NEW_PROSPECT_DB] = 0
        self._predicted_db[first_frame] = sinr_db
        self._orders, self._unhindered_db = orders, unhindered_db
        tried = ~self._held_back(unhindered_db)
        self._denied_db[tried] = np.maximum(unhindered_db - sinr_db, 0)[tried]

    def choose(self, frame: int) -> IntArray:
        if not self._predicted_db:
            return self._ladder.lowest
        self._informed.add(frame)
        sinr_db, hope_db = self._prediction(frame), self._unhindered_db - self._denied_db
        return self._climb(np.where(self._held_back(hope_db), hope_db, sinr_db))

    def learn(
        self, frame: int, mcs: IntArray, sinr_db: FloatArray, bler: FloatArray, *, all_heard: bool
    ) -> None:
        """From a decoded frame's effective SINRs and shares of failed CRCs."""
        if frame not in self._informed:
            return
        self._informed.remove(frame)
        ladder, weight = self._ladder, SMOOTHING if self._frames_learnt else 1
        self._shortfall_db += weight * (self._prediction(frame) - sinr_db - self._shortfall_db)
        step_db = max(FIRST_STEP_DB / (1 + self._frames_learnt / SETTLING_FRAMES), LAST_STEP_DB)
        self._frames_learnt += 1
        change_db = step_db * (self._target - bler)
        # The offset must not wind up: not where no other MCS is left, and not through an outage,
        # whose frames were all granted before the first of them was seen to fail.
        at_end = mcs == np.where(change_db < 0, ladder.lowest, ladder.highest)
        hopeless = sinr_db + self._offset_db < ladder.thresholds_db[mcs] - HOPELESS_DB
        hopeless &= not all_heard
        change_db[at_end | (hopeless & self._was_hopeless)] = 0
        self._was_hopeless = hopeless
        self._offset_db = np.clip(self._offset_db + change_db, *OFFSETS_DB)
        in_force = self._in_force(frame)
        self._predicted_db = {at: kept for at, kept in self._predicted_db.items() if at >= in_force}

    def _climb(self, predicted_db: FloatArray) -> IntArray:
        return self._ladder.climb(predicted_db - self._shortfall_db + self._offset_db)

    def _held_back(self, sinr_db: FloatArray) -> BoolArray:
        """Whether this SINR would carry a higher modulation than the allocation was made for."""
        return np.asarray(qam_orders(self._climb(sinr_db)) > self._orders)

    def _prediction(self, frame: int) -> FloatArray:
        return self._predicted_db[self._in_force(frame)]

    def _in_force(self, frame: int) -> int:
        return max(
            (at for at in self._predicted_db if at <= frame), default=min(self._predicted_db)
        )


def effective_sinr_db(sinr: FloatArray, shares: FloatArray | None = None) -> FloatArray:
    """The flat SINR that carries as much as these do, [run, user] to [user]."""
    information = np.average(ccmi(ORDERS[-1], sinr), axis=0, weights=shares)
    return np.asarray(np.interp(information, _information(ORDERS[-1]), LEVELS_DB))


def threshold_db(mcs: int, data_res: int) -> float:
    """For 10% of block errors: where the CCMI equals the bits sent, plus a gap.

    The gap is fitted to this decoder. It is wider for short blocks and for low rates.
    """
    form = block_format(mcs, data_res)
    bits = (form.size + form.crc_bits) / data_res
    gap_db = 1.5 - 1.3 * MCS_TABLE[mcs][1] + 8 / np.sqrt(form.symbols[0])
    return float(np.interp(bits, _information(qam_order(mcs)), LEVELS_DB) + gap_db)


@cache
def _information(order: int) -> FloatArray:
    return ccmi(order, 10 ** (LEVELS_DB / 10))
