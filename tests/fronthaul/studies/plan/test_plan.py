import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from fronthaul.studies.plan.plan_text import text_of
from fronthaul.studies.sweep.intervals import Estimate

HELD_OUT = {"run.first_drop": 8}


@pytest.fixture(scope="module")
def lopsided(tmp_path_factory):
    """Two RUs, of which the second hears next to nothing."""
    path = tmp_path_factory.mktemp("plan") / "h.npz"
    gains = np.random.default_rng(1).normal(size=(16, 2, 3, 2, 2)).view(complex)[..., 0]
    np.savez(path, H=gains * np.array([1, 1e-3])[:, None, None])
    channel = {"model": "file", "path": str(path), "mean_snr_db": 12}
    return {"channel": channel, "fronthaul": {"budget": 8}, "run": {"slots_per_frame": 2}}


@pytest.fixture(scope="module")
def plan(lopsided):
    return fronthaul.plan(lopsided, share=0.9, bandwidth_mhz=20)


def test_a_deaf_ru_gets_no_bits_and_another_bit_is_worth_nothing_to_it(plan):
    assert plan.advised_split == (8, 0)
    assert plan.worths[0].low > 0
    assert plan.worths[1].value == pytest.approx(0, abs=0.01)
    assert "beats the equal one" in text_of(plan)


def test_the_printed_lines_give_the_stated_figures_in_plain_runs_of_other_drops(plan, lopsided):
    assert (plan.fitted_drops, plan.scored_drops) == (range(8), range(8, 16))
    blocks = re.findall(r"\[fronthaul\]\n.*\n.*", text_of(plan))
    split, *least = (fronthaul.run(lopsided | tomllib.loads(text), HELD_OUT) for text in blocks)
    assert split.sum_gmi == pytest.approx(plan.sum_gmi["fitted"].value)
    for run, capacity in zip(least, (plan.pooled, plan.per_ru), strict=True):
        assert 0.9 <= run.sum_gmi / run.upper_bound == pytest.approx(capacity.share.value)
        assert capacity.payload_mbps == pytest.approx(17.136 * capacity.bits_per_re)
    less = fronthaul.run(lopsided, HELD_OUT | {"fronthaul.budget": plan.pooled.bits_per_re - 2})
    assert less.sum_gmi < 0.9 * less.upper_bound


def test_a_gain_within_its_interval_leaves_the_equal_split(plan):
    text = text_of(replace(plan, gain=Estimate(0.1, 0.2)))
    assert "no better than the equal one" in text
    assert "budget = [4, 4]" in text


def test_a_share_that_clipping_rules_out_is_called_unreachable(lopsided):
    clipped = {"compression.loading": 0.3, "compression.allocator": "equal-bit"}
    found = fronthaul.plan(lopsided, clipped)
    assert not found.pooled.reached
    assert text_of(found).count("unreachable") == 2


def test_a_drawn_channel_is_scored_on_the_next_drops_over_ideal_links(caplog):
    source = {
        "deployment": {"rus": 1, "antennas": 2, "users": 2},
        "fronthaul": {"budget": "auto", "rate_mbps": 0.1, "loss": 1},
        "run": {"drops": 3, "first_drop": 10, "slots_per_frame": 1},
    }
    found = fronthaul.plan(source, total=8, share=0.5)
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
        ({"overrides": {"compression.codec": "bfp"}}, "mantissa"),
        ({"overrides": {"fronthaul.budget": "auto", "fronthaul.rate_mbps": 9}}, "--total"),
    ],
)
def test_a_question_without_an_answer_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        fronthaul.plan(**arguments)
