import numpy as np
import pytest

import fronthaul
from ru_node.compressor import Compressor
from ru_node.radio_unit import RadioUnit
from tests.in_memory import small

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]


def test_one_links_long_queue_does_not_lower_the_others_rates():
    squeezed = [{"at_s": 0.1, "ru": 0, "rate_mbps": 1.5}]
    keys = {"fronthaul__constraint": "per-ru", "fronthaul__rate_mbps": 8, "events": squeezed}
    links = fronthaul.run(small(run__frames_per_drop=30, **keys)).summary["links"]
    assert links[1]["wire_mbps"] == pytest.approx(links[1]["wire_bits_per_re"] * 0.336)
    assert links[0]["wire_mbps"] < 0.6 * links[0]["wire_bits_per_re"] * 0.336


def test_a_wait_for_allocations_does_not_lower_a_links_rate():
    keys = {"run__drops": 6, "run__frames_per_drop": 1, "channel__csi": "pilots"}
    [link, *_] = fronthaul.run(small(fronthaul__delay_ms=8, **keys)).summary["links"]
    assert link["wire_mbps"] == pytest.approx(link["wire_bits_per_re"] * 0.336, rel=0.02)


def test_a_lossy_link_sends_its_budget_and_delivers_its_share():
    keys = {"fronthaul__constraint": "per-ru", "fronthaul__loss": 0.3, "run__frames_per_drop": 150}
    summary = fronthaul.run(small(run__slots_per_frame=100, **keys)).summary
    assert summary["sent_bits_per_re"] == pytest.approx(48.3, rel=0.02)
    assert summary["wire_bits_per_re"] == pytest.approx(0.7 * 48.3, rel=0.1)
    assert sum(link["sent_bits_per_re"] for link in summary["links"]) == pytest.approx(
        summary["sent_bits_per_re"]
    )


def test_the_downlink_is_what_the_cu_sent_for_the_runs_ticks(monkeypatch):
    sent, receive = [], RadioUnit.receive
    fronthaul.run(small())
    monkeypatch.setattr(RadioUnit, "receive", lambda ru, one: (sent.append(one), receive(ru, one)))
    summary = fronthaul.run(small()).summary
    size = sum(one.size for one in sent if getattr(one.message, "first_tick", 0) <= 6)
    assert summary["downlink_bits_per_re"] == pytest.approx(8 * size / (6 * 3360))


def test_the_standard_error_counts_a_drops_subcarriers_as_one_placement(tmp_path):
    gains = np.random.default_rng(1).normal(size=(3, 5, 2, 2, 2)).view(complex)[..., 0]
    np.savez(tmp_path / "h.npz", H=np.logspace(0, 1, 3)[:, None, None, None] * gains)
    channel = {"model": "file", "path": str(tmp_path / "h.npz"), "mean_snr_db": 10}
    result = fronthaul.run({"channel": channel | {"axes": "drop,subcarrier,antenna,user"}})
    means = result.frames["sum_gmi"].reshape(3, 5).mean(axis=1)
    assert result.summary["sum_gmi_stderr"] == pytest.approx(means.std(ddof=1) / np.sqrt(3))


def test_the_speed_counts_the_work_that_the_rus_did_ahead_of_the_cu(monkeypatch):
    clock, compress = [0.0], Compressor.compress

    def taking_a_second(*arguments):
        clock[0] += 1
        return compress(*arguments)

    monkeypatch.setattr(Compressor, "compress", taking_a_second)
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    assert fronthaul.run(small(fronthaul__delay_ms=200)).summary["re_per_s"] == 3360 / 3


def test_the_net_gmi_and_the_mean_latency_follow_from_the_tables():
    result = fronthaul.run(small(channel__csi="pilots", fronthaul__delay_ms=[1, 5, 3]))
    assert result.summary["sum_gmi_net"] == pytest.approx(result.sum_gmi * 164 / 168)
    for link in result.summary["links"]:
        own = result.links["latency_ms"][result.links["ru"] == link["ru"]]
        assert link["latency_ms"] == pytest.approx(own.mean(), abs=1e-3)
