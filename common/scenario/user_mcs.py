"""The MCSs that a scenario leaves open to each user."""

from common.coding.block_format import block_format
from common.coding.mcs import MCS_TABLE, qam_order
from common.keys import each
from common.scenario.draft import Draft


def allowed_mcs(scenario: Draft) -> list[list[int]]:
    """Each user's MCSs, ascending: the stated one, or under "auto" all those of its modulations."""
    deployment, mcs = scenario.deployment, scenario.coding.mcs
    if mcs != "auto":
        return [[index] for index in each(mcs, deployment.users)]
    if deployment.user_modulations:
        orders_by_user = [[order] for order in deployment.user_modulations]
    else:
        orders_by_user = [deployment.modulations] * deployment.users
    return [
        [index for index in range(len(MCS_TABLE)) if qam_order(index) in orders]
        for orders in orders_by_user
    ]


def usable_mcs(scenario: Draft) -> list[list[int]]:
    """Each user's allowed MCSs whose blocks fit a slot."""
    res, prbs = scenario.grid.slot_data_res, scenario.grid.prbs
    fitting = {index for index in range(len(MCS_TABLE)) if block_format(index, res, prbs).fits}
    return [[index for index in wanted if index in fitting] for wanted in allowed_mcs(scenario)]
