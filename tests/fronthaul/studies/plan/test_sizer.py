"""The steps of a sizing, on frames whose shares follow a formula in place of the real chain."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.results.link_sizes import KeptLink
from fronthaul.studies.plan import sizer
from fronthaul.studies.plan.oran_search import bfp9_mbps
from fronthaul.studies.plan.target import ShareTarget
from tests.fronthaul.studies.plan.networks import (
    TRUNK,
    bits_of_first_link,
    busy_frames,
    question,
)

UNIT_BITS = np.array([6.0, 10, 4, 14])
"""What the RUs send in one pipe, and so what the trunk of the last two carries."""
NEEDS = np.linspace(1.7, 2.6, 40)
"""The multiple of those bits with which each frame keeps 90%."""
ORAN_MBPS = np.array([700.0, 1100, 500, 1300])


class FormulaTrials:
    def __init__(self, needs):
        self.needs, self.steps, self.scored_sizes = needs, {}, []

    def run(self, scenarios, drops, title, counts=None):
        self.steps[title.partition(", round")[0]] = drops
        if counts:
            return [self._in_one_pipe(*scenarios, drops)]
        sizes = [bits_of_first_link(one) / UNIT_BITS[0] for one in scenarios]
        if "the capacities" in title:
            self.scored_sizes += sizes
        return [self._at_size(size, drops) for size in sizes]

    def _in_one_pipe(self, scenario, drops):
        """Every second drop is busy, with 1 or 4 senders."""
        busy = len(drops) // 2
        ru_bytes = np.tile(UNIT_BITS[:3] * scenario.grid.frame_res / 8, (busy, 1))
        return busy_frames([1] * busy, ru_bytes=ru_bytes, senders=np.resize([1, 4], busy))

    def _at_size(self, size, drops):
        return busy_frames(
            1 - 0.1 ** (size / self.needs),
            drops=drops.start + np.arange(40),
            senders=np.resize([2, 6], 40),
            starved=np.resize([1, 2], 40),
            starved_by_air=np.resize([0, 1], 40),
            undelivered=np.resize([0.1, 0.3], 40),
        )


def sized(asked, needs):
    """The sizing, its trials, and what its later steps were given."""
    trials, given = FormulaTrials(needs), SimpleNamespace()

    def deadline_needs(trials, network, bits, drops, resolution, title):
        given.bits, trials.steps[title] = bits, drops
        return ["deadlines"]

    def find_bottleneck(trials, network, target, drops, title):
        trials.steps[title] = drops
        return "bottleneck"

    class OranSearch:
        def __init__(self, trials, network, target, senders):
            given.senders = senders

        def screen(self, drops, title):
            trials.steps[title] = drops

        def measure(self, drops, title):
            trials.steps[title] = drops
            return "oran", ORAN_MBPS

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizer, "FrameTrials", lambda *_: trials)
        for stand_in in (deadline_needs, find_bottleneck, OranSearch):
            patch.setattr(sizer, stand_in.__name__, stand_in)
        return SimpleNamespace(sizing=sizer.size_links(asked, None), trials=trials, given=given)


@pytest.fixture(scope="module")
def asked():
    return question(reliability=0.8, drops=200)


@pytest.fixture(scope="module")
def found(asked):
    return sized(asked, NEEDS)


def test_each_link_gets_its_own_load_times_what_the_last_frame_that_must_pass_needs(asked, found):
    links = found.sizing.links
    assert [link.name for link in links] == ["RU 0", "RU 1", "RU 2", TRUNK]
    assert [link.present_mbps for link in links] == [300, 400, 500, 600]
    expected = asked.network.capacities(NEEDS[31] * UNIT_BITS)
    assert [link.mbps for link in links] == pytest.approx(expected, rel=0.006)
    assert found.sizing.frames_keeping_share == 0.8
    assert [link.oran_mbps for link in links] == ORAN_MBPS.tolist()
    assert [link.bfp9_mbps for link in links] == pytest.approx(bfp9_mbps(asked.network))
    for link in links:
        assert 0.9 * link.mbps < link.low_mbps < link.mbps < link.high_mbps < 1.15 * link.mbps
        assert link.high_mbps == float(f"{link.high_mbps:.3g}")


def test_the_total_is_of_the_trunk_and_the_ru_beside_it(found):
    first, *_, trunk = found.sizing.links
    total = found.sizing.total
    assert (total.name, total.rus, trunk.rus) == ("In all", [0, 1, 2], [1, 2])
    assert (total.present_mbps, total.oran_mbps) == (900, 2000)
    assert total.high_mbps == pytest.approx(first.high_mbps + trunk.high_mbps)
    assert total.high_mbps == pytest.approx(found.sizing.advised.total_mbps, rel=0.01)


def test_every_size_that_was_run_is_listed_with_what_its_frames_gave(asked, found):
    for tried, size in zip(found.sizing.tried, sorted(found.trials.scored_sizes), strict=True):
        shares, mbps = 1 - 0.1 ** (size / NEEDS), asked.network.capacities(size * UNIT_BITS)
        assert tried.total_mbps == pytest.approx(mbps[0] + mbps[3])
        assert tried.mean_share_low < tried.mean_share == pytest.approx(shares.mean())
        assert tried.reliable_share == pytest.approx(np.percentile(shares, 20))
        assert tried.frames_keeping_share == np.mean(size >= NEEDS)
        assert tried.undelivered_share == pytest.approx(0.2)
        assert (tried.starved_share, tried.unquantized_starved_share) == (3 / 8, 1 / 8)


def test_choices_are_made_on_40_busy_drops_and_figures_are_measured_on_other_drops(found):
    assert found.trials.steps == {
        "Step 1 of 6, the links' proportions": range(200),
        "Step 2 of 6, a first guess": range(80),
        "Step 3 of 6, the capacities": range(200, 400),
        "Step 4 of 6, other deadlines": range(232, 240),
        "Step 5 of 6, O-RAN's settings": range(80),
        "Step 6 of 6, O-RAN's capacities": range(200, 400),
    }
    assert found.given.bits == pytest.approx(NEEDS[31] * UNIT_BITS, rel=0.006)
    assert found.given.senders == 2.5
    sizing = found.sizing
    assert (sizing.deadlines, sizing.oran, sizing.bottleneck) == (["deadlines"], "oran", None)


def test_the_sized_scenario_has_the_advice_and_fresh_drops(found):
    scenario, links = found.sizing.scenario, found.sizing.links
    rates = [*scenario.fronthaul.rate_mbps, scenario.fronthaul.trunks[0].rate_mbps]
    assert rates == [link.high_mbps for link in links]
    assert scenario.run.first_drop == 400
    assert scenario.run.drops >= 48


def test_a_target_beyond_reach_gets_a_bottleneck_and_no_capacity():
    """Of 201 drops 100 are busy, so the first guess needs 25 to have 12 busy ones."""
    asked = question(size=[0, 1], drops=201)
    found = sized(asked, 1000 * NEEDS)
    sizing = found.sizing
    assert (sizing.reached, sizing.advised, sizing.bottleneck) == (False, None, "bottleneck")
    assert (sizing.deadlines, sizing.oran, sizing.frames_keeping_share) == ([], None, None)
    assert sizing.kept_links == [KeptLink("RU 2", 500), KeptLink(TRUNK, 600)]
    assert sizing.scenario == asked.network.carrier
    assert found.trials.steps["Step 2 of 6, a first guess"] == range(25)
    assert found.trials.steps["Looking for the bottleneck"] == range(201, 241)


def test_a_target_that_the_least_size_meets_has_an_interval_from_nothing(asked):
    plain = replace(asked, target=ShareTarget(0.9), tries_oran=False, states_rates=False)
    found = sized(plain, NEEDS / 1000)
    total = found.sizing.total
    assert (total.low_mbps, total.present_mbps, total.oran_mbps) == (0, None, None)
    assert list(found.trials.steps)[-1] == "Step 4 of 4, other deadlines"
