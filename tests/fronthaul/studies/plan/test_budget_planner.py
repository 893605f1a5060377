"""Plans of budgets, on rates that follow a formula in place of the real chain."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.loading import load_scenario
from fronthaul.metrics.intervals import Estimate
from fronthaul.results.plan_result import LinkRate
from fronthaul.studies.plan import budget_planner
from fronthaul.studies.plan.budget_planner import plan_budgets
from fronthaul.studies.plan.question import USUAL_SHARE, ask
from tests.fronthaul.studies.plan.networks import with_subcarriers

TINY = {
    "deployment": {"rus": 2, "antennas": 3, "users": 2},
    "fronthaul": {"budget": 24},
    "run": {"drops": 3, "slots_per_frame": 2},
}
RATE = LinkRate(50.0, Estimate(60.0, np.nan), Estimate(60.0, np.nan))
MBPS_PER_PRB = 0.336

pytestmark = pytest.mark.usefixtures("no_check_of_snrs")


def share_at(budget):
    """Of 24 bits, the best split in pairs is (16, 8). One pipe keeps 95% from 14 ln 20 = 41.9."""
    if np.ndim(budget) == 0:
        return 1 - np.exp(-budget / 14)
    return 1 - np.exp(-np.array(budget) / 8) @ [0.75, 0.25]


def references_of(drops):
    """Three drops have 10, 10.1 and 10.4."""
    return 10 + np.arange(drops) ** 2 / 10


def figures_of(scenario, most_share):
    references, budget = references_of(scenario.run.drops), scenario.fronthaul.budget
    rates, has_pilots = most_share * share_at(budget) * references, scenario.channel.csi == "pilots"
    return {
        "sum_gmi": rates,
        "upper_bound": references * (1.5 if has_pilots else 1),
        "uncompressed_gmi": references * (1 if has_pilots else np.nan),
        "throughput_mbps": 0.8 * rates * MBPS_PER_PRB * scenario.run.prbs,
        "starved_share": references / np.sum(budget) / 100,
        "unquantized_starved_share": references / 1e4,
    }


def planned(source=TINY, keys=None, *, most_share=1, uplink_share=1, throughput_mbps=None):
    def measure(design, title):
        points = [figures_of(scenario, most_share) for scenario in design.scenarios]
        per_drop = {name: [point[name] for point in points] for name in points[0]}
        placements = design.base.channel_model.placements(design.base)
        return SimpleNamespace(failures={}, drop_placements=[placements], per_drop=per_drop)

    def measure_rates(runner, design, carrier, uplink_share):
        return [[RATE] * (3 if np.ndim(one.fronthaul.budget) else 1) for one in design.scenarios]

    model = SimpleNamespace(
        mean_bits=[1, 1], values=lambda splits: np.array([share_at(split) for split in splits])
    )
    scenario = load_scenario(source, keys)
    question = ask(scenario, 24, USUAL_SHARE, 5, uplink_share, None, throughput_mbps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budget_planner, "Predictor", lambda *_: model)
        patch.setattr(budget_planner, "measure_rates", measure_rates)
        return plan_budgets(question, SimpleNamespace(measure=measure))


def test_each_split_is_scored_and_a_bit_is_worth_half_of_what_a_pair_adds():
    plan, mean = planned(), 30.5 / 3
    assert (plan.advised_split, plan.equal_split) == ((16, 8), (12, 12))
    shares = {"fitted": share_at((16, 8)), "equal": share_at((12, 12)), "pooled": share_at(24)}
    found = {name: rate.value / mean for name, rate in plan.sum_gmi.items()}
    assert found == pytest.approx(shares | {"bound": 1})
    added = np.array([share_at((18, 8)), share_at((16, 10))]) - share_at((16, 8))
    assert [worth.value for worth in plan.worths] == pytest.approx(mean * added / 2)


def test_the_capacity_is_the_least_total_that_keeps_the_share_and_has_that_totals_figures():
    pooled = planned().pooled
    assert (pooled.bits_per_re, pooled.share.value) == (42, pytest.approx(share_at(42)))
    assert pooled.payload_mbps == pytest.approx(42 * 11 * MBPS_PER_PRB)
    assert pooled.bits_per_re_low == pytest.approx(14 * np.log(20))
    assert pooled.bits_per_re_high == 42
    assert pooled.starved_share == pytest.approx(30.5 / 3 / 4200)
    assert pooled.unquantized_starved_share == pytest.approx(30.5 / 3e4)


def test_a_throughput_is_of_the_uplinks_part_of_the_time_on_the_whole_carrier():
    """The code delivers 80% of the GMI, so 60% of the bound takes 14 ln 4 = 19.4 bits."""
    bound_mbps = 0.25 * 11 * MBPS_PER_PRB * 30.5 / 3
    plan = planned(uplink_share=0.25, throughput_mbps=0.6 * bound_mbps)
    assert (plan.share, plan.pooled.bits_per_re) == (pytest.approx(0.6), 20)
    assert plan.pooled.throughput_mbps.value == pytest.approx(0.8 * share_at(20) * bound_mbps)
    assert plan.scenario.adaptive


def test_with_pilots_shares_are_of_the_uncompressed_rate_and_printed_rates_are_net():
    plan, mean, net = planned(keys={"channel.csi": "pilots"}), 30.5 / 3, 166 / 168
    assert plan.sum_gmi["uncompressed"].value == pytest.approx(mean)
    assert (plan.reference_figure, plan.pooled.bits_per_re) == ("uncompressed_gmi", 42)
    text = plan.text()
    assert "net of pilots" in text
    assert re.search(rf"One pipe +{net * mean * share_at(24):.2f} ", text)
    assert re.search(rf"bound +{net * 1.5 * mean:.2f} ", text)
    assert f"{net * plan.gain.value:+.2f} +/- {net * plan.gain.ci95:.2f}" in text
    assert f"{net * plan.worths[0].value:+.4f} +/-" in text


def test_a_share_that_even_full_rows_miss_is_called_unreachable():
    plan = planned(most_share=0.9)
    assert (plan.pooled.reached, plan.per_ru.reached) == (False, False)
    assert plan.text().count("unreachable") == 2
    assert "reaches 95% of the bound" in plan.text()


def test_the_gains_interval_is_over_the_held_out_placements_and_not_their_subcarriers(tmp_path):
    plan = planned(with_subcarriers(tmp_path, 5, 4))
    gains = (share_at((16, 8)) - share_at((12, 12))) * references_of(12).reshape(3, 4).mean(axis=1)
    assert plan.gain.ci95 == pytest.approx(4.302653 * gains.std(ddof=1) / np.sqrt(3))
    assert "over 3 held-out placements" in plan.text()


@pytest.mark.parametrize("placements", [1, 2])
def test_one_held_out_placement_gives_neither_interval_nor_verdict(tmp_path, placements):
    plan = planned(with_subcarriers(tmp_path, placements, 8))
    assert (plan.split, plan.advised_split) == ((16, 8), (12, 12))
    assert "Undecided" in plan.text()
    assert "+/-" not in plan.text()
