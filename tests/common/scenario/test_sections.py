import pytest

from common.scenario.key_table import idle_keys
from tests.common.scenario.drafts import draft


def is_idle(key, **keys):
    return any(text.startswith(f"{key} has no effect") for text in idle_keys(draft(**keys)))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, True),
        ({"run__clock": "realtime"}, False),
        ({"fronthaul__rate_mbps": 40}, False),
        ({"fronthaul__trunks": [{"rus": [1, 2], "rate_mbps": 40}]}, False),
        ({"fronthaul__jitter_ms": 2}, False),
        ({"fronthaul__loss": 0.1}, False),
    ],
)
def test_a_queue_is_idle_only_on_ideal_links(keys, expected):
    assert is_idle("fronthaul.queue_frames", fronthaul__queue_frames=3, **keys) == expected


@pytest.mark.parametrize(
    ("frames", "speed_kmh", "expected"), [(4, 0, True), (5, 0, False), (4, 3, False), (1, 3, True)]
)
def test_a_report_period_is_idle_where_a_drop_has_one_report_anyway(frames, speed_kmh, expected):
    keys = {"run__frames_per_drop": frames, "channel__speed_kmh": speed_kmh}
    assert is_idle("control.report_period", control__report_period=4, **keys) == expected


@pytest.mark.parametrize(
    ("frames", "csi", "expected"),
    [(3, "perfect", True), (4, "perfect", False), (4, "pilots", True)],
)
def test_a_target_bler_is_idle_until_a_crc_can_come_back(frames, csi, expected):
    keys = {"coding": {"code": "ldpc", "target_bler": 0.3}, "channel__csi": csi}
    assert is_idle("coding.target_bler", run__frames_per_drop=frames, **keys) == expected
