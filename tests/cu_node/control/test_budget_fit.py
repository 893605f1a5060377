from types import SimpleNamespace

import numpy as np
import pytest

from cu_node.control.budget_fit import fit_budgets, uplane_bytes
from cu_node.control.nested_budgets import Budget

FRAME_RES = 16
PROBLEM = SimpleNamespace(owners=np.array([0, 0, 1, 1, 1]), subband_shares=np.ones(1))


class TwoBitHeaders:
    """Each row that is sent takes two more bits per RE."""

    has_uplane_headers = True

    def uplane_bytes(self, bits):
        return sum(float(np.sum(rows + 2)) for rows in bits) * FRAME_RES / 8


def fitted(budget, three_rows_from):
    """The limits that were tried, and the bits of the allocation that was chosen."""
    tried = []

    def allocate(groups):
        [limit] = groups.bits
        tried.append(limit)
        assert len(tried) < 9
        shares = [0.3, 0, 0.5, 0.2, 0] if limit >= three_rows_from else [0.4, 0, 0.6, 0, 0]
        return PROBLEM, SimpleNamespace(bits=np.array([shares]) * (limit + 1e-10))

    _, solution = fit_budgets((budget,), allocate, TwoBitHeaders(), FRAME_RES)
    return tried, solution.bits.sum()


def test_each_rus_packets_hold_its_own_sent_rows():
    solution = SimpleNamespace(bits=np.array([[3.0, 1, 5, 0, 4]]))
    assert uplane_bytes(PROBLEM, solution, TwoBitHeaders()).tolist() == [16, 26]


@pytest.mark.parametrize(("three_rows_from", "chosen_bits"), [(10, 8), (7.95, 7.92)])
def test_a_budget_is_cut_to_its_payloads_share_and_refilled_if_that_still_fits(
    three_rows_from, chosen_bits
):
    """Three rows make 18 bits of 12, so 99% of two thirds is tried. Two rows leave room for 8."""
    tried, bits = fitted(Budget(frozenset({0, 1}), 12, covers_headers=True), three_rows_from)
    assert (*tried, bits) == pytest.approx((12, 7.92, 8, chosen_bits))


def test_a_budget_for_the_payload_alone_is_tried_once():
    assert fitted(Budget(frozenset({0, 1}), 12), 10) == ([12], pytest.approx(12))
