import numpy as np
import pytest

from common.errors import InputError
from common.scenario.sections import MOST_DROPS
from fronthaul.loading import load_scenario
from fronthaul.studies.plan.sizing_question import ask_sizing, links_named
from tests.fronthaul.studies.plan.networks import NETWORK, question, with_subcarriers

TRUNKS = {
    "fronthaul.trunks": [
        {"name": "hill", "rus": [1, 2], "rate_mbps": 600, "budget": 90},
        {"name": "roof", "rus": [0], "rate_mbps": 200, "budget": 40},
    ]
}
PIPE = {"fronthaul.constraint": "sum", "fronthaul.rate_mbps": 900}


@pytest.mark.parametrize(
    ("keys", "size", "places"),
    [
        ({}, (), [0, 1, 2, 3, 4]),
        ({}, ["roof", "RU 1"], [1, 4]),
        (PIPE, "roof", [2]),
        (PIPE, ["hill", "Pipe"], [0, 1]),
    ],
)
def test_a_link_is_found_by_its_name_and_the_trunks_come_last(keys, size, places):
    sized = links_named(load_scenario(NETWORK, TRUNKS | keys), size)
    assert np.flatnonzero(sized).tolist() == places


def test_only_a_sized_trunk_loses_its_budget():
    trunks = question(TRUNKS, size="roof").network.carrier.fronthaul.trunks
    assert [trunk.budget for trunk in trunks] == [90, None]


def test_orans_packets_are_simulated_on_the_whole_carrier_unless_a_slice_is_asked_for():
    bfp = {"compression.codec": "bfp"}
    assert question(bfp).network.simulated.run.prbs == 51
    assert question(bfp, slice_prbs=8).network.simulated.run.prbs == 8
    assert question().network.simulated.run.prbs == 16


def test_a_bandwidth_is_warned_of_only_where_a_file_fixes_the_width(tmp_path, caplog):
    question(bandwidth_mhz=10)
    keys = {"channel.subcarriers": "subcarriers"}
    from_file = load_scenario(with_subcarriers(tmp_path, 4, 24), keys)
    ask_sizing(from_file, 0.9)
    assert caplog.messages == []
    ask_sizing(from_file, 0.9, bandwidth_mhz=10)
    assert "capacities are for its 2 PRBs and not for --bandwidth-mhz" in caplog.text


def test_the_drops_of_a_file_count_placements_from_the_first_one_used(tmp_path):
    scenario = load_scenario(with_subcarriers(tmp_path, 20, 4), {"run.first_drop": 8})
    asked = ask_sizing(scenario, 0.9, drops=3)
    assert (asked.fitted_drops, asked.scored_drops) == (range(8, 20), range(20, 32))


def test_a_delay_that_fills_the_deadline_but_for_rounding_is_refused_with_both_times():
    with pytest.raises(InputError, match=r"RU 2 take 0\.25 ms, and the deadline is 0\.25 ms"):
        question({"fronthaul.deadline_ms": 0.25 + 1e-9})


@pytest.mark.parametrize("keys", [{}, {"run.until_stopped": True, "run.drops": MOST_DROPS}])
def test_a_reliability_takes_the_next_whole_number_of_drops_for_8_misses(keys):
    assert len(question(keys, reliability=0.3).scored_drops) == 12


def test_one_cell_may_be_idle_and_another_is_planned_for_its_later_peak():
    keys = {"traffic.load": [0, 0.3, 0.6], "events": [{"at_s": 1, "ru": 1, "load": 0.8}]}
    assert question(keys).network.carrier.traffic.load == [0, 0.8, 0.6]


def test_a_drop_lasts_as_long_as_a_stated_period_of_the_reports():
    keys = {"control": {"report_period": 12}, "run.frames_per_drop": 30}
    scenario = load_scenario({"deployment": {"rus": 2}, "channel": {"speed_kmh": 3}}, keys)
    assert ask_sizing(scenario, 0.9).network.simulated.run.frames_per_drop == 12


def test_the_warning_of_unmeasured_grants_says_which_are_measured_and_what_would_cover_all(
    tmp_path, caplog
):
    (tmp_path / "grants.csv").write_text("frame,user,first_prb,prbs\n0,0,0,1\n42,1,0,1\n")
    keys = {"traffic.path": str(tmp_path / "grants.csv"), "run.frames_per_drop": 8}
    for drops in (3, 6):
        ask_sizing(load_scenario(None, keys), 0.9, drops=drops)
    assert caplog.messages == [
        f"The plan measures only 24 of the 43 frames in {tmp_path.resolve() / 'grants.csv'}, from "
        "frame 24 on, so it may miss the busiest. To measure them all, give --drops 6."
    ]
