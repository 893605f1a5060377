"""The fair objectives, and the figures that show how the weakest users fare."""

import json
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from cu_node.allocation.rates import predicted_errors
from cu_node.allocation.rmwf import rmwf
from cu_node.scoring.fairness import RateCounts, geometric_mean
from fronthaul.studies.plan.trials import _sum_ccmi
from tests.in_memory import run_cores, small
from tests.lopsided import gaussian, plain_sinrs

OBJECTIVES = ("sum", "proportional", "max-min")
STARVED = {
    "deployment.users": 6,
    "deployment.modulations": [64, 256],
    "fronthaul.budget": 18,
    "run.drops": 3,
    "run.frames_per_drop": 1,
}
BFP1 = {"compression.codec": "bfp", "compression.mantissa_bits": 1, "fronthaul.budget": None}


def geometric_means(rates):
    return np.exp(np.log(np.maximum(rates, 0) + 0.01).mean(axis=-1)) - 0.01


def test_the_figures_of_a_run_and_of_a_sweep_are_those_of_the_users_rates():
    with pytest.warns(UserWarning, match='starved.*compression.objective = "proportional"'):
        result = fronthaul.run(small(), STARVED)
    swept = fronthaul.sweep(small(), {"seed": [1]}, STARVED, workers=1)
    expected = {
        "geometric_mean_gmi": geometric_means(result.gmi).mean(),
        "user_p5_gmi": np.percentile(result.gmi, 5),
        "starved_share": np.mean(result.gmi < 0.5),
        "best_ru_bound": result.summary["best_ru_bound"],
    }
    for name, value in expected.items():
        assert [result.summary[name], swept.table()[name][0]] == pytest.approx(
            [value] * 2, abs=2e-4
        )
    assert f"{expected['starved_share']:.1%} under 0.5 bit" in result.text()
    assert f"{expected['starved_share']:.1%}" in swept.text()


@pytest.mark.parametrize(
    ("keys", "way_out"),
    [
        ({"fronthaul.loss": 1}, "100% of their frames were late or lost"),
        (BFP1, "use the default codec and allocator"),
        ({"compression.allocator": "rwf"}, "use the default codec and allocator"),
        ({"compression.objective": "max-min", "fronthaul.budget": 2}, "needs more bits"),
    ],
)
def test_the_warning_of_starved_users_gives_a_way_out_that_fits_the_cause(keys, way_out):
    with pytest.warns(UserWarning, match=f"were starved.*{way_out}"):
        fronthaul.run(small(), STARVED | {"run.drops": 1} | keys)


def test_users_without_any_rate_have_a_geometric_mean_of_exactly_zero():
    assert geometric_mean(np.array([0, -1e-4, 0])) == 0


def test_users_whom_the_air_starves_bring_no_warning():
    summary = fronthaul.run(small(deployment__tx_power_dbm=-70, run__frames_per_drop=1)).summary
    assert summary["starved_share"] == summary["unquantized_starved_share"] > 0
    assert summary["warnings"] == []


@pytest.mark.parametrize("count", [1, 7, 40])
def test_the_percentile_is_numpys(count):
    rates, counts = np.random.default_rng(count).uniform(0, 2, (count, 3)).round(1), RateCounts()
    for frame in rates:
        counts.add(frame)
    assert counts.edge() == pytest.approx(np.percentile(rates, 5))


@pytest.mark.parametrize("antennas", [2, 4])
@pytest.mark.parametrize("last", [256, "gaussian"])
def test_the_reference_lines_are_the_plain_ones(antennas, last):
    channels = gaussian(np.random.default_rng(1), 1, 2, antennas, 3) * [[[2, 0.5, 4]], [[1, 3, 1]]]
    keys = {"tx_power_dbm": 0, "noise_dbm": 0, "user_modulations": [64, 256, last]}
    summary = fronthaul.run(
        {"deployment": keys, "fronthaul": {"budget": 96}}, channels=channels
    ).summary
    orders, whole = [64, 256, 256 * (last == 256)], channels.reshape(-1, 3)
    alone = [fronthaul.ccmi(orders, plain_sinrs(rows, np.eye(antennas))) for rows in channels[0]]
    capacity = np.log2(np.linalg.det(np.eye(3) + whole.conj().T @ whole).real)
    assert summary["best_ru_bound"] == pytest.approx(np.max(alone, axis=0).sum(), rel=1e-5)
    assert summary["capacity_bound"] == pytest.approx(
        min(capacity, 22 if last == 256 else np.inf), rel=1e-5
    )


@pytest.mark.parametrize("constraint", ["sum", pytest.param("per-ru", marks=pytest.mark.long)])
def test_max_min_is_within_3_percent_of_trying_every_allocation(constraint):
    sizes = {"rus": 2, "antennas": 2, "users": 3, "modulations": [16, 64, 256]}
    links, run = {"budget": 12, "constraint": constraint}, {"drops": 25, "slots_per_frame": 1}
    scenario = fronthaul.load_scenario({"deployment": sizes, "fronthaul": links, "run": run})
    ways = np.array(list(product([0, *range(2, 13)], repeat=4)), float)
    ways = ways[(ways.sum(axis=1) == 12) & ((constraint == "sum") | (ways[:, :2].sum(axis=1) == 6))]
    for record in run_cores(scenario).allocations[1:]:
        problem = replace(record.problem, objective="max-min")
        choices = np.concatenate([rmwf(problem, None, lambda: False).bits, ways])[:, None]
        sinrs = 1 / predicted_errors(problem, choices)[:, 0] - 1
        ours, *every = fronthaul.ccmi(problem.modulations, sinrs).min(axis=1)
        assert 0.97 * max(every) <= ours <= max(every) + 1e-9


@pytest.mark.parametrize(
    "keys",
    [
        {},
        pytest.param({"compression.transform": "designed"}, marks=pytest.mark.long),
        pytest.param(
            {
                "compression.transform": "designed",
                "compression.codec": "entropy",
                "fronthaul.constraint": "per-ru",
            },
            marks=pytest.mark.long,
        ),
        pytest.param(
            {"compression.codec": "entropy", "run.prbs": 3, "run.prbs_per_subband": 2},
            marks=pytest.mark.long,
        ),
    ],
)
def test_each_objective_is_the_best_at_what_it_is_for(keys):
    found = fronthaul.sweep(
        small(), {"compression.objective": OBJECTIVES}, STARVED | keys, workers=1
    )
    figures = found.gmi.sum(axis=2), geometric_means(found.gmi), found.gmi.min(axis=2)
    assert [figure.mean(axis=1).argmax() for figure in figures] == [0, 1, 2]


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
def test_a_plan_fits_its_split_to_the_sum_by_which_it_then_judges_it(objective):
    keys = {"compression.objective": objective, "fronthaul.constraint": "per-ru", "run.drops": 1}
    outcome = run_cores(fronthaul.load_scenario(small(), STARVED | keys))
    problem = outcome.allocations[-1].problem
    [[fitted_to]] = _sum_ccmi(SimpleNamespace(open_stages=lambda: rmwf), [problem], [(6, 6, 6)])
    assert fitted_to == pytest.approx(outcome.gmi[0], rel=0.1)


@pytest.mark.long
@pytest.mark.parametrize("objective", OBJECTIVES[1:])
@pytest.mark.parametrize(
    "keys",
    [
        {"compression.codec": "bfp", "compression.mantissa_bits": [16], "fronthaul.budget": 200},
        {
            "compression.transform": "designed",
            "fronthaul.constraint": "per-ru",
            "fronthaul.budget": [0, 0, 2],
            "deployment.users": 2,
        },
    ],
)
def test_a_fair_objective_copes_with_the_widest_rows_and_with_rus_without_bits(objective, keys):
    result = fronthaul.run(
        small(run__drops=8, run__frames_per_drop=1), keys | {"compression.objective": objective}
    )
    assert 0 < result.sum_gmi < 1.01 * result.upper_bound


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_objective_that_is_idle_does_not_choose_among_lossy_links():
    keys = STARVED | {
        "compression.allocator": "rwf",
        "fronthaul.loss": [0, 0.3, 0.1],
        "run.drops": 20,
    }
    runs = [fronthaul.run(small(), keys | {"compression.objective": name}) for name in OBJECTIVES]
    assert len({result.digest for result in runs}) == 1


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:With coding.mcs")
def test_under_a_code_a_fair_objective_raises_the_weakest_users_throughput():
    keys = STARVED | {
        "coding.code": "ldpc",
        "deployment.modulations": None,
        "run.frames_per_drop": 10,
        "run.drops": 2,
    }
    plain, fair = (
        fronthaul.run(small(), keys | {"compression.objective": name}).summary
        for name in OBJECTIVES[:2]
    )
    assert fair["user_p5_mbps"] > plain["user_p5_mbps"] + 0.05


@pytest.mark.long
@pytest.mark.parametrize("row", [1, 3])
def test_proportional_reaches_the_independent_models_geometric_mean(reference, row):
    case = json.loads((reference / "umi_drops_fair.json").read_text())["rows"][row]
    channel = {
        "model": "file",
        "path": str(reference / "umi_drops.npz"),
        "axes": "drop,ru,antenna,user",
    }
    method = {"codec": "entropy", "transform": case["transform"], "objective": case["objective"]}
    keys = {"fronthaul.budget": case["budget"], "run.drops": 40, "run.slots_per_frame": 4}
    summary = fronthaul.run({"channel": channel, "compression": method}, keys).summary
    assert summary["geometric_mean_gmi"] > 0.98 * case["geometric_mean"]
    assert summary["starved_share"] < 0.01


METHODS = {
    "klt": {},
    "entropy": {"codec": "entropy"},
    "designed": {"transform": "designed"},
    "bfp widths": {"transform": "klt", "codec": "bfp", "mantissa_bits": [1, 2, 3, 4, 6]},
}
FOUR_USERS = (
    gaussian(np.random.default_rng(3), 1, 2, 3, 4) * [[[9, 1.2, 3, 2]], [[2.5, 2, 7, 1]]] * 10
)


def rates_of(channels, method, budget, *, objective="max-min", orders=None, events=()):
    """Each user's predicted rate in the last frame. A list of budgets means separate links."""
    orders = orders or ["gaussian"] * channels.shape[-1]
    scenario = {
        "deployment": {"tx_power_dbm": 0, "noise_dbm": 0, "user_modulations": orders},
        "compression": {"objective": objective} | METHODS[method],
        "fronthaul": {"budget": budget, "constraint": "per-ru" if np.ndim(budget) else "sum"},
        "run": {"frames_per_drop": 12 if events else 1},
        "events": list(events),
    }
    return fronthaul.run(scenario, channels=channels).users["ccmi"][-len(orders) :]


def with_a_third_ru(*gains):
    """FOUR_USERS, and further users whom only a third RU hears, each at its own antenna."""
    channels = np.zeros((1, 3, 3, 4 + len(gains)), complex)
    channels[:, :2, :, :4] = FOUR_USERS
    channels[0, 2, : len(gains), 4:] = np.diag(gains)
    return channels


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "method",
    [name if name == "klt" else pytest.param(name, marks=pytest.mark.long) for name in METHODS],
)
class TestMaxMinRaisesTheNextLowest:
    @pytest.mark.parametrize("budget", [20, [10, 10]], ids=str)
    def test_past_users_whom_nobody_hears(self, method, budget):
        channels = np.pad(FOUR_USERS, [(0, 0), (0, 0), (0, 0), (0, 2)])
        alone = rates_of(FOUR_USERS, method, budget).min()
        assert rates_of(channels, method, budget)[:4].min() > 0.97 * alone

    @pytest.mark.parametrize(
        ("gain", "order", "ceiling"), [(30, 4, 2), (0.5, "gaussian", np.log2(1.25))]
    )
    def test_past_a_user_at_its_ceiling(self, method, gain, order, ceiling):
        """Nine bits are ample for the one row that brings that user to its ceiling."""
        rates = rates_of(with_a_third_ru(gain), method, 39, orders=[*["gaussian"] * 4, order])
        assert rates[4] == pytest.approx(ceiling, abs=0.04)
        assert rates[:4].min() > 0.97 * rates_of(FOUR_USERS, method, 30).min()

    @pytest.mark.parametrize(("gains", "bits"), [([9], 0), ([1, 0.8], 6)], ids=["no bits", "few"])
    def test_past_users_behind_a_link_that_is_too_thin(self, method, gains, bits):
        rates = rates_of(with_a_third_ru(*gains), method, [16, 16, bits])
        assert rates[:4].min() > 0.93 * rates_of(FOUR_USERS, method, [16, 16]).min()

    def test_past_a_user_behind_a_dead_link(self, method):
        events = [{"at_s": 0.01, "ru": 2, "down": True}]
        rates = rates_of(with_a_third_ru(9), method, 20, events=events)
        assert rates[:4].min() > 0.97 * rates_of(FOUR_USERS, method, 20).min()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", METHODS)
def test_users_whom_nobody_hears_leave_proportional_fairness_as_it_was(method):
    channels = np.pad(FOUR_USERS, [(0, 0), (0, 0), (0, 0), (0, 2)])
    alone, among = (
        geometric_means(rates_of(each, method, 20, objective="proportional")[:4])
        for each in (FOUR_USERS, channels)
    )
    assert among == pytest.approx(alone, rel=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_max_min_design_with_ample_bits_brings_every_qpsk_user_to_its_two_bits():
    keys = {"compression.transform": "designed", "compression.objective": "max-min"}
    result = fronthaul.run("hex7", keys | {"fronthaul.budget": 80, "run.drops": 1})
    assert result.gmi.min() == pytest.approx(2, abs=0.02)
