"""The MCSs that a scenario leaves open to each user."""

from common.coding.block_format import block_format
from common.coding.mcs import MCS_TABLE, qam_order
from common.scenario.sections import Draft, each


def wanted_mcs(scenario: Draft) -> list[list[int]]:
    """For each user, rising: its stated MCS, or under "auto" all of the modulations it may use."""
    deployment, mcs = scenario.deployment, scenario.coding.mcs
    if mcs != "auto":
        return [[index] for index in each(mcs, deployment.users)]
    own = [[order] for order in deployment.user_modulations or ()]
    return [
        [index for index in range(len(MCS_TABLE)) if qam_order(index) in orders]
        for orders in own or [deployment.modulations] * deployment.users
    ]


def usable_mcs(scenario: Draft) -> list[list[int]]:
    """Those of them whose blocks fit a slot."""
    res = scenario.grid.slot_data_res
    fitting = {index for index in range(len(MCS_TABLE)) if block_format(index, res).fits}
    return [[index for index in wanted if index in fitting] for wanted in wanted_mcs(scenario)]
