"""The rules between the channel code's keys and the others, for lists of the right length."""

from collections.abc import Iterator

from common.coding.block_format import block_format
from common.coding.mcs import qam_order
from common.coding.user_mcs import wanted_mcs
from common.scenario.diagnostics import Diagnostic
from common.scenario.sections import Draft


def coding_conflicts(scenario: Draft) -> Iterator[Diagnostic]:
    if scenario.coded:
        yield from _contradicted_modulation(scenario)
        yield from _small_slot(scenario)


def _contradicted_modulation(scenario: Draft) -> Iterator[Diagnostic]:
    orders = scenario.deployment.user_modulations or ()
    for user, ([mcs, *_], order) in enumerate(zip(wanted_mcs(scenario), orders, strict=False)):
        if qam_order(mcs) != order:
            yield Diagnostic(
                f"coding.mcs gives user {user} MCS {mcs}, which is {qam_order(mcs)}-QAM, but "
                f"deployment.user_modulations gives it {order}-QAM. Remove one of them.",
                ("coding.mcs", "deployment.user_modulations"),
            )
            return


def _small_slot(scenario: Draft) -> Iterator[Diagnostic]:
    """Under "auto" it is the lowest MCS that must fit."""
    grid = scenario.grid
    if grid.slot_data_res <= 0:
        return  # The rule on pilots has said so.
    for mcs, *_ in wanted_mcs(scenario):
        if not (form := block_format(mcs, grid.slot_data_res)).fits:
            pilots = f" beside the pilots of {grid.pilots_per_slot} users" * (grid.data_share < 1)
            yield Diagnostic(
                f"A slot is too small for a transport block: its {grid.slot_data_res} REs{pilots} "
                f"hold {grid.slot_data_res * form.symbol_bits} bits at MCS {mcs}, too few to "
                f"protect {form.size} bits and their CRC. Raise run.prbs, or change coding.mcs.",
                ("coding.mcs", "coding.code", "run.prbs", "deployment.users"),
            )
            return
