from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from common.compression.codecs.codec import open_codec
from fronthaul.studies.plan.splits import WidthSteps, useful_budgets
from tests.plans import budget_plan
from tests.toy_codecs import HalfFloats

BFP = open_codec("bfp", {})


def test_useful_budgets_are_those_of_the_codecs_widths():
    """Twelve samples take 3 width + 1 bytes, so three rows take 6 width + 2 bits."""
    assert useful_budgets(BFP, 3) == [0, *range(8, 99, 6)]
    assert useful_budgets(BFP, 16)[:3] == [0, 43, 75]
    assert useful_budgets(HalfFloats(HalfFloats.Keys()), 2) == [0, 64]


@pytest.mark.parametrize("best", [(26, 8, 14), (14, 14, 20), (0, 44, 0)])
def test_the_fit_finds_the_best_widths_within_the_total(best):
    def values(splits):
        assert set(np.ravel(splits)) <= set(useful_budgets(BFP, 3))
        return np.minimum(splits, best).sum(axis=1) - 1e-3 * np.sum(splits, axis=1)

    fitted = WidthSteps(BFP, [3, 3, 3]).fit(SimpleNamespace(values=values), (16, 16, 16))
    assert np.minimum(fitted, best).tolist() == list(best)
    assert sum(fitted) <= 48


def test_a_step_is_the_next_width_and_costs_what_that_adds():
    steps = WidthSteps(BFP, [3, 3])
    assert steps.widened((16, 98), 0) == ((20, 98), 6)
    assert steps.widened((16, 98), 1) == ((16, 98), 0)


def test_separate_links_widen_in_turn_from_nothing_to_full():
    _, (search, spread) = WidthSteps(BFP, [3, 3]).searches((21, 8), 0.9)
    assert [spread(total) for total in search.totals[:5]] == [
        (0, 0), (8, 0), (14, 0), (20, 0), (20, 8)
    ]  # fmt: skip
    assert spread(search.totals[-1]) == (98, 98)


def test_one_width_less_than_planned_falls_short_and_a_stated_width_gives_the_total(caplog):
    source = {
        "deployment": {"rus": 2, "antennas": 2, "users": 2},
        "channel": {"model": "rayleigh", "mean_snr_db": 15},
        "compression": {"codec": "bfp"},
        "run": {"drops": 2, "slots_per_frame": 1},
    }
    found = budget_plan(source, {"compression.mantissa_bits": 9}, share=0.9, bandwidth_mhz=5)
    assert found.total == 2 * 38
    assert "leaves out compression.mantissa_bits" in caplog.text
    planned, narrower = (
        fronthaul.run(source, {"run.first_drop": 2, "fronthaul.budget": budget})
        for budget in (found.pooled.bits_per_re, found.pooled.bits_per_re - 1)
    )
    assert planned.sum_gmi >= 0.9 * planned.upper_bound > narrower.sum_gmi
    payload = planned.summary["payload_bits_per_re"]
    assert found.pooled.rate.payload_mbps == pytest.approx(11 * 0.336 * payload)
