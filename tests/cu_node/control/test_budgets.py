import math

import pytest

from common.link.ahead_schedule import schedule_of
from common.protocol.messages import Status
from cu_node.control.budgets import budgets_for
from cu_node.link_view import LinkView
from tests.in_memory import small

LINKS = {"constraint": "per-ru", "budget": "auto", "rate_mbps": 400}
RUN = {"slots_per_frame": 1, "frames_per_drop": 4}
"""A frame has 168 REs and lasts for 25,000 bytes."""


def budget_of(queued_bytes=0, held_us=0, *, tdd=None, description_share=0, **links):
    """Of RU 0, whose channel report takes 2,000 bytes in one frame of four."""
    scenario = small(fronthaul=LINKS | links, run=RUN, traffic__tdd=tdd)
    schedule = schedule_of(scenario)
    views = [LinkView(scenario, ru, schedule) for ru in range(3)]
    views[0].report_bytes = 2000
    views[0].recent_description_bytes = description_share
    views[0].take_status(Status(0, 0, 0, 0, (400e6,), 0, 0, 0, queued_bytes, held_us))
    return budgets_for(schedule, scenario.grid, views, {0})[0].bits


def bits(payload_bytes):
    return math.floor(8 * payload_bytes / 168)


def test_a_budget_is_99_percent_of_the_link_less_the_headers_and_the_mean_report():
    assert budget_of() == bits(24_750 - 192 - 500)


def test_ethernet_takes_its_share_of_every_packet():
    assert budget_of(framing="ethernet", mtu=1500) == bits((24_750 - 208 - 500) * 1492 / 1542)


def test_a_short_deadline_leaves_room_for_a_whole_report_and_for_the_margin():
    assert budget_of(deadline_ms=0.22) == bits(10_000 - 192 - 2000)


@pytest.mark.parametrize(
    ("held_us", "clearing_bytes"), [(0, 25_000 / 8 + 8000 / 4), (100, 25_000 / 8 + 3000 / 4)]
)
def test_a_queue_beyond_half_a_frame_and_the_last_hold_lowers_the_budget(held_us, clearing_bytes):
    assert budget_of(20_500, held_us) == bits(24_750 - 192 - 500 - clearing_bytes)


def test_a_queue_never_takes_more_than_half_of_a_frames_room():
    assert budget_of(900_000) == bits(24_750 - 192 - 500 - 12_500)


def test_descriptions_take_their_share_of_the_payload():
    assert budget_of(description_share=0.25) == bits((24_750 - 192 - 500) / 1.25)


def test_under_tdd_a_frame_has_the_whole_pattern_less_a_status_for_each_further_slot():
    assert budget_of(tdd="DDDSU") == bits(5 * 24_750 - 192 - 4 * 120 - 500)
