"""The MCSs that a scenario leaves open to each user."""

from dataclasses import replace

from common.coding.block_format import block_format
from common.coding.mcs import MCS_TABLE, qam_order
from common.grids.grid import Grid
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


def least_grant(scenario: Draft) -> Grid:
    """The fewest PRBs that a user who sends can have, with the most pilots."""
    grid = scenario.grid
    return (
        replace(grid, subband_prbs=grid.subband_prbs[-1:]) if scenario.splits_the_carrier else grid
    )


def usable_mcs(scenario: Draft) -> list[list[int]]:
    """Each user's allowed MCSs whose blocks fit a slot, both of the carrier and of any grant."""
    grids = scenario.grid, least_grant(scenario)
    fitting = {
        index
        for index in range(len(MCS_TABLE))
        if all(block_format(index, grid.slot_data_res, grid.prbs).fits for grid in grids)
    }
    return [[index for index in wanted if index in fitting] for wanted in allowed_mcs(scenario)]
