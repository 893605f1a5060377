"""The users' MCSs in one drop: an estimate of each SINR, and an outer loop on the CRCs."""

from collections import deque

import numpy as np

from common.arrays import BoolArray, FloatArray, IntArray
from common.coding.block_format import block_format
from common.coding.mcs import MCS_TABLE, counted_res, qam_order, qam_orders
from common.resources.constant_tables import constant_table
from common.scenario.model import Scenario
from common.scenario.user_mcs import usable_mcs
from cu_node.information import ORDERS, ccmi
from cu_node.scoring.user_metric import mean_or_nan

SINR_GRID_DB = np.linspace(-20, 35, 551)
_UNKNOWN_DB = -100.0
"""Stands for the SINR of a user who has not sent yet, so that it gets its lowest MCS."""
SMOOTHING = 0.5
"""The newest frame's weight in the mean gap between the predicted and the measured SINR."""
FIRST_STEP_DB = 0.6
"""About how far the offset falls after a drop's first frame, if all its blocks fail."""
SETTLING_FRAMES = 20
"""After this many frames, that step has halved."""
LAST_STEP_DB = 0.25
"""The step shrinks no further than this."""
OFFSET_LIMITS_DB = (-30, 6)
"""The lowest and the highest offset that the outer loop may add to the SINR."""
OUTAGE_MARGIN_DB = 3.0
"""A frame is in outage if an RU is missing and the SINR is this far below the MCS's threshold."""
NEW_CONDITIONS_DB = 2.0
"""If the SINR at the top QAM changes by this much, a user gets another try at a higher QAM."""
JOINS_KEPT = 40
"""For each user, the SINRs of this many of its frames in which somebody joined are remembered."""


class UsableMcs:
    """Each user's usable MCSs, and the SINR that each needs on a Gaussian channel."""

    def __init__(self, scenario: Scenario) -> None:
        grid, usable = scenario.grid, usable_mcs(scenario)
        self.thresholds_db = np.array(
            [threshold_db(mcs, grid.slot_data_res, grid.prbs) for mcs in range(len(MCS_TABLE))]
        )
        self._usable = np.array([np.isin(range(len(MCS_TABLE)), indices) for indices in usable])
        self.lowest = np.array([indices[0] for indices in usable])
        self.highest = np.array([indices[-1] for indices in usable])

    def highest_carried(self, sinr_db: FloatArray) -> IntArray:
        """The highest MCS that each user's SINR carries, or else its lowest."""
        carried = self._usable & (self.thresholds_db <= sinr_db[:, None])
        return np.asarray(
            np.where(carried, range(len(MCS_TABLE)), self.lowest[:, None]).max(axis=1)
        )


class JoiningSinrs:
    """What each user's SINR has been in the frames in which somebody began to send on a subband.

    Such a frame's MCSs are granted before any RU has reported on its senders. The newest prediction
    lacks the newcomer's interference and its share of the bits, and may be 20 dB too high. The
    outer loop would need hundreds of frames to learn that, and would then hold back every frame.
    """

    def __init__(self, users: int, target_bler: float) -> None:
        self._target = target_bler
        self._recent_db = [deque[float](maxlen=JOINS_KEPT) for _ in range(users)]

    def add(self, sinr_db: FloatArray, users: BoolArray) -> None:
        for user in np.flatnonzero(users):
            self._recent_db[user].append(sinr_db[user])

    def reliable_db(self) -> FloatArray:
        """The SINR that each user fell below in the target's share of those frames, [user]."""
        return np.array(
            [np.quantile(one, self._target) if one else np.inf for one in self._recent_db]
        )


class McsChoice:
    """Uses the predicted SINR, minus the recent gap between the predicted and the measured one.

    So the MCS follows a change of capacity at once, and the outer loop has only the rest to learn.
    All arrays are [user]. An SINR is NaN for an idle user, whose state is kept for its next burst.
    """

    def __init__(self, usable: UsableMcs, target_bler: float) -> None:
        users = len(usable.lowest)
        self._usable_mcs = usable
        self._target = target_bler
        self._predicted_db: dict[int, FloatArray] = {}  # by the first frame of an allocation
        self._orders = qam_orders(usable.lowest)  # that the newest allocation was made for
        self._top_qam_db: FloatArray = np.full(users, _UNKNOWN_DB)
        self._unattained_db = np.zeros(users)
        self._prediction_gap_db = np.zeros(users)
        self._offset_db = np.zeros(users)
        self._was_in_outage = np.zeros(users, np.bool_)
        self._predicted_frames: set[int] = set()  # granted on a prediction, and not yet decoded
        self._frames_learnt = np.zeros(users, np.int64)
        self._newest_db: FloatArray = np.full(users, _UNKNOWN_DB)
        self._joining = JoiningSinrs(users, target_bler)
        self._joined_frames: set[int] = set()  # those of `_predicted_frames` with a newcomer

    def expect(
        self, first_frame: int, orders: IntArray, sinr_db: FloatArray, top_qam_db: FloatArray
    ) -> None:
        """Take an allocation's SINRs, and those of an allocation for every user's top QAM.

        A user may fall short of the top QAM's SINR even after its QAM was raised. That shortfall
        is remembered until the user's conditions change, to avoid raising its QAM again in vain.
        """
        idle = np.isnan(sinr_db)
        sinr_db = self._newest_db = np.where(idle, self._newest_db, sinr_db)
        top_qam_db = np.where(idle, self._top_qam_db, top_qam_db)
        orders = np.where(idle, self._orders, orders)
        self._unattained_db[np.abs(top_qam_db - self._top_qam_db) > NEW_CONDITIONS_DB] = 0
        self._predicted_db[first_frame] = sinr_db
        self._orders, self._top_qam_db = orders, top_qam_db
        tried = ~(idle | self._carries_higher_qam(top_qam_db))
        self._unattained_db[tried] = np.maximum(top_qam_db - sinr_db, 0)[tried]

    def choose(self, frame: int, *, somebody_joins: bool = False) -> IntArray:
        """somebody_joins: whether a subband has a sender whom the newest allocation lacks there."""
        if not self._predicted_db:
            return self._usable_mcs.lowest
        self._predicted_frames.add(frame)
        sinr_db, attainable_db = self._prediction(frame), self._top_qam_db - self._unattained_db
        sinr_db = np.where(self._carries_higher_qam(attainable_db), attainable_db, sinr_db)
        if somebody_joins:
            self._joined_frames.add(frame)
            sinr_db = np.minimum(sinr_db, self._joining.reliable_db())
        return self._mcs_for(sinr_db)

    def learn(
        self, frame: int, mcs: IntArray, sinr_db: FloatArray, bler: FloatArray, *, all_arrived: bool
    ) -> None:
        """From a decoded frame's effective SINRs and shares of failed CRCs."""
        if frame not in self._predicted_frames:
            return
        self._predicted_frames.remove(frame)
        usable, predicted_db = self._usable_mcs, self._prediction(frame)
        learns = ~np.isnan(sinr_db) & (predicted_db > _UNKNOWN_DB)
        if frame in self._joined_frames:
            self._joined_frames.remove(frame)
            self._joining.add(predicted_db, learns)
        weights = np.where(self._frames_learnt > 0, SMOOTHING, 1)
        surprise_db = predicted_db - sinr_db - self._prediction_gap_db
        self._prediction_gap_db[learns] += (weights * surprise_db)[learns]
        step_db = np.maximum(
            FIRST_STEP_DB / (1 + self._frames_learnt / SETTLING_FRAMES), LAST_STEP_DB
        )
        self._frames_learnt += learns
        change_db = step_db * (self._target - bler)
        # Anti-windup: hold the offset at the lowest or highest MCS, and after an outage's first
        # frame. The later frames were granted before the CU saw the first one fail.
        at_end = mcs == np.where(change_db < 0, usable.lowest, usable.highest)
        in_outage = sinr_db + self._offset_db < usable.thresholds_db[mcs] - OUTAGE_MARGIN_DB
        in_outage &= not all_arrived
        change_db[~learns | at_end | (in_outage & self._was_in_outage)] = 0
        self._was_in_outage = in_outage
        self._offset_db = np.clip(self._offset_db + change_db, *OFFSET_LIMITS_DB)
        in_force = self._in_force(frame)
        self._predicted_db = {at: kept for at, kept in self._predicted_db.items() if at >= in_force}

    def _mcs_for(self, predicted_db: FloatArray) -> IntArray:
        return self._usable_mcs.highest_carried(
            predicted_db - self._prediction_gap_db + self._offset_db
        )

    def _carries_higher_qam(self, sinr_db: FloatArray) -> BoolArray:
        """Whether this SINR would carry a higher modulation than the allocation was made for."""
        return np.asarray(qam_orders(self._mcs_for(sinr_db)) > self._orders)

    def _prediction(self, frame: int) -> FloatArray:
        return self._predicted_db[self._in_force(frame)]

    def _in_force(self, frame: int) -> int:
        return max(
            (at for at in self._predicted_db if at <= frame), default=min(self._predicted_db)
        )


def effective_sinr_db(sinr: FloatArray, shares: FloatArray | None = None) -> FloatArray:
    """The effective SINR: the constant SINR with the same mean CCMI, [run, user] to [user].

    Runs whose SINR is NaN are left out, and a user who has no others gets NaN.
    """
    sends = ~np.isnan(sinr)
    weights = sends * (1.0 if shares is None else shares[:, None])
    rates = ccmi(ORDERS[-1], np.where(sends, sinr, 0))
    information = mean_or_nan(np.sum(weights * rates, axis=0), weights.sum(axis=0))
    return np.asarray(np.interp(information, _information(ORDERS[-1]), SINR_GRID_DB))


def threshold_db(mcs: int, data_res: int, prbs: int) -> float:
    """The SINR for a BLER of 10%: where the CCMI equals the bits sent per RE, plus a gap.

    The gap is fitted to this decoder. It is wider for short blocks and for low rates.
    """
    form = block_format(mcs, data_res, prbs)
    bits = (form.size + form.crc_bits) / data_res
    rate = MCS_TABLE[mcs][1] * counted_res(data_res, prbs) / data_res
    gap_db = 1.5 - 1.3 * rate + 8 / np.sqrt(form.symbols[0])
    return float(np.interp(bits, _information(qam_order(mcs)), SINR_GRID_DB) + gap_db)


@constant_table()
def _information(order: int) -> FloatArray:
    """The CCMI in bits, at each of SINR_GRID_DB."""
    return ccmi(order, 10 ** (SINR_GRID_DB / 10))
