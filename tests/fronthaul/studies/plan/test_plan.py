import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from fronthaul.metrics.intervals import Estimate
from fronthaul.studies.plan.question import ask, divide_drops
from tests.fronthaul.studies.plan.networks import with_subcarriers
from tests.plans import budget_plan

AUTOMATIC = {"budget": "auto", "rate_mbps": 9}
HELD_OUT = {"run.first_drop": 8}


@pytest.fixture(scope="module")
def lopsided(tmp_path_factory):
    """Two RUs, of which the second hears next to nothing."""
    path = tmp_path_factory.mktemp("plan") / "h.npz"
    gains = np.random.default_rng(1).normal(size=(16, 2, 3, 2, 2)).view(complex)[..., 0]
    np.savez(path, H=gains * np.array([1, 1e-3])[:, None, None])
    channel = {
        "model": "file",
        "path": str(path),
        "mean_snr_db": 12,
        "axes": "drop,ru,antenna,user",
    }
    return {"channel": channel, "fronthaul": {"budget": 8}, "run": {"slots_per_frame": 2}}


@pytest.fixture(scope="module")
def plan(lopsided):
    return budget_plan(lopsided, share=0.9, bandwidth_mhz=20)


@pytest.mark.long
def test_a_deaf_ru_gets_no_bits_and_another_bit_is_worth_nothing_to_it(plan):
    assert plan.advised_split == (8, 0)
    assert plan.worths[0].low > 0
    assert plan.worths[1].value == pytest.approx(0, abs=0.01)
    assert "beats the equal one" in plan.text()


def test_the_least_capacity_has_an_interval_within_the_totals_that_were_tried(plan):
    for capacity in (plan.pooled, plan.per_ru):
        low, high = capacity.bits_per_re_low, capacity.bits_per_re_high
        assert min(capacity.tried) < low < capacity.bits_per_re <= high <= max(capacity.tried)
        assert f"95% interval is {low:.0f} to {high:.0f} bits per RE" in plan.text()


@pytest.mark.usefixtures("no_pictures")
def test_a_plan_warns_of_the_users_that_its_own_scenarios_starve(plan, lopsided, tmp_path):
    assert "starved" not in plan.text()
    tight = budget_plan(lopsided, share=0.2, bandwidth_mhz=20, out=tmp_path / "plan", workers=1)
    slice_only = {"run.bandwidth_mhz": None, "run.prbs": 1, "run.prbs_per_subband": None}
    for name, capacity in (("pooled", tight.pooled), ("per-ru", tight.per_ru)):
        with pytest.warns(UserWarning, match="starved") as caught:
            run = fronthaul.run(tight.folder / f"scenario-{name}.toml", slice_only)
        assert capacity.starved_share == pytest.approx(run.summary["starved_share"])
        assert capacity.unquantized_starved_share == run.summary["unquantized_starved_share"]
        assert str(caught[-1].message) in tight.text()
    assert "users were starved" in (tight.folder / "report.html").read_text()
    assert fronthaul.load_result(tight.folder).text() == tight.text()


@pytest.mark.parametrize(("placements", "is_flagged"), [(9, True), (10, False)])
def test_an_interval_from_few_placements_is_called_too_narrow(plan, placements, is_flagged):
    assert ("less certain" in replace(plan, scored_placements=placements).text()) == is_flagged


def test_the_printed_lines_give_the_stated_figures_in_plain_runs_of_other_drops(plan, lopsided):
    assert (plan.fitted_drops, plan.scored_drops) == (range(8), range(8, 16))
    blocks = re.findall(r"\[fronthaul\]\n.*\n.*", plan.text())
    *least, split = (fronthaul.run(lopsided | tomllib.loads(text), HELD_OUT) for text in blocks)
    assert split.sum_gmi == pytest.approx(plan.sum_gmi["fitted"].value)
    for run, capacity in zip(least, (plan.pooled, plan.per_ru), strict=True):
        assert 0.9 <= run.sum_gmi / run.upper_bound == pytest.approx(capacity.share.value)
        assert capacity.payload_mbps == pytest.approx(17.136 * capacity.bits_per_re)
    less = fronthaul.run(lopsided, HELD_OUT | {"fronthaul.budget": plan.pooled.bits_per_re - 2})
    assert less.sum_gmi < 0.9 * less.upper_bound


def test_a_gain_within_its_interval_is_undecided_and_says_how_many_drops_would_decide(plan):
    """The deviation is 2.76 sqrt(48) / 2.012 = 9.505, and (2.802 x 9.505 / 2.15)^2 + 2 = 155.4."""
    drops = {"scored_drops": range(48, 96), "scored_placements": 48}
    text = replace(plan, gain=Estimate(2.15, 2.76), **drops).text()
    assert "Undecided" in text
    assert "cannot be told apart: +2.15 +/- 2.76" in text
    assert "about 156 held-out drops" in text
    assert "no better" not in text
    assert "budget = [4, 4]" in text


@pytest.mark.parametrize(
    ("gain", "verdict"), [(-0.3, "no better than"), (-0.1, "Undecided"), (0, "Undecided")]
)
def test_the_fit_is_no_better_only_if_its_whole_interval_says_so(plan, gain, verdict):
    assert verdict in replace(plan, gain=Estimate(gain, 0.2)).text()


@pytest.mark.long
@pytest.mark.parametrize("drops", [1, 2])
def test_too_few_placements_give_a_warning_and_neither_interval_nor_verdict(
    tmp_path, caplog, drops
):
    found = budget_plan(with_subcarriers(tmp_path, drops, 8), share=0.5, workers=1)
    assert (found.split, found.advised_split) == ((8, 0), (4, 4))
    assert "cannot tell which split is better" in caplog.text
    assert "Undecided" in found.text()
    assert "+/-" not in found.text()


@pytest.mark.parametrize(
    ("shape", "overrides", "fitted", "scored"),
    [
        ((3, 40), {}, range(40), range(40, 120)),
        ((3, 40), {"run.first_drop": 30, "run.drops": 60}, range(30, 40), range(40, 90)),
        ((100, 40), {}, range(320), range(320, 640)),
        ((100, 2), {}, range(48), range(48, 96)),
        ((101, 1), {}, range(48), range(48, 96)),
        ((101, 1), {"run.drops": 101}, range(50), range(50, 101)),
    ],
)
def test_no_placement_is_both_fitted_to_and_scored_on(tmp_path, shape, overrides, fitted, scored):
    scenario = fronthaul.load_scenario(with_subcarriers(tmp_path, *shape), overrides)
    assert divide_drops(scenario) == (fitted, scored)


@pytest.mark.long
def test_the_gains_interval_is_students_over_the_held_out_placements(tmp_path):
    source = with_subcarriers(tmp_path, 5, 4)
    found = budget_plan(source, share=0.5, workers=1)
    held_out = {"run.first_drop": 8, "fronthaul.constraint": "per-ru"}
    fitted, equal = (
        fronthaul.run(source, held_out | {"fronthaul.budget": list(split)}).frames["sum_gmi"]
        for split in (found.split, found.equal_split)
    )
    gains = (fitted - equal).reshape(3, 4).mean(axis=1)
    assert found.gain.ci95 == pytest.approx(4.302653 * gains.std(ddof=1) / np.sqrt(3), rel=1e-4)
    assert "over 3 held-out placements" in found.text()


@pytest.mark.long
def test_with_pilots_every_printed_rate_is_net_of_them(lopsided):
    found = budget_plan(lopsided, {"channel.csi": "pilots"}, share=0.5, workers=1)
    run = fronthaul.run(lopsided, HELD_OUT | {"channel.csi": "pilots"})
    text, share = found.text(), 166 / 168
    assert found.sum_gmi["pooled"].value == pytest.approx(run.sum_gmi)
    assert "net of pilots" in text
    assert re.search(rf"One pipe +{run.summary['sum_gmi_net']:.2f} ", text)
    assert re.search(rf"bound +{share * run.upper_bound:.2f} ", text)
    assert f"{share * found.gain.value:+.2f} +/- {share * found.gain.ci95:.2f}" in text
    assert f"{share * found.worths[0].value:+.4f} +/-" in text


@pytest.mark.long
def test_a_share_that_clipping_rules_out_is_called_unreachable(lopsided):
    clipped = {"compression.loading": 0.3, "compression.allocator": "equal-bit"}
    found = budget_plan(lopsided, clipped, workers=1)
    assert not found.pooled.reached
    assert found.text().count("unreachable") == 2
    assert "reaches 95% of the bound" in found.text()


def test_under_shared_pilots_a_share_is_of_the_rate_that_those_pilots_allow():
    source = {
        "deployment": {"rus": 1, "antennas": 2, "users": 2},
        "channel": {"model": "rayleigh", "mean_snr_db": 20, "pilots": 1},
        "run": {"drops": 2, "slots_per_frame": 1},
    }
    found = budget_plan(source, total=8, share=0.95, workers=1)
    run = fronthaul.run(source, {"run.first_drop": 2, "fronthaul.budget": found.pooled.budget})
    assert run.uncompressed_gmi < 0.5 * run.upper_bound
    assert 0.95 <= found.pooled.share.value == pytest.approx(run.sum_gmi / run.uncompressed_gmi)
    net = found.data_share * run.uncompressed_gmi
    assert re.search(rf"Uncompressed, same pilots +{net:.2f} ", found.text())
    assert "reaches 95% of the uncompressed rate with these pilots" in found.text()
    assert found.plot().axes[0].get_ylabel() == "Share of the uncompressed rate (%)"


def test_a_drawn_channel_is_scored_on_the_next_drops_over_ideal_links(caplog):
    source = {
        "deployment": {"rus": 1, "antennas": 2, "users": 2},
        "fronthaul": {"budget": "auto", "rate_mbps": 0.1, "loss": 1},
        "run": {"drops": 3, "first_drop": 10, "slots_per_frame": 1},
    }
    found = budget_plan(source, total=8, share=0.5, workers=1)
    assert (found.scored_drops, found.split, found.pooled.reached) == (range(13, 16), (8,), True)
    assert "ideal" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"share": 95}, "such as 0.95"),
        ({"share": float("nan")}, "above 0"),
        ({"total": 0}, "from 2 to 3584"),
        ({"bandwidth_mhz": 33}, "Give one of 5, 10"),
        ({"overrides": {"run.drops": 1}}, "too few drops"),
        ({"bandwidth_mhz": "20"}, "no channel of '20' MHz"),
        ({"uplink_share": 0}, "uplink share is 0"),
        ({"uplink_share": 20}, "such as 0.2"),
        ({"uplink_share": float("nan")}, "uplink share is nan"),
        ({"slice_prbs": 0}, "whole number from 1"),
        ({"overrides": {"fronthaul": AUTOMATIC}, "uplink_share": 0.5}, "--total"),
    ],
)
def test_a_question_without_an_answer_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fronthaul.plan(**arguments)


@pytest.mark.parametrize(("transform", "step"), [("local-mmse", "2 bits"), ("klt", "one width")])
def test_the_text_names_the_step_that_the_plan_took_under_bfp(plan, transform, step):
    scenario = fronthaul.load_scenario({"compression": {"codec": "bfp", "transform": transform}})
    _, bits = ask(scenario, None, 0.9, None, 1.0, None).steps.widened((0,) * 7, 0)
    assert (bits == 2) == (step == "2 bits")
    assert f"from a step of {step}" in replace(plan, scenario=scenario).text()


def test_a_plan_chooses_bfps_width_and_keeps_its_scaling():
    keys = {"compression": {"codec": "bfp", "mantissa_bits": 4, "scaling": "fitted"}}
    planned = ask(fronthaul.load_scenario(keys), None, 0.9, None, 1.0, None).design.base.compression
    assert (planned.mantissa_bits, planned.scaling) == (None, "fitted")
