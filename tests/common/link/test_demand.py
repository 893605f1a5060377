import pytest

from common.link.demand import (
    Demand,
    Headers,
    description_share,
    largest_message_bytes,
    mean_frames_per_report,
    needed_bps,
    report_bytes,
    total_bps,
)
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


UNEVEN = {"deployment__antennas": [2, 6, 3], "run__slots_per_frame": 5}
THREE_SUBBANDS = UNEVEN | {"run__prbs": 6, "run__prbs_per_subband": 2}
"""A frame has 5,040 REs, and there are four users."""
MOVING, AHEAD = {"channel__speed_kmh": 30}, {"control__loop": "ahead"}
CARRIER = {"channel__resolution": "re"}
ETHERNET = {"fronthaul__framing": "ethernet", "fronthaul__mtu": 1500}


def test_headers_grow_by_9_bytes_for_each_trunk_on_a_route_and_by_8_for_each_ethernet_message():
    trunks = [{"rus": [0, 2], "rate_mbps": 9}, {"rus": [2], "rate_mbps": 7}]
    assert Headers.of(small()) == Headers(192, 120)
    assert Headers.of(small(fronthaul__trunks=trunks, **ETHERNET)) == Headers(226, 146)


@pytest.mark.parametrize(("ticks", "expected"), [(0.4, 200), (1, 200), (3.5, 450)])
def test_each_tick_of_a_frame_beyond_the_first_adds_a_status(ticks, expected):
    assert Headers(frame_bytes=200, status_bytes=100).over(ticks) == expected


@pytest.mark.parametrize(
    ("keys", "fixed_bytes", "bytes_per_row"),
    [
        (UNEVEN, 96 + 4, 4 + 4 * 8),
        (THREE_SUBBANDS | MOVING | {"control__reports": "full"}, 96 + 12, 12 + 4 * 8 * 5 * 3),
        (THREE_SUBBANDS | MOVING | CARRIER, 96 + 12, 12 + 4 * 2 * (9 + 6)),
        (THREE_SUBBANDS | AHEAD, 96 + 8, 1 + 4 * 3 * 0.8),
    ],
    ids=["one value", "full", "compact", "sounding"],
)
def test_a_report_has_a_header_and_for_each_row_its_powers_and_its_users_channels(
    keys, fixed_bytes, bytes_per_row
):
    expected = [int(fixed_bytes + rows * bytes_per_row) for rows in (2, 6, 3)]
    assert report_bytes(small(**keys)).tolist() == expected


@pytest.mark.parametrize(
    ("keys", "row_bytes"),
    [
        ({}, 0),
        (AHEAD | MOVING, 3 + 4 * 2 * 0.75),
        (AHEAD | CARRIER, 3 + 4 * 1.25),
        ({"control__channel_from": "pilots", "channel__csi": "pilots"}, 3),
        (CARRIER | {"control__channel_from": "sinr", "compression__transform": "local-mmse"}, 5),
    ],
    ids=["reported", "moving", "carrier", "pilots", "sinr"],
)
def test_a_description_is_guessed_for_each_subband_of_a_row_of_six_bits(keys, row_bytes):
    """Subbands of 2, 2 and 1 PRBs have 4,200 REs, so such a row has 3,150 bytes."""
    scenario = small(**THREE_SUBBANDS | {"run__prbs": 5} | keys)
    assert description_share(scenario) == pytest.approx(3 * row_bytes / 3150)


@pytest.mark.parametrize(
    ("keys", "frames"),
    [
        ({}, 6),
        (MOVING, 1),
        (MOVING | {"control__report_period": 4}, 4),
        ({"traffic__load": 0.5}, 1),
        (AHEAD | {"control__sounding_ms": 40}, 3),
    ],
    ids=str,
)
def test_how_many_of_a_drops_six_frames_a_report_is_expected_to_serve(keys, frames):
    assert mean_frames_per_report(small(**keys)) == frames


def test_a_links_rate_carries_payload_descriptions_headers_and_its_part_of_the_soundings():
    demand = Demand(small(**THREE_SUBBANDS | MOVING | AHEAD | ETHERNET))
    payload, descriptions, soundings = 7560, 2 * 27, 125 + 135
    in_packets = (payload + descriptions + soundings / 6) * 1542 / 1492
    headers = 2 * (208 + 16)
    assert demand.bps((0, 2), 12) == pytest.approx(8 * (in_packets + headers) / 0.0025)


def test_only_a_link_with_a_fixed_budget_has_a_need_and_only_the_outermost_needs_are_summed():
    trunks = [{"rus": [0, 2], "budget": 8}]
    needs_bps = needed_bps(small(fronthaul__trunks=trunks))
    assert [link.rus for link in needs_bps] == [(0, 1, 2), (0, 2)]
    assert total_bps(needs_bps) == pytest.approx(800 * (48 * 420 + 3 * (192 + 9) + 3 * 244 / 6))
    assert needed_bps(small(fronthaul={"budget": "auto", "rate_mbps": 9, "trunks": trunks})) == {}


def test_the_largest_frame_has_five_bytes_for_each_sample_its_scales_and_any_description():
    samples, scales, terms = 6 * 5040, 5 * 3 * 6, 5 * 3 * 6
    plain = 8192 + 5 * samples + scales
    assert largest_message_bytes(small(**THREE_SUBBANDS | MOVING)) == plain
    described = plain + 32 * 3 * terms * (4 + 6)
    assert largest_message_bytes(small(**THREE_SUBBANDS | MOVING | AHEAD)) == described


def test_the_largest_report_of_an_estimated_carrier_has_every_symbol_and_any_factor(monkeypatch):
    scenario = small(**THREE_SUBBANDS | CARRIER | {"run__prbs": 5}, channel__csi="pilots")
    symbols, padded_tones = 70, 3 * 24
    expected = 8192 + 9 * symbols * padded_tones * 6 * (4 + 1)
    assert largest_message_bytes(scenario) == expected
    monkeypatch.setattr(type(scenario.transform), "is_orthonormal", False)
    assert largest_message_bytes(scenario) == expected + 4 * 3 * 36
