import pytest

from cu_node.records import FrameRecord, LinkRecord
from fronthaul.studies.plan.proportions import FrameBytes, in_one_pipe
from tests.in_memory import small


@pytest.mark.parametrize(
    ("keys", "budget"),
    [
        ({"traffic__load": [0.9, 0.5, 0.85], "fronthaul__constraint": "per-ru"}, 8 * 3),
        ({"traffic__load": 0.1, "fronthaul__delay_ms": 3}, 8),
        ({"compression__codec": "bfp", "deployment__antennas": [2, 4, 3]}, 8 * 9),
    ],
    ids=["senders", "at least one sender", "rows of one width"],
)
def test_the_ideal_pipe_has_8_bits_for_each_sender_or_for_each_row(keys, budget):
    links = in_one_pipe(small(**keys)).fronthaul
    assert (links.budget, links.constraint, links.delay_ms) == (budget, "sum", 0)


def test_a_frames_bytes_include_a_channel_report_but_neither_a_sounding_nor_headers():
    sizes = {"payload_bytes": 700, "description_bytes": 40, "report_array_bytes": 9}
    record = LinkRecord(3, 2, wire_bytes=999, **sizes)
    assert FrameBytes(has_reports=True)(record) == {2: 749}
    assert FrameBytes(has_reports=False)(record) == {2: 740}
    assert FrameBytes(has_reports=True)(FrameRecord(3, 0, 0.0, 0, None, None, [])) == {}
