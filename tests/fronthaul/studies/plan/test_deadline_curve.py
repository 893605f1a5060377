from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.studies.plan.deadline_curve import deadline_needs, hardest_drops
from tests.fronthaul.studies.plan.networks import bits_of_first_link, busy_frames, question

BITS = np.array([11.0, 23.0, 17.0, 29.0])
FACTORS = {0.5: 1.25, 0.75: 1, 1.25: 0.8, 2.25: 0.92, 4.25: 1000}
"""By deadline: the multiple of the bits with which the frames keep the same share."""


def test_the_hardest_drops_lose_the_most_rate_whatever_they_began_with():
    references = np.array([9.0, 8, 7, 3, 2, 4, 3])
    frames = busy_frames(references, references=references, rates=references - np.arange(7) / 4)
    assert hardest_drops(frames, range(7), frames_per_drop=8) == range(3, 7)


@pytest.mark.parametrize("kept", [0.9, 1])
def test_the_hardest_drops_are_never_idle_ones(kept):
    frames = busy_frames([kept] * 4, drops=np.arange(13, 17))
    assert hardest_drops(frames, range(10, 20), frames_per_drop=8) == range(13, 17)


def test_each_deadline_needs_the_capacity_that_keeps_the_share_of_the_scenarios_own():
    network, sizes = question(size=[0, 2]).network, []

    def frames_of(scenario):
        sizes.append(bits_of_first_link(scenario) / BITS[0])
        return busy_frames([1 - 0.2 ** (sizes[-1] / FACTORS[scenario.fronthaul.deadline_ms])])

    trials = SimpleNamespace(run=lambda scenarios, *_: [frames_of(one) for one in scenarios])
    *needs, hopeless = deadline_needs(trials, network, BITS, range(4), 1.35, "")
    assert [need.deadline_ms for need in needs] == [0.5, 0.75, 1.25, 2.25]
    for need in needs:
        mbps = network.with_deadline(need.deadline_ms).capacities(FACTORS[need.deadline_ms] * BITS)
        assert need.total_mbps == pytest.approx(mbps[0] + mbps[2], rel=0.006)
    assert (hopeless.deadline_ms, hopeless.total_mbps) == (4.25, None)
    assert max(sizes) == pytest.approx(network.most_useful_size(BITS))


def test_a_deadline_that_loses_next_to_nothing_counts_as_equal_to_one_that_loses_nothing(
    monkeypatch,
):
    monkeypatch.setattr("fronthaul.studies.plan.deadline_curve.MOST_DEADLINES", 1)

    def frames_of(scenario):
        if scenario.fronthaul.deadline_ms == 0.75:
            return busy_frames([1.0])
        return busy_frames([0.99995 if bits_of_first_link(scenario) > BITS[0] else 0.5])

    trials = SimpleNamespace(run=lambda scenarios, *_: [frames_of(one) for one in scenarios])
    shorter, own = deadline_needs(trials, question().network, BITS, range(4), 1.35, "")
    assert shorter.total_mbps > own.total_mbps
