"""A plan in words, with scenario lines to paste."""

import json

from fronthaul.studies.plan.capacity import payload_mbps, prbs_in
from fronthaul.studies.plan.plan_result import Capacity, Plan
from fronthaul.studies.plan.splits import PAIR
from fronthaul.studies.plan.trials import Budget, keys_of
from fronthaul.studies.sweep.sweep_table import aligned


def text_of(plan: Plan) -> str:
    method = (
        f"Fitted to drops {_span(plan.fitted_drops)}. Every figure is from the real chain on "
        f"drops {_span(plan.scored_drops)}.\n"
        f"Rates are sum GMI in bits per symbol{', net of pilots' * (plan.data_share < 1)}. "
    )
    if plan.scored_placements > 1:
        method += f"+/- is the 95% interval over {plan.scored_placements} held-out {_unit(plan)}."
    else:
        method += "They hold for one placement of the users alone."
    return "\n\n".join([method, *_split(plan), *_worths(plan), *_capacities(plan)])


def _split(plan: Plan) -> list[str]:
    names = {
        "fitted": "Fitted split",
        "equal": "Equal split",
        "pooled": "One pipe (P1)",
        "bound": "Unquantized bound",
    }
    splits = {"fitted": str(list(plan.split)), "equal": str(list(plan.equal_split))}
    rows = [
        [name, f"{plan.sum_gmi[key].times(plan.data_share):.2f}", splits.get(key, "")]
        for key, name in names.items()
    ]
    title = f"1. The best fixed split of {plan.total} bits per RE"
    return [title, aligned(rows), _verdict(plan), _lines(plan.advised_split)]


def _verdict(plan: Plan) -> str:
    gain = f"{plan.gain.times(plan.data_share):+.2f}, drop by drop"
    if plan.split == plan.equal_split:
        return "The fit found no better split than the equal one."
    if plan.advised_split == plan.split:
        return f"The fitted split beats the equal one: {gain}."
    if plan.gain.high <= 0:
        return f"The fitted split is no better than the equal one: {gain}. Keep the equal one."
    if plan.scored_placements == 1:
        way_out = "One placement says nothing of others: give 3 of a file's own drops at least."
    elif needed := plan.placements_to_decide:
        way_out = f"About {needed:,} held-out {_unit(plan)} would decide it, if that gain is true."
    else:
        way_out = "No number of drops would decide it, if that gain is true."
    return (
        f"Undecided: the fitted split differs from the equal one by {gain}.\n"
        f"{way_out}\nWhat follows is for the equal split."
    )


def _worths(plan: Plan) -> list[str]:
    prbs, worths = prbs_in(plan.bandwidth_mhz), [one.times(plan.data_share) for one in plan.worths]
    rows = [["RU", "Bits per RE", "Mbit/s", "One more bit adds"]]
    rows += [
        [str(ru), str(bits), f"{payload_mbps(bits, prbs):.0f}", f"{net:+.4f}"]
        for ru, (bits, net) in enumerate(zip(plan.advised_split, worths, strict=True))
    ]
    title = f"2. The worth of one more bit per RE on each link, from a step of {PAIR} bits"
    return [title, aligned(rows)]


def _capacities(plan: Plan) -> list[str]:
    kind = "equal" if plan.advised_split == plan.equal_split else "fitted"
    return [
        f"3. The least capacity that reaches {100 * plan.share:g}% of the bound",
        *_capacity("One pipe (P1)", plan.pooled),
        *_capacity(f"Separate links (P2) in the {kind} proportions", plan.per_ru),
        f"Mbit/s are for {plan.bandwidth_mhz:g} MHz: {prbs_in(plan.bandwidth_mhz)} PRBs at 30 kHz, "
        "with every RE in use.\n"
        "They are payload alone: the overhead of headers and channel reports is not included.",
    ]


def _capacity(name: str, capacity: Capacity) -> list[str]:
    size = f"{capacity.bits_per_re} bits per RE, {capacity.payload_mbps:.0f} Mbit/s"
    share = f"{capacity.share:.2%}"
    if not capacity.reached:
        return [
            f"{name}: unreachable, even with every coefficient full.\n"
            f"The most was {share}, at {size}."
        ]
    return [
        f"{name}: {size}.\nThat reaches {share}.",
        _lines(capacity.split or capacity.bits_per_re),
    ]


def _lines(budget: Budget) -> str:
    keys = (f"{key} = {json.dumps(value)}" for key, value in keys_of(budget).items())
    return "\n".join(["[fronthaul]", *keys])


def _unit(plan: Plan) -> str:
    return "drops" if plan.scored_placements == len(plan.scored_drops) else "placements"


def _span(drops: range) -> str:
    return f"{drops[0]} to {drops[-1]}"
