"""Whole runs over trunks."""

import json

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from common.protocol.messages import Sent
from tests.in_memory import run_cores, small
from tests.lopsided import gaussian

pytestmark = pytest.mark.usefixtures("no_check_of_snrs", "kernels_load_when_first_used")
SHORT = {"drops": 2, "frames_per_drop": 1, "slots_per_frame": 2}
CHAIN = [
    {"rus": [1, 2, 3], "budget": 38},
    {"rus": [2, 3], "budget": 23},
    {"rus": [3], "budget": 11},
]


def bits_of(result):
    """[frame, ru], as they crossed the links."""
    links, scenario = result.links, result.scenario
    sizes = np.zeros((scenario.frames, scenario.deployment.rus))
    sizes[links["frame"], links["ru"]] = links["payload_bytes"]
    return 8 * sizes / scenario.grid.frame_res


def most_overspent(result, trunks):
    return max((bits_of(result)[:, one["rus"]].sum(axis=1) - one["budget"]).max() for one in trunks)


@pytest.mark.parametrize(
    ("trunks", "plain"),
    [
        ([{"rus": [0, 1, 2], "budget": 30}], {"budget": 30}),
        (
            [{"rus": [ru], "budget": budget} for ru, budget in enumerate([6, 14, 10])],
            {"budget": [6, 14, 10], "constraint": "per-ru"},
        ),
    ],
    ids=["P1", "P2"],
)
def test_trunks_give_the_papers_two_networks_byte_for_byte(trunks, plain):
    found = run_cores(small(fronthaul__trunks=trunks, run=SHORT))
    assert found.payloads == run_cores(small(fronthaul=plain, run=SHORT)).payloads


def slow(**compression):
    return pytest.param(compression, marks=pytest.mark.long)


@pytest.mark.parametrize(
    "compression",
    [
        {},
        {"allocator": "equal-bit"},
        {"allocator": "examples.my_allocator:allocate"},
        {"codec": "bfp", "streams": 2},
        slow(allocator="rwf", transform="dft"),
        slow(allocator="rmwf-paper", transform="antennas"),
        slow(objective="proportional", codec="entropy"),
        slow(objective="max-min"),
        slow(transform="designed"),
        slow(transform="local-mmse", rus_per_user=3, codec="bfp", mantissa_bits=[2, 5]),
    ],
    ids=str,
)
def test_no_method_overspends_a_trunk_that_it_would_overspend_if_it_could(compression):
    keys = {
        "deployment__rus": 4,
        "fronthaul__budget": 100,
        "compression": compression,
        "run": SHORT,
    }
    assert most_overspent(fronthaul.run(small(**keys)), CHAIN) > 1
    result = fronthaul.run(small(fronthaul__trunks=CHAIN, **keys))
    assert -4 < most_overspent(result, CHAIN) <= 1e-9
    before_any_report = result.bits[0, 0].reshape(4, -1).sum(axis=1)
    assert all(before_any_report[one["rus"]].sum() <= one["budget"] for one in CHAIN)
    for trunk, found in zip(CHAIN, result.summary["trunks"], strict=True):
        spent = bits_of(result)[:, trunk["rus"]].sum(axis=1).mean()
        assert (found["rus"], found["payload_bits_per_re"]) == (trunk["rus"], pytest.approx(spent))


def test_allocate_keeps_within_trunks_and_spends_the_rest_elsewhere():
    channel = 30 * gaussian(np.random.default_rng(1), 4, 4, 3)
    bits = fronthaul.allocate(channel, 256, 60, trunks=CHAIN, allocator="rwf").bits.sum(axis=1)
    assert bits[1:].sum() == 38
    assert all(bits[one["rus"]].sum() <= one["budget"] for one in CHAIN)
    assert bits.sum() == 60
    with pytest.raises(InputError, match="Give it a budget"):
        fronthaul.allocate(channel, 256, 60, trunks=[{"rus": [1], "rate_mbps": 5}])


def carried_bits(outcome, rus, start_s, end_s):
    return 8 * sum(
        packet.size
        for at_s, ru, packet in outcome.sent
        if ru in rus and packet.kind is not Sent and start_s < at_s <= end_s + 1e-9
    )


@pytest.mark.parametrize("constraint", ["sum", "per-ru"])
def test_automatic_budgets_fill_nested_trunks_and_follow_a_fade(constraint):
    trunks = [
        {"rus": [1, 2, 3], "rate_mbps": 22},
        {"name": "hop", "rus": [2, 3], "rate_mbps": 14},
    ]
    links = {"budget": "auto", "constraint": constraint, "rate_mbps": 60, "trunks": trunks}
    scenario = small(
        deployment__rus=4,
        fronthaul=links,
        run={"frames_per_drop": 40, "slots_per_frame": 8},
        events=[{"at_s": 0.04, "trunk": "hop", "rate_mbps": 7}],
    )
    outcome = run_cores(scenario)
    assert {link.fate for link in outcome.links} == {"on_time"}
    for until_s in np.arange(1, 42) * 0.004:
        assert carried_bits(outcome, [1, 2, 3], 0, until_s) <= 22e6 * until_s
        offered = 14e6 * min(until_s, 0.04) + 7e6 * max(until_s - 0.04, 0)
        assert carried_bits(outcome, [2, 3], 0, until_s) <= offered
    assert carried_bits(outcome, [2, 3], 0.12, 0.16) > 0.85 * 7e6 * 0.04
    assert carried_bits(outcome, [1, 2, 3], 0.12, 0.16) > 0.85 * 22e6 * 0.04


def test_an_overloaded_trunk_carries_its_capacity_and_spares_the_other_rus():
    trunks = [{"rus": [0, 2], "budget": 30, "rate_mbps": 4}]
    with pytest.warns(UserWarning, match='the trunk "trunk0" carries 4 Mbit/s'):
        result = fronthaul.run(small(fronthaul__trunks=trunks))
    assert 3.7 < result.summary["trunks"][0]["wire_mbps"] <= 4
    assert [link["on_time"] == 6 for link in result.summary["links"]] == [False, True, False]


def test_all_rus_behind_a_cut_trunk_lose_their_frames_and_the_others_get_their_bits():
    events = [{"at_s": 0.02, "trunk": "east", "down": True}]
    trunks = [{"name": "east", "rus": [0, 2], "budget": 40}]
    outcome = run_cores(small(fronthaul__trunks=trunks, events=events, run__frames_per_drop=12))
    assert outcome.fates(0) == outcome.fates(2) == ["on_time"] + ["lost"] * 11
    assert outcome.fates(1) == ["on_time"] * 12
    assert [8 * len(one.data) / 3360 for one in outcome.frames[-1].payloads] == [48]


@pytest.mark.parametrize("loop", ["same-frame", "ahead"])
def test_under_tdd_the_cu_gives_up_a_cut_trunk_after_its_usual_40_ms(loop):
    scenario = small(
        fronthaul__trunks=[{"rus": [0, 2], "budget": 40}],
        events=[{"at_s": 0.008, "trunk": "trunk0", "down": True}],
        traffic__tdd="DDDDDDDSUU",
        control__loop=loop,
        fronthaul__deadline_ms=2,
        run={"frames_per_drop": 24, "slots_per_frame": 1},
    )
    without = next(one for one in run_cores(scenario).allocations if one.rus == {1})
    assert 0.04 < without.time_s < 0.055


def test_a_trunks_load_is_that_of_the_cells_behind_it():
    events = [{"at_s": 0, "trunk": "trunk0", "load": 0}]
    scenario = small(fronthaul__trunks=[{"rus": [0, 2], "budget": 9}], events=events, run=SHORT)
    assert run_cores(scenario).cu.loads.at(0).tolist() == [0, 1, 0]


@pytest.mark.long
@pytest.mark.parametrize("number", range(3))
def test_the_reference_networks_reach_the_independent_models_sum_gmi(reference, number):
    expected = json.loads((reference / "umi_drops_trunks.json").read_text())
    row, path = expected["rows"][number], str(reference / "umi_drops.npz")
    scenario = {
        "channel": {"model": "file", "path": path, "axes": "drop,ru,antenna,user"},
        "compression": {"codec": "entropy"},
        "fronthaul": {"trunks": row["trunks"]},
        "run": {"drops": expected["drops"], "slots_per_frame": 10},
    }
    result = fronthaul.run(scenario)
    assert result.upper_bound == pytest.approx(expected["upper_bound"], rel=0.002)
    assert result.sum_gmi >= row["sum_gmi"]
    assert most_overspent(result, row["trunks"]) <= 1e-9
