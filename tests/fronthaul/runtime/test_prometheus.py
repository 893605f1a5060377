from unittest.mock import Mock

import pytest

from cu_node.records import LinkRecord
from fronthaul.runtime import prometheus
from tests.fronthaul.runtime.hand_records import decoded_blocks, frame_record, totals_of
from tests.in_memory import small


def test_a_scrape_has_each_links_fates_and_the_blocks_only_under_a_code(monkeypatch):
    serve = Mock(return_value=(Mock(server_port=9100), None))
    monkeypatch.setattr(prometheus, "start_http_server", serve)
    scenario = small(deployment__users=3, run__slots_per_frame=4)
    totals, server = totals_of(scenario), prometheus.MetricsServer("9100")
    value_of = serve.call_args.args[2].get_sample_value
    with server.follow(totals):
        assert value_of("fronthaul_sum_gmi") is None
        totals([LinkRecord(0, 1, "late"), frame_record(scenario, 0)])
        assert value_of("fronthaul_link_frames_total", {"ru": "1", "fate": "late"}) == 1
        assert value_of("fronthaul_link_frames_total", {"ru": "1", "fate": "lost"}) == 0
        assert (value_of("fronthaul_sum_gmi"), value_of("fronthaul_bler")) == (6, None)
        totals([frame_record(scenario, 1, blocks=decoded_blocks([4000, 1600, 0]))])
        assert value_of("fronthaul_throughput_mbps") == pytest.approx(6 + 1.6)
        assert (value_of("fronthaul_blocks_total"), value_of("fronthaul_bler")) == (8, 3 / 8)
