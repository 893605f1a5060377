"""The topology that the keys under [fronthaul] describe."""

from collections.abc import Sequence

from common.compression.transforms.transform import Transform
from common.keys import each
from common.scenario.diagnostics import shown
from common.scenario.sections import Fronthaul, Trunk
from common.scenario.topology import RuSet, Topology


def topology_of(links: Fronthaul, transform: Transform) -> Topology:
    """A codec of fixed width sets every budget by the rows that are behind the link."""
    row_bits, rus = transform.codec.row_bits.fixed, range(len(transform.sizes.antennas))
    is_automatic = links.budget == "auto" and not row_bits
    rates_bps: Sequence[float | None] = [None] * len(rus)
    if links.rate_mbps is not None:
        rates_bps = [1e6 * mbps for mbps in each(links.rate_mbps, len(rus))]
    stated: Sequence[float | None] = [None] * len(rus)
    if links.budget != "auto":
        stated = each(links.budget, len(rus))
    trunks = [
        _trunk_link(trunk, name, transform, is_automatic=is_automatic)
        for name, trunk in links.named_trunks.items()
    ]

    if links.constraint == "sum":
        total = row_bits * transform.total_streams if row_bits else stated[0]
        pipe = RuSet("the pipe", tuple(rus), True, total, rates_bps[0], is_automatic)
        branches = [
            RuSet(f"RU {ru}'s branch of the pipe", (ru,), False, follows_rate=is_automatic)
            for ru in rus
        ]
        return Topology.nested(pipe, trunks, branches)

    budgets = stated
    if row_bits:
        budgets = (row_bits * transform.most_streams).tolist()
    elif isinstance(links.budget, int | float):
        budgets = [links.budget / len(rus)] * len(rus)
    own_links = [
        RuSet(f"the link of RU {ru}", (ru,), False, budgets[ru], rates_bps[ru], is_automatic)
        for ru in rus
    ]
    return Topology.nested(None, trunks, own_links)


def _trunk_link(trunk: Trunk, name: str, transform: Transform, *, is_automatic: bool) -> RuSet:
    row_bits = transform.codec.row_bits.fixed
    budget = row_bits * transform.streams_from(trunk.rus) if row_bits else trunk.budget
    return RuSet(
        name=f"the trunk {shown(name)}",
        rus=tuple(sorted(trunk.rus)),
        is_shared=len(trunk.rus) > 1,
        budget=budget,
        rate_bps=None if trunk.rate_mbps is None else 1e6 * trunk.rate_mbps,
        follows_rate=is_automatic or budget is None,
        trunk=name,
    )
