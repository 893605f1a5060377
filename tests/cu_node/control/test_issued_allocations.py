from dataclasses import replace

import numpy as np
import pytest

from cu_node.allocation.problem import no_bits
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.records import AllocationRecord
from tests.in_memory import small
from tests.lopsided import BITS, lopsided_problem


def test_a_frames_bytes_are_its_rus_bits_on_all_res_and_ethernet_adds_its_share():
    scenario = small(
        deployment={"rus": 2, "antennas": [3, 2], "users": 3},
        fronthaul={"framing": "ethernet", "mtu": 1500},
        run={"prbs": 5, "prbs_per_subband": 3},
    )
    issued, problem = IssuedAllocations(scenario), lopsided_problem()
    solution = replace(no_bits(problem), bits=BITS)
    issued.issue(AllocationRecord(4, 7, 0, 0.0, problem, solution), frozenset())
    expected = np.array([3 * 10 + 2 * 6, 3 * 10 + 2 * 16]) * 3360 / 8
    assert issued.newest.frame_bytes == pytest.approx(expected)
    assert issued.newest.wire_bytes == pytest.approx(expected * 1542 / 1492)
