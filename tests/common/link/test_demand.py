import pytest

from common.link.demand import report_bytes
from common.protocol.messages import Report
from tests.in_memory import run_cores, small


@pytest.mark.parametrize(
    "keys",
    [
        {"channel__csi": "pilots"},
        {"channel__speed_kmh": 3},
        {"channel__csi": "pilots", "run__prbs": 4, "run__prbs_per_subband": 1},
        {"channel__resolution": "re", "run__prbs": 4, "channel__speed_kmh": 3},
    ],
    ids=["estimated", "moving", "subbands", "carrier"],
)
def test_the_guess_at_a_compact_report_is_generous_but_near_its_real_size(keys):
    scenario = small(
        deployment={"rus": 3, "antennas": 8, "users": 8},
        run={"drops": 1, "frames_per_drop": 1, "slots_per_frame": 2},
        control__reports="compact",
        **keys,
    )
    sizes = [packet.size for _, _, packet in run_cores(scenario).sent if packet.kind is Report]
    assert max(sizes) < report_bytes(scenario)[0] < 2.5 * min(sizes)
