"""Warnings about budgets that the links' capacities do not suit."""

from collections.abc import Iterator

import numpy as np

from common.link.conditions import Timeline, all_timelines
from common.link.demand import Demand, needed_bps, report_bytes
from common.scenario.model import Scenario
from common.scenario.topology import RuSet
from fronthaul.wording import rate_text

AVOID_OVERLOAD = (
    'To avoid them, raise the rate or lower fronthaul.budget. A budget of "auto" follows the rate.'
)
AVOID_TRUNK_OVERLOAD = (
    "To avoid them, raise its rate or lower its budget. Without a budget it follows its rate."
)
ESTIMATE_MARGIN = 0.995
"""Headers are estimated generously, so a rate this near to the need carries it."""


def costly_reports(scenario: Scenario) -> Iterator[str]:
    """Warn if full channel reports take a large share of the links' rate.

    Static users get full reports and moving users compact ones, so motion would seem to be a gain.
    """
    if (
        scenario.fronthaul.budget == "auto"
        and scenario.report_form == "auto"
        and not scenario.ahead
    ):
        topology = scenario.topology
        capacity_bps = sum(map(topology.most_bps, topology.outermost))
        carried_bytes = capacity_bps / 8 * scenario.times.period_s
        size = report_bytes(scenario).sum() / scenario.frames_per_report
        if size > 0.1 * carried_bytes:
            yield (
                f"Full channel reports can take {size / carried_bytes:.0%} of the links' rate out "
                'of the budget. control.reports = "compact" needs about a third of that. Reports '
                "are also rarer with a higher run.frames_per_drop."
            )


def overloads(scenario: Scenario) -> Iterator[str]:
    length_s, timelines, topology = scenario.length_s, all_timelines(scenario), scenario.topology
    for link, need_bps in needed_bps(scenario).items():
        for start_s, _, conditions in timelines[link.rus[0]].stretches(0, length_s):
            rate_bps = conditions.rate_of(link)
            if rate_bps is None or conditions.is_guarded(link, topology.route(link.rus[0])):
                continue
            if rate_bps < ESTIMATE_MARGIN * need_bps:
                when = f" from {start_s:g} s" if start_s else ""
                bits = topology.most_bits(link)
                way_out = AVOID_OVERLOAD if link.trunk is None else AVOID_TRUNK_OVERLOAD
                yield (
                    f"A budget of {bits:g} bits per RE needs {rate_text(need_bps, '.2f')} "
                    f"with overhead, but {link.name} carries {rate_text(rate_bps, 'g')}{when}. "
                    f"Expect late and lost frames. {way_out}"
                )
                break


def narrow_branches(scenario: Scenario) -> Iterator[str]:
    """A pipe's fixed budget is divided among its RUs whatever their branches carry."""
    pipe = scenario.topology.pipe
    if pipe is not None and pipe.budget is not None:
        yield from _narrow_branches_of(scenario, pipe, all_timelines(scenario))


def _narrow_branches_of(
    scenario: Scenario, pipe: RuSet, timelines: list[Timeline]
) -> Iterator[str]:
    topology, transform, demand = scenario.topology, scenario.transform, Demand(scenario)
    rus, branches, budget = pipe.rus, topology.own_links, topology.most_bits(pipe)
    row_bits = scenario.codec.row_bits.most_among(transform.streams_from(rus), budget)
    most_bits = np.minimum(row_bits * transform.most_streams, [*map(topology.most_bits, branches)])
    even_bits = np.minimum(
        budget * transform.most_streams / transform.most_streams.sum(), most_bits
    )
    length_s = scenario.length_s
    for ru in rus:
        limits = [
            (now.own_bps, start_s)
            for start_s, _, now in timelines[ru].stretches(0, length_s)
            if now.own_bps is not None
        ]
        if not limits:
            continue
        rate_bps, start_s = min(limits)
        even_bps, most_bps = (demand.bps([ru], bits[ru]) for bits in (even_bits, most_bits))
        if rate_bps < ESTIMATE_MARGIN * even_bps:
            need = f"needs {rate_text(even_bps, '.2f')} with overhead for an even share"
            outcome = "Expect late and lost frames."
        elif rate_bps < ESTIMATE_MARGIN * most_bps:
            need = f"can need up to {rate_text(most_bps, '.2f')} with overhead for one RU"
            outcome = "Its frames will be late or lost in drops that give it many bits."
        else:
            continue
        when = f" from {start_s:g} s" if start_s else ""
        yield (
            f"A budget of {budget:g} bits per RE {need}, but {branches[ru].name} carries "
            f"{rate_text(rate_bps, 'g')}{when}. {outcome} {AVOID_OVERLOAD}"
        )


def unspent_budgets(scenario: Scenario) -> Iterator[str]:
    codec, transform, subbands = scenario.codec, scenario.transform, scenario.grid.subbands
    if scenario.compression.designer and not codec.row_bits.is_allocated:
        return  # What equal widths need depends on how many streams the designer returns.
    topology = scenario.topology
    for link in topology.links:
        # Where other budgets are tighter, this one is not meant to be spent.
        if link.budget is None or link.budget > topology.most_bits(link):
            continue
        if reason := codec.unspent(link.budget, transform.streams_from(link.rus), subbands):
            yield f"The budget of {link.name} is {link.budget:g} bits per RE, {reason}."
