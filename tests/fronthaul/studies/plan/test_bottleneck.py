from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.results.link_sizes import Bottleneck
from fronthaul.studies.plan.bottleneck import find_bottleneck
from fronthaul.studies.plan.network import AMPLE_MBPS
from fronthaul.studies.plan.target import ShareTarget
from tests.fronthaul.studies.plan.networks import TRUNK, busy_frames, question

MEAN = ShareTarget(0.9)


@pytest.fixture(scope="module")
def network():
    return question(size=0).network


def found_in(network, target, ample, limited):
    """The frames keep the `ample` shares, or those of the one link in `limited` that limits."""

    def frames_of(scenario):
        links = scenario.fronthaul
        rates = np.array([*links.rate_mbps, links.trunks[0].rate_mbps])
        names = np.array(["RU 0", "RU 1", "RU 2", TRUNK])[rates < AMPLE_MBPS]
        assert len(names) <= 1
        return busy_frames(limited.get(names[0], ample) if len(names) else ample)

    trials = SimpleNamespace(run=lambda scenarios, *_: [frames_of(one) for one in scenarios])
    return find_bottleneck(trials, network, target, range(4), "")


def test_the_bottleneck_is_the_kept_link_that_costs_the_most_by_itself(network):
    limited = {"RU 1": [0.8], "RU 2": [0.7], TRUNK: [0.85]}
    assert found_in(network, MEAN, [0.97], limited) == Bottleneck("RU 2", 500, 0.7)


def test_no_link_is_blamed_if_ample_links_miss_the_target_too(network):
    assert found_in(network, MEAN, [0.89], {TRUNK: [0.5]}) is None


def test_a_link_that_meets_the_target_alone_is_blamed_only_for_a_tenth_of_its_part_of_the_gap(
    network,
):
    """Three kept links share a gap of 0.1, so the least cost is 0.0033."""
    assert found_in(network, MEAN, [0.97], {TRUNK: [0.967]}) is None
    assert found_in(network, MEAN, [0.97], {TRUNK: [0.9663]}) == Bottleneck(TRUNK, 600, 0.9663)


def test_a_link_that_misses_the_target_is_blamed_however_little_it_costs(network):
    assert found_in(network, MEAN, [0.9005], {"RU 1": [0.8995]}).link == "RU 1"


def test_of_links_that_spoil_equally_many_frames_the_one_that_loses_more_rate_is_blamed(network):
    limited = {"RU 1": [1, 0.8, 0.8, 1], TRUNK: [1, 0.6, 0.7, 1], "RU 2": [1, 1, 1, 0.1]}
    found = found_in(network, ShareTarget(0.9, 0.7), [1.0] * 4, limited)
    assert found == Bottleneck(TRUNK, 600, 0.5)


def test_a_plan_that_sizes_every_link_has_no_bottleneck():
    assert find_bottleneck(None, question().network, MEAN, range(4), "") is None
