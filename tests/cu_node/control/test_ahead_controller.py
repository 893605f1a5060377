"""Both ends of the loop in which no frame waits."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

import fronthaul
from common.air.transmission import Occupancy, Transmission
from common.protocol.messages import Allocation, Frame, Sounding
from common.protocol.wire import decode, encode, unpack
from cu_node.allocation import row_design
from tests.cu_node.control.scripted_loop import ScriptedLoop
from tests.in_memory import run_cores, small

AHEAD = {"control__loop": "ahead", "run__slots_per_frame": 1, "run__frames_per_drop": 8}
NEW_USERS = {"traffic__load": 0.7, "traffic__burst_ms": 0.5}
LOCAL = {"compression__transform": "local-mmse"}


def ahead(**keys):
    return small(**AHEAD | keys)


def dropping(kind, is_dropped=lambda ru, message: True):
    def wire(ru, message, data):
        return [] if isinstance(message, kind) and is_dropped(ru, message) else [data]

    return wire


def share_of_bound(outcome):
    return outcome.gmi.sum() / sum(frame.upper_bound for frame in outcome.frames)


def test_each_allocation_reaches_every_ru_before_its_frame_begins_and_no_frame_waits():
    delays_ms, arrivals = [0, 1.2, 0.4], []
    scenario = ahead(**NEW_USERS, fronthaul__delay_ms=delays_ms, run__drops=3)

    def note(ru, message, data):
        if isinstance(message, Allocation):
            arrivals.append((message.first_frame, decode(data).stamp_s + delays_ms[ru] / 1e3))
        return [data]

    outcome = run_cores(scenario, downlink=note)
    assert len({frame for frame, _ in arrivals}) > 16
    assert all(at_s <= scenario.times.start_s(frame) + 1e-9 for frame, at_s in arrivals)
    assert {(link.held_s, link.stale, link.fate) for link in outcome.links} == {
        (0, False, "on_time")
    }


def test_static_users_lose_nothing_to_a_delay():
    prompt, delayed = (run_cores(ahead(**NEW_USERS, fronthaul__delay_ms=ms)) for ms in (0, 3))
    assert delayed.payloads == prompt.payloads


def test_the_cu_allocates_again_only_when_the_users_or_the_soundings_change():
    outcome = run_cores(ahead(control__sounding_ms=1.5, run__drops=2))
    assert [one.first_frame for one in outcome.allocations[1:]] == [0, 3, 6, 8, 11, 14]


@pytest.mark.parametrize("keys", [{}, LOCAL, LOCAL | {"control__channel_from": "sinr"}])
def test_a_lost_allocation_costs_its_frame_some_rate_and_leaves_it_readable(keys):
    scenario = ahead(**NEW_USERS, **keys, fronthaul__budget=24)
    whole = run_cores(scenario)
    lossy = run_cores(scenario, downlink=dropping(Allocation, lambda _, one: one.number % 2))
    assert {link.fate for link in lossy.links} == {"on_time"}
    stale = {link.frame for link in lossy.links if link.stale}
    fresh = sorted(set(range(8)) - stale)
    assert 0 < lossy.gmi[sorted(stale)].sum() < whole.gmi[sorted(stale)].sum()
    assert lossy.gmi[fresh].tolist() == whole.gmi[fresh].tolist()


def test_without_any_sounding_the_frames_are_read_with_equal_bits():
    outcome = run_cores(ahead(**LOCAL), uplink=dropping(Sounding))
    assert {(link.fate, link.stale) for link in outcome.links} == {("on_time", True)}
    assert 0.3 < share_of_bound(outcome) < share_of_bound(run_cores(ahead(**LOCAL)))


def test_a_lost_sounding_is_sent_again():
    lost = []

    def is_first_of_ru_1(ru, message):
        lost.append(ru)
        return ru == 1 and lost.count(1) == 1

    outcome = run_cores(ahead(), uplink=dropping(Sounding, is_first_of_ru_1))
    stale = [link.frame for link in outcome.links if link.stale]
    assert sorted(lost) == [0, 1, 1, 2]
    assert {link.ru for link in outcome.links if link.stale} == {1}
    assert max(stale) < 6


@pytest.mark.parametrize("source", ["auto", "pilots"])
def test_the_receiver_reads_nothing_from_a_sounding(source):
    fixed = {
        "compression__codec": "bfp",
        "compression__mantissa_bits": 9,
        "fronthaul__budget": None,
    }
    scenario = ahead(**fixed, channel__csi="pilots", control__channel_from=source)

    def weakened(ru, message, data):
        if not isinstance(message, Sounding):
            return [data]
        levels = bytes(max(level - 20, 0) for level in message.levels)
        return [encode(replace(message, levels=levels), decode(data).stamp_s)]

    assert run_cores(scenario, uplink=weakened).gmi.tolist() == run_cores(scenario).gmi.tolist()


def test_a_frame_whose_description_does_not_fit_is_corrupt():
    def damaged(ru, message, data):
        if not (isinstance(message, Frame) and message.number == 2 and message.description):
            return [data]
        description = replace(message.description, rows=message.description.rows[:-1])
        return [encode(replace(message, description=description), decode(data).stamp_s)]

    outcome = run_cores(ahead(), uplink=damaged)
    assert {link.frame for link in outcome.links if link.fate == "corrupt"} == {2}


def test_soundings_are_counted_on_the_wire():
    scenario = ahead(control__sounding_ms=1)
    soundings = [one for _, _, one in run_cores(scenario).sent if one.kind is Sounding]
    summary = fronthaul.run(scenario).summary
    per_byte = 8 / (8 * scenario.grid.frame_res)
    assert len(soundings) == 3 * 4
    assert summary["sounding_bits_per_re"] == pytest.approx(
        per_byte * sum(one.size for one in soundings)
    )
    arrays = sum(len(one.levels) + len(one.rows) for one in map(unpack, soundings))
    parts = ("payload", "description", "header")
    assert sum(summary[f"{part}_bits_per_re"] for part in parts) == pytest.approx(
        summary["wire_bits_per_re"] - per_byte * arrays
    )


def test_a_sounding_never_delays_a_frame():
    links = {"fronthaul__constraint": "per-ru", "fronthaul__rate_mbps": 11}

    def latencies_s(sounding_ms):
        outcome = run_cores(ahead(**links, control__sounding_ms=sounding_ms))
        assert not any(link.stale for link in outcome.links)
        return [link.latency_s for link in outcome.links]

    # A status names the newest sounding, in as many bytes whichever that is.
    assert latencies_s(1) == pytest.approx(latencies_s(20), abs=1e-9)
    assert min(latencies_s(20)) > 0.0003


@pytest.mark.parametrize("constraint", ["sum", "per-ru"])
@pytest.mark.parametrize("pattern", [None, "DDSUU"])
def test_an_automatic_budget_leaves_room_for_descriptions_and_soundings(constraint, pattern):
    mbps = (90 if constraint == "sum" else 30) * (0.4 if pattern else 1)
    links = {"budget": "auto", "constraint": constraint, "rate_mbps": mbps}
    scenario = ahead(
        fronthaul=links,
        traffic__tdd=pattern,
        control__sounding_ms=2.5,
        run={"prbs": 4, "prbs_per_subband": 1, "drops": 3},
        run__frames_per_drop=10,
    )
    result = fronthaul.run(scenario)
    capacity_mbps = mbps * (1 if constraint == "sum" else 3)
    used = sum(link["wire_mbps"] for link in result.summary["links"]) / capacity_mbps
    assert result.summary["stale_frames"] == 0
    assert set(result.links["fate"]) == {"on_time"}
    assert 0.88 < used <= 1
    assert result.links["latency_ms"].max() < 3


def test_a_link_that_shrinks_below_its_budget_recovers_although_its_soundings_are_stuck():
    scenario = ahead(
        fronthaul={"budget": "auto", "rate_mbps": 120},
        events=[{"at_s": 0.002, "rate_mbps": 30}],
        run={"prbs": 2, "drops": 12},
        run__frames_per_drop=4,
    )
    stale = {link.frame for link in run_cores(scenario).links if link.stale}
    assert stale
    assert max(stale) < 32


def test_the_rus_sound_sooner_once_another_link_has_a_longer_delay():
    events = [{"at_s": 0.001, "ru": 1, "delay_ms": 2}]
    outcome = run_cores(ahead(events=events, run__frames_per_drop=2, run__drops=16))
    assert not any(link.stale for link in outcome.links if link.frame >= 20)


def test_a_design_is_made_once_for_each_sounding_and_only_for_users_who_stay(monkeypatch):
    designs, design = [], row_design.design

    def noting(request):
        designs.append(request.may_design)
        return design(request)

    monkeypatch.setattr(row_design, "design", noting)
    keys = {"compression__transform": "designed", "control__design_ms": 1.5}
    # The budget changes, which needs new bits but no new rows.
    shrinking = {"budget": "auto", "rate_mbps": 40}, [{"at_s": 0.0005, "rate_mbps": 30}]
    run_cores(ahead(**keys, fronthaul=shrinking[0], events=shrinking[1]))
    assert len(designs) > 1
    assert designs == [True] + [False] * (len(designs) - 1)

    designs.clear()
    outcome = run_cores(ahead(**keys, events=[{"at_s": 0.001, "ru": 0, "load": 0}]))
    assert designs == [True, False, True]
    assert [one.first_frame for one in outcome.allocations[1:]] == [0, 2, 5]
    assert outcome.allocations[2].solution.transform_sent != "designed"


@pytest.mark.parametrize(
    "keys",
    [
        {},
        LOCAL | {"compression__rus_per_user": 2, "compression__codec": "entropy"},
        LOCAL | {"channel__speed_kmh": 100, "channel__resolution": "re"},
        {"compression__transform": "designed", "channel__pilots": 3},
        {"compression__transform": "dft", "compression__streams": 2} | NEW_USERS,
    ],
)
def test_a_description_serves_the_receiver_nearly_as_well_as_a_whole_report(keys):
    sizes = {"run": {"drops": 3, "frames_per_drop": 1, "slots_per_frame": 6}}
    reported, described = (
        run_cores(small(**keys, **sizes, control__channel_from=source))
        for source in ("auto", "description")
    )
    assert share_of_bound(described) == pytest.approx(share_of_bound(reported), abs=0.012)
    for frame in described.frames:
        figures, heard = frame.detection.figures, frame.detection.figures["sinr_db"] > 0
        np.testing.assert_allclose(
            figures["measured_sinr_db"][heard], figures["sinr_db"][heard], atol=1.5
        )


CARRIER = {
    "run.bandwidth_mhz": None,
    "run.prbs": 24,
    "run.slots_per_frame": 1,
    "run.drops": 4,
    "compression.transform": "local-mmse",
    "compression.codec": "entropy",
    "fronthaul.budget": 112,
}


def carrier_share(keys):
    summary = fronthaul.run("carrier", CARRIER | keys).summary
    return summary["sum_gmi"] / summary["upper_bound"], summary


@pytest.mark.long
def test_on_a_real_carrier_slots_cost_little_beside_their_payload_and_keep_their_rate():
    waiting_share, waiting = carrier_share({})
    share, summary = carrier_share({"control.loop": "ahead"})
    assert waiting["wire_bits_per_re"] > 1.5 * waiting["payload_bits_per_re"]
    assert summary["wire_bits_per_re"] < 1.15 * summary["payload_bits_per_re"]
    assert share > waiting_share - 0.015


@pytest.mark.long
def test_users_who_change_in_every_slot_keep_as_much_as_users_who_stay():
    keys = {"control.loop": "ahead", "traffic.load": 0.5, "run.prbs": 4, "fronthaul.budget": 42}
    keys |= {"run.prbs_per_subband": None, "run.drops": 16, "run.frames_per_drop": 4}
    staying, changing = (carrier_share(keys | {"traffic.burst_ms": ms})[0] for ms in (1e4, 0.5))
    assert changing > staying - 0.02


@pytest.fixture
def scripted(monkeypatch):
    """Frames of 10 ms, in which an RU's rows are just its own number."""

    def rows_of(scenario, ru):
        return SimpleNamespace(in_frame=lambda *_: ru)

    monkeypatch.setattr("cu_node.control.ahead_controller.ExpectedRows", rows_of)
    return partial(ScriptedLoop, control__loop="ahead", run__frames_per_drop=4)


DESIGNED = {"compression__transform": "designed", "designer": "mine:design"}
LONG_AGO = dict.fromkeys(range(3), -1.0)


def settled_frames(solved):
    return solved.settled_soundings and [one.frame for one in solved.settled_soundings.values()]


def test_a_design_waits_for_the_last_sounding_and_meanwhile_uses_an_older_one_of_the_drop(scripted):
    loop = scripted(**DESIGNED, control__design_ms=15, control__sounding_ms=20)
    loop.report(0, LONG_AGO)
    loop.report(2, {1: 0.015 + 1e-10, 2: -1.0})
    loop.report(4, LONG_AGO | {1: 0.03})
    for frame in range(5):
        loop.sent(0.01 * frame)
    assert [(one.frame, one.may_design, settled_frames(one)) for one in loop.solved] == [
        (0, True, [0, 0, 0]),
        (2, False, [0, 0, 2]),
        (3, True, [0, 2, 2]),
        (4, False, None),
    ]
    assert loop.solved[0].reports == {0: 0, 1: 1, 2: 2}


def test_new_senders_wait_for_their_design_unless_they_begin_a_drop(scripted):
    loop = scripted(**DESIGNED, control__design_ms=20 + 1e-7)
    loop.report(0, LONG_AGO)
    loop.report(4, LONG_AGO)
    for frame, idle_user in enumerate([0, 1, 1, 1, 2]):
        senders = np.arange(4)[None] != idle_user
        loop.transmission = Transmission(Occupancy(loop.grid, senders), np.full(4, 16))
        loop.sent(0.01 * frame)
    solved = [(one.frame, one.may_design) for one in loop.solved]
    assert solved == [(0, True), (1, False), (3, True), (4, True)]


def test_without_soundings_the_bits_are_shared_anew_only_when_the_links_change(scripted):
    loop = scripted(fronthaul__loss=[0, 0.1, 0])
    assert [one.number for one in loop.sent(-1e-10, Allocation)] == [1, 1, 1]
    assert loop.sent(0.01, Allocation) == []
    loop.links[2].silent_rounds = 99
    loop.controller.note_link_change()
    loop.sent(0.02)
    records = loop.controller.records[1:]
    assert [(one.number, one.first_frame, one.drop) for one in records] == [
        (1, 0, None),
        (2, 2, None),
    ]
