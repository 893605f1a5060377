"""Which of the links that keep their capacity stands in the target's way."""

import numpy as np

from fronthaul.results.link_sizes import Bottleneck, finite
from fronthaul.studies.plan.frame_trials import FrameTrials
from fronthaul.studies.plan.network import AMPLE_MBPS, PlannedNetwork
from fronthaul.studies.plan.target import ShareTarget
from fronthaul.wording import link_label

LEAST_COST = 0.1
"""A bottleneck costs the mean share at least this part of the gap that the target allows."""


def find_bottleneck(
    trials: FrameTrials, network: PlannedNetwork, target: ShareTarget, drops: range, title: str
) -> Bottleneck | None:
    """The link that costs the most while all others are ample, if ample links meet the target.

    Each link is tried as the only limit, since widening one of two links in a row would show none.
    """
    kept = np.flatnonzero(~network.sized).tolist()
    if not kept:
        return None
    ample = np.full(len(network.links), AMPLE_MBPS)
    places = np.arange(len(ample))
    limited = [np.where(places == place, network.present_mbps, ample) for place in kept]
    scenarios = [network.simulated_with(one) for one in (ample, *limited)]
    unlimited, *alone = trials.run(scenarios, drops, title)
    if target.attained(unlimited.rates, unlimited.references) < target.goal:
        return None
    attained = [target.attained(one.rates, one.references) for one in alone]
    worst = min(range(len(kept)), key=lambda at: (attained[at], alone[at].mean_share))
    cost = unlimited.mean_share - alone[worst].mean_share
    if attained[worst] >= target.goal and cost < LEAST_COST * (1 - target.share) / len(kept):
        return None
    link = network.links[kept[worst]]
    return Bottleneck(
        link=link_label(link),
        mbps=finite(network.present_mbps[kept[worst]]),
        attained=attained[worst],
    )
