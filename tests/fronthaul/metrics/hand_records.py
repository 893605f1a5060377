"""Records of three users and two RUs, whose totals can be worked by hand."""

from math import nan

import numpy as np

from common.air.transmission import Occupancy, Transmission
from common.grids.grid import Grid
from cu_node.records import Bounds, DecodedBlocks, Detection, FrameRecord
from tests.in_memory import small

GRID = Grid(slots=4, subband_prbs=(3, 1), pilots_per_slot=42)
"""A quarter of its REs are pilots."""
BIT = 336
"""The bytes of a frame that has one bit per RE."""
SENDERS = np.array([[True, True, False], [True, False, False]])
"""User 0 has the whole carrier, user 1 three quarters of it, and user 2 nothing."""
BOUNDS = Bounds(9.0, 6.0, 12.0, nan, 0.25)


def scenario_of_records(**keys):
    deployment = {"rus": 2, "antennas": [3, 2], "users": 3}
    run = {"prbs": 4, "prbs_per_subband": 3, "slots_per_frame": 4, "frames_per_drop": 2}
    return small(**{"deployment": deployment, "run": run} | keys)


def blocks(sizes=(3000, 1000, 0)):
    """User 0 loses one block of four, and user 1 two that pass their CRCs.

    With these sizes they deliver 4.5 and 1 Mbit/s.
    """
    passed, intact = np.ones((2, 3, 4), bool)
    if sizes[0]:
        passed[0, 1] = intact[0, 1] = False
    if sizes[1]:
        intact[1, 2:] = False
    return DecodedBlocks(np.array([20, 5, 9]), np.array(sizes), passed, intact, np.ones((1, 3)))


def frame(number, gmi=(4, 0.4), *, decoded=None, payloads=(), allocation=7, bounds=BOUNDS):
    """gmi: of users 0 and 1, or None if nobody sends. The CCMI is 1.5 times the GMI."""
    senders = SENDERS if gmi else np.zeros_like(SENDERS)
    rates = np.array([*(gmi or (nan, nan)), nan])
    figures = {"gmi": rates, "ccmi": 1.5 * rates, "ser": rates / 100}
    figures |= {"sinr_db": rates + 10, "measured_sinr_db": rates + 20}
    return FrameRecord(
        frame=number,
        drop=number // 2,
        time_s=0.002 * number,
        allocation=allocation,
        transmission=Transmission(Occupancy(GRID, senders, None, True), np.array([64, 4, 16])),
        detection=Detection(figures, np.ones((3, 2), complex), decoded),
        payloads=list(payloads),
        bounds=bounds,
        tx_power_dbm=np.array([23.0, -5, 11]),
    )
