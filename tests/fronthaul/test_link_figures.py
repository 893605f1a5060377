"""A link's figures must not depend on how a run ends, or on what held its frames earlier."""

import pytest

import fronthaul
from fronthaul.advice import warnings_for
from tests.in_memory import SMALL, run_cores, small

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
OWN_LINKS = {"fronthaul.constraint": "per-ru"}


def rates(keys):
    return [link["wire_mbps"] for link in fronthaul.run(SMALL, keys).summary["links"]]


def test_an_overloaded_link_or_pipe_shows_its_own_rate_at_most():
    overload = {"fronthaul.rate_mbps": 1, "run.frames_per_drop": 20}
    assert all(0.9 < rate <= 1 + 1e-9 for rate in rates(overload | OWN_LINKS))
    assert 0.9 < sum(rates(overload)) <= 1 + 1e-9


@pytest.mark.parametrize(
    "keys", [{"events": [{"at_s": 0.02, "delay_ms": 100}]}, {"fronthaul.jitter_ms": 30}]
)
def test_delay_does_not_lower_a_links_rate(keys):
    patient = OWN_LINKS | {"fronthaul.deadline_ms": 400}
    assert rates(patient | keys) == pytest.approx(rates(patient), rel=0.01)


def downlink(keys):
    return fronthaul.run(SMALL, keys).summary["downlink_bits_per_re"]


def test_waiting_for_a_lost_frame_costs_no_downlink():
    cut = {"events": [{"at_s": 0.0605, "ru": 1, "down": True}]}
    assert downlink(cut) < 1.3 * downlink({})


def test_a_long_delay_does_not_multiply_the_downlink():
    long = {"run.frames_per_drop": 60}
    assert downlink(long | {"fronthaul.delay_ms": 200}) < 1.6 * downlink(long)


def test_a_queue_returns_to_its_length_once_held_frames_have_drained():
    keys = {"queue_frames": 1, "rate_mbps": 16, "deadline_ms": 2000, "delay_ms": 100}
    keys = OWN_LINKS | {f"fronthaul.{name}": value for name, value in keys.items()}
    keys |= {"run.frames_per_drop": 100, "events": [{"at_s": 0.6, "rate_mbps": 2}]}
    links = fronthaul.run(SMALL, keys).links
    assert links["queued_bytes"][links["frame"] > 60].max() < 2.1 * links["payload_bytes"].max()


def test_a_deadline_shorter_than_a_frame_gets_a_warning():
    [warning] = warnings_for(small(fronthaul__deadline_ms=9))
    assert "fronthaul.deadline_ms is 9" in warning


def test_a_link_that_returns_to_a_full_pipe_in_a_new_drop_is_soon_on_time():
    events = [{"at_s": 0.05, "ru": 1, "down": True}, {"at_s": 0.3, "ru": 1, "down": False}]
    links = {"fronthaul__budget": "auto", "fronthaul__rate_mbps": 12, "events": events}
    large = {"deployment__antennas": 32, "deployment__users": 24}
    fates = run_cores(small(**links | large, run__drops=2, run__frames_per_drop=26)).fates(1)
    assert set(fates[33:]) == {"on_time"}
