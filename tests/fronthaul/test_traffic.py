"""Runs in which users come and go, and only some slots are uplink."""

import numpy as np
import pytest

import fronthaul
from common.air.channels.channel import open_channel, true_channel_polynomial
from common.coding.block_format import block_format
from common.protocol.messages import Report
from tests.in_memory import run_cores, run_points, run_without_report, small
from tests.lopsided import plain_sinrs

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
BURSTS = {"load": [0.7, 0.3, 0.5], "burst_ms": 2}
SHORT = {"frames_per_drop": 12, "slots_per_frame": 2}
TDD = {"traffic__tdd": "DDDSU", "run__frames_per_drop": 12}


def by_frame(result, table, column):
    return getattr(result, table)[column].reshape(result.summary["frames"], -1)


def true_channels(scenario):
    """[tone, ru, antenna, user]"""
    channel = open_channel(scenario)
    return np.stack(
        [true_channel_polynomial(scenario, channel, ru, (0, 0))[0] for ru in range(3)], 1
    )


def test_a_full_load_and_layers_for_all_change_nothing():
    plain, stated = small(run=SHORT), small(run=SHORT, traffic={"load": 1, "layers": 4})
    assert fronthaul.run(stated).digest == fronthaul.run(plain).digest


def test_each_frames_bound_is_that_of_its_scheduled_users():
    run = SHORT | {"prbs": 3, "prbs_per_subband": 2}
    keys = {"deployment__modulations": ["gaussian"], "deployment__users": 7}
    scenario = small(traffic=BURSTS | {"layers": 1}, run=run, **keys)
    frames, channels = run_cores(scenario).frames, true_channels(scenario)
    schedules = np.array([frame.transmission.occupancy.senders for frame in frames])
    assert (schedules[:, 0] != schedules[:, 1]).any()
    for frame, senders in zip(frames, schedules, strict=True):
        expected = 0
        for tone, rows in enumerate(channels.reshape(-1, 12, 7)):
            sinrs = plain_sinrs(rows[:, senders[scenario.grid.tone_subbands[tone]]], np.eye(12))
            expected += scenario.grid.tone_shares[tone] * np.log2(1 + sinrs).sum()
        assert frame.upper_bound == pytest.approx(expected, rel=1e-3)


def test_the_tables_and_the_summary_count_only_those_who_sent(tmp_path):
    scenario = small(traffic=BURSTS, run=SHORT | {"prbs": 2}, deployment__tx_power_dbm=20)
    summary = run_without_report(scenario, out=tmp_path / "out").summary
    result = fronthaul.load_result(tmp_path / "out")
    prbs, gmi = (by_frame(result, "users", name) for name in ("prbs", "gmi"))
    assert set(prbs.flat) == {0, 2}
    np.testing.assert_array_equal(np.isnan(gmi), prbs == 0)
    assert summary["sum_gmi"] == pytest.approx(np.nansum(gmi) / 12, abs=1e-4)
    assert summary["starved_share"] == 0
    cells = open_channel(scenario).cells(0)
    for ru, link in enumerate(summary["links"]):
        in_use = prbs[:, cells == ru].any(axis=1)
        assert link["load"] == (pytest.approx(in_use.mean()) if ru in cells else None)
    assert summary["mean_load"] == pytest.approx(np.nanmean(result.links["load"]))


def test_a_users_cell_is_the_ru_that_receives_most_from_it():
    scenario = small(traffic=BURSTS, deployment__users=9, channel__model="rayleigh", run__prbs=24)
    powers = (abs(true_channels(scenario)) ** 2).sum(axis=(0, 2))
    np.testing.assert_array_equal(open_channel(scenario).cells(0), powers.argmax(axis=0))


def test_the_cu_learns_the_cells_from_the_reports(monkeypatch):
    scenario = small(traffic=BURSTS, run=SHORT)
    expected = run_cores(scenario).gmi
    monkeypatch.setattr("cu_node.known_cells.KnownCells.__init__", without_scoring_cells)
    np.testing.assert_array_equal(run_cores(scenario).gmi, expected)


def without_scoring_cells(known, scenario, _):
    known._scenario, known._for_scoring, known._by_drop = scenario, None, {}


def test_nobody_sending_costs_no_payload_and_one_empty_report():
    reports = []

    def note(ru, message, data):
        if isinstance(message, Report):
            reports.append(message)
        return [data]

    outcome = run_cores(small(traffic__load=0, run=SHORT | {"prbs": 8}), uplink=note)
    assert not any(link.payload_bytes for link in outcome.links)
    assert {link.fate for link in outcome.links} == {"on_time"}
    assert len(reports) == 3
    assert not any(report.powers or any(report.rows) for report in reports)


def test_a_run_in_which_nobody_sends_has_no_figures_of_users(tmp_path, blank_pictures):
    scenario = small(traffic__load=0, coding__code="ldpc", run=SHORT)
    result = fronthaul.run(scenario, out=tmp_path / "out")
    assert result.sum_gmi == result.upper_bound == result.summary["throughput_mbps"] == 0
    assert result.summary["starved_share"] is result.summary["bler"] is None
    assert "nan" not in result.text().lower()
    assert "nan" not in (tmp_path / "out/summary.json").read_text().lower()


def test_an_idle_cells_ru_helps_under_rmwf_and_is_silent_under_o_ran():
    keys = {"traffic__load": [1, 0, 0], "run": SHORT, "deployment__tx_power_dbm": -10}
    o_ran = {"transform": "antennas", "codec": "bfp", "mantissa_bits": 9}
    ours, theirs = (
        by_frame(fronthaul.run(small(**keys, **method)), "links", "payload_bytes").sum(axis=0)
        for method in ({}, {"compression": o_ran, "fronthaul__budget": None})
    )
    assert ours[1:].any()
    assert theirs.tolist() == [12 * 28 * 4 * 28, 0, 0]  # Frames, symbols, antennas, a PRB's bytes.


def test_the_same_drop_has_the_same_traffic_in_a_sweep_and_in_a_later_start():
    keys = {"traffic": BURSTS | {"tdd": "DUUDU"}, "run": {"drops": 3, "frames_per_drop": 4}}
    whole = fronthaul.run(small(**keys))
    last = fronthaul.run(small(**keys), {"run.first_drop": 2, "run.drops": 1})
    np.testing.assert_array_equal(last.gmi, whole.gmi[8:])
    swept = run_points(small(**keys), [{}], workers=1)
    assert swept.sum_gmi.mean() == pytest.approx(whole.sum_gmi)


def test_an_event_changes_the_load():
    events = [{"at_s": 0.004, "load": 0}, {"at_s": 0.008, "load": 1}]
    sends = ~np.isnan(fronthaul.run(small(run=SHORT, events=events)).gmi)
    assert sends.sum(axis=1).tolist() == [4] * 4 + [0] * 4 + [4] * 4


def test_only_the_uplink_slots_are_frames():
    result = fronthaul.run(small(traffic__tdd="DDSUU", run__frames_per_drop=5))
    np.testing.assert_allclose(result.frames["time_s"], np.array([3, 4, 8, 9, 13]) * 5e-4)
    assert result.scenario.grid.slots == 1


def test_a_pattern_takes_its_share_of_the_throughput_and_of_the_links_traffic():
    keys = {"coding": {"code": "ldpc", "mcs": 4}, "deployment__tx_power_dbm": 20}
    tdd, full = (fronthaul.run(small(**keys, **TDD | {"traffic__tdd": p})) for p in ("DDDSU", "U"))
    assert full.summary["bler"] == tdd.summary["bler"] == 0
    assert tdd.summary["throughput_mbps"] == pytest.approx(full.summary["throughput_mbps"] / 5)
    link = tdd.summary["links"][0]
    wire_bits = 8 * tdd.links["wire_bytes"][tdd.links["ru"] == 0].sum()
    assert link["wire_mbps"] == pytest.approx(wire_bits / (12 * 2.5e-3) / 1e6)


def test_a_moving_channel_ages_through_the_downlink_slots():
    keys = {"channel__speed_kmh": 100, "run__frames_per_drop": 9}
    every, fourth = (fronthaul.run(small(**keys, traffic__tdd=one)) for one in ("U", "UDDD"))
    np.testing.assert_allclose(fourth.frames["upper_bound"][:3], every.frames["upper_bound"][::4])


@pytest.mark.parametrize("constraint", ["sum", "per-ru"])
def test_a_longer_deadline_lets_an_automatic_budget_use_the_gaps(constraint):
    rate_mbps = 60 if constraint == "sum" else 20
    links = {"constraint": constraint, "budget": "auto", "rate_mbps": rate_mbps}
    keys = {"traffic__tdd": "DDDDDDDSUU", "run": {"frames_per_drop": 16, "prbs": 12}}
    tight, loose = (
        fronthaul.run(small(fronthaul=links | {"deadline_ms": one}, **keys)).summary
        for one in (3, 20)
    )
    carried_bits_per_re = 60e6 * 2.5e-3 / (12 * 168)
    assert tight["payload_bits_per_re"] < 0.7 * loose["payload_bits_per_re"]
    assert 0.7 * carried_bits_per_re < loose["wire_bits_per_re"] < carried_bits_per_re
    for summary in (tight, loose):
        assert min(link["on_time"] for link in summary["links"]) >= 14


def test_blocks_fit_the_grants_and_throughput_is_given_over_busy_time_too():
    run = {"frames_per_drop": 40, "slots_per_frame": 2, "prbs": 4, "prbs_per_subband": 2}
    traffic = {"load": 0.6, "burst_ms": 4, "layers": 1}
    result = fronthaul.run(small(traffic=traffic, run=run, coding__code="ldpc"))
    prbs, mcs, bits, mbps = (
        by_frame(result, "users", name) for name in ("prbs", "mcs", "block_bits", "throughput_mbps")
    )
    assert set(prbs.flat) == {0, 2, 4}
    for granted, index, size in zip(prbs[prbs > 0], mcs[prbs > 0], bits[prbs > 0], strict=True):
        assert size == block_format(int(index), 168 * int(granted), int(granted)).size
    users = result.summary["users"]
    np.testing.assert_allclose([one["busy_throughput_mbps"] for one in users], np.nanmean(mbps, 0))
    np.testing.assert_allclose([one["throughput_mbps"] for one in users], np.nansum(mbps, 0) / 40)


def test_link_adaptation_takes_up_a_users_next_burst_where_its_last_one_ended(tmp_path):
    rows = [f"{frame},0,0,1" for frame in range(30)]
    rows += [f"{frame},1,0,1" for frame in (*range(12), *range(22, 30))]
    (tmp_path / "grants.csv").write_text("\n".join(rows))
    keys = {"traffic__path": str(tmp_path / "grants.csv"), "deployment__tx_power_dbm": 20}
    result = fronthaul.run(small(run=SHORT | {"frames_per_drop": 30}, coding__code="ldpc", **keys))
    mcs = by_frame(result, "users", "mcs")[:, 1]
    assert mcs[0] + 5 < mcs[11]
    assert abs(mcs[22] - mcs[11]) <= 1


@pytest.mark.long
@pytest.mark.parametrize("source", ["bursts", "file"])
def test_both_engines_agree(source, tmp_path):
    (tmp_path / "grants.csv").write_text("0,1,0,2\n0,2,1,2\n2,0,0,3\n3,3,2,1\n")
    traffic = BURSTS if source == "bursts" else {"path": str(tmp_path / "grants.csv")}
    links = {"budget": "auto", "rate_mbps": 40, "delay_ms": 1, "loss": 0.02}
    run = {"drops": 2, "frames_per_drop": 8, "prbs": 3}
    scenario = small(traffic=traffic | {"tdd": "DSUU"}, fronthaul=links, run=run)
    here, apart = (fronthaul.run(scenario, engine=engine) for engine in ("inproc", "zmq"))
    assert here.sum_gmi > 0.5 * here.upper_bound
    assert (here.digest, here.summary["links"]) == (apart.digest, apart.summary["links"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"traffic__tdd": "DDS"}, "traffic.tdd"),
        ({"traffic__tdd": "DDXU"}, "traffic.tdd"),
        ({"traffic__tdd": "DU", "run__slots_per_frame": 4}, "a frame is one slot"),
        ({"traffic__load": 30}, "traffic.load"),
        ({"traffic__load": [0.5, 0.5]}, "traffic.load"),
    ],
)
def test_what_cannot_work_is_refused(keys, words):
    with pytest.raises(fronthaul.InputError, match=words):
        small(**keys)


@pytest.mark.parametrize("traffic", [{"load": 0.5}, {"tdd": "DU"}])
def test_a_plan_refuses_to_split_a_budget_under_traffic(traffic):
    with pytest.raises(fronthaul.InputError, match="traffic"):
        fronthaul.plan(small(traffic=traffic), total=8)


@pytest.mark.filterwarnings("ignore:.*not made for them")
def test_a_frame_that_cannot_wait_is_stale_whenever_its_senders_have_changed(tmp_path):
    """User 0 sends in frames 0 to 3, and user 1 in 4 to 7. The round trip outlasts a frame."""
    rows = "".join(f"{frame},{frame // 4},0,1\n" for frame in range(8))
    (tmp_path / "grants.csv").write_text(f"frame,user,first_prb,prbs\n{rows}")
    result = fronthaul.run(
        {
            "deployment": {"rus": 1, "antennas": 2, "users": 2},
            "traffic": {"path": str(tmp_path / "grants.csv")},
            "fronthaul": {"budget": 8, "delay_ms": 0.4},
            "control": {"hold_ms": 0},
            "run": {"drops": 1, "frames_per_drop": 8, "slots_per_frame": 1},
        }
    )
    at_the_start, at_the_change = np.split(result.links["stale"], 2)
    assert at_the_change.tolist() == at_the_start.tolist()
    assert 0 < at_the_start.sum() < 4
