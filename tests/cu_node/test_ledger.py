import math

from common.link.schedule import Schedule
from cu_node.ledger import Ledger
from cu_node.link_view import LinkView
from tests.in_memory import small


def test_bytes_for_a_frame_that_is_settled_go_to_the_links_next_row():
    scenario = small(deployment__rus=1, run__frames_per_drop=3)
    schedule = Schedule(scenario)
    ledger, rows = Ledger(schedule, [LinkView(scenario, 0, schedule)], 3, realtime=False), []
    for frame in range(3):
        ledger.close_next(math.inf)
        rows += ledger.take_settled(math.inf)
        if frame == 0:
            ledger.book_bytes(0, frame, arrived=70, sent=100)
    assert [(row.wire_bytes, row.sent_bytes) for row in rows] == [(0, 0), (70, 100), (0, 0)]
