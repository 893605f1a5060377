"""A plan in words and tables, for the terminal and the report alike."""

import json
from collections.abc import Sequence

from common.compression.codecs.codec import open_codec
from fronthaul.rates import rate_text, rate_unit
from fronthaul.studies.plan.plan_result import Capacity, LinkRate, Plan
from fronthaul.studies.plan.splits import PAIR, Budget, keys_of
from fronthaul.studies.sweep.sweep_table import aligned


def text_of(plan: Plan) -> str:
    """With scenario lines to paste."""
    parts = [method(plan), split_title(plan), aligned(split_rows(plan)), verdict(plan)]
    parts += [_lines(plan.advised_split), worth_title(plan), aligned(worth_rows(plan))]
    parts += [f"3. The least capacity that reaches {aim(plan)}"]
    for name, one in capacities_of(plan).items():
        parts += [f"{name}: {outcome(one)}", aligned(capacity_rows(plan, one))]
        parts += [_lines(one.budget)] * one.reached
    return "\n\n".join([*parts, carrier_note(plan), *cautions(plan)])


def method(plan: Plan) -> str:
    text = (
        f"Fitted to drops {_span(plan.fitted_drops)}. Every figure is from the real chain on "
        f"drops {_span(plan.scored_drops)}.\n"
        f"Sum GMI is in bits per symbol{', net of pilots' * (plan.data_share < 1)}. "
    )
    if plan.scored_placements == 1:
        return f"{text}The figures hold for one placement of the users alone."
    return f"{text}+/- is the 95% interval over {plan.scored_placements} held-out {_unit(plan)}."


def split_title(plan: Plan) -> str:
    return f"1. The best fixed split of {plan.total} bits per RE"


def split_rows(plan: Plan) -> list[list[str]]:
    names = {
        "fitted": "Fitted split",
        "equal": "Equal split",
        "pooled": "One pipe (P1)",
        "bound": "Unquantized bound",
    }
    splits = {"fitted": str(list(plan.split)), "equal": str(list(plan.equal_split))}
    return [
        [name, f"{plan.sum_gmi[key].times(plan.data_share):.2f}", splits.get(key, "")]
        for key, name in names.items()
    ]


def verdict(plan: Plan) -> str:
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


def worth_title(plan: Plan) -> str:
    step = f"{PAIR} bits" if _is_allocated(plan) else "one width"
    return f"2. The worth of one more bit per RE on each link, from a step of {step}"


def worth_rows(plan: Plan) -> list[list[str]]:
    rows = _rate_rows(plan, plan.advised_split, [*plan.link_rates, plan.rate])
    worths = [f"{one.times(plan.data_share):+.4f}" for one in plan.worths]
    cells = ["One more bit adds", *worths, ""]
    return [[*row, cell] for row, cell in zip(rows, cells, strict=True)]


def capacities_of(plan: Plan) -> dict[str, Capacity]:
    kind = "equal" if plan.advised_split == plan.equal_split else "fitted"
    how = f"in the {kind} proportions" if _is_allocated(plan) else f"from the {kind} split's widths"
    return {"One pipe (P1)": plan.pooled, f"Separate links (P2) {how}": plan.per_ru}


def aim(plan: Plan) -> str:
    if plan.throughput_mbps:
        return f"{plan.throughput_mbps:g} Mbit/s of decoded bits"
    return f"{100 * plan.share:g}% of the bound"


def outcome(capacity: Capacity) -> str:
    size, share = f"{capacity.bits_per_re} bits per RE", f"{capacity.share:.2%}"
    if capacity.throughput_mbps:
        share = f"{capacity.throughput_mbps:.1f} Mbit/s, or {share} of the bound"
    if capacity.reached:
        return f"{size}, {rate(capacity.rate.peak_mbps.value)} on the wire.\nThat reaches {share}."
    return f"unreachable, even with every coefficient full.\nThe most was {share}, at {size}."


def capacity_rows(plan: Plan, capacity: Capacity) -> list[list[str]]:
    return _rate_rows(plan, capacity.budget, [*capacity.link_rates, capacity.rate])


def carrier_note(plan: Plan) -> str:
    carrier = plan.carrier
    subbands = f"{carrier.subbands} subbands of {_prbs(carrier.subband_prbs)}"
    searched, metered = (
        "the whole carrier" if prbs == carrier.prbs else f"a slice of {_prbs(prbs)}"
        for prbs in (carrier.searched_prbs, carrier.metered_prbs)
    )
    text = (
        f"Rates are for {plan.bandwidth_mhz:g} MHz: {carrier.prbs} PRBs at 30 kHz, in "
        f"{subbands if carrier.subbands > 1 else 'one subband'}, with every uplink RE in use.\n"
        f"The GMI was measured on {searched}, and the bytes on {metered}.\n"
        "The wire carries the payload, headers, channel reports and scales.\n"
        "Its interval is for the given budget. The share's says how sure that budget is."
    )
    if plan.throughput_mbps:
        text += f"\nThroughput was decoded on {searched} too, and is a mean over all of the time."
        if carrier.searched_prbs < carrier.prbs:
            text += "\nThe carrier's longer blocks will differ a little: run the saved scenario."
    if plan.uplink_share < 1:
        text += (
            f"\nThe uplink has {100 * plan.uplink_share:g}% of the time, and the peak is the rate "
            "during its slots.\nA link without a deep buffer must carry the peak."
        )
    return text


def cautions(plan: Plan) -> list[str]:
    if plan.scenario.grid.per_re or plan.scenario.channel.path:
        return []
    return [
        "The channel is flat within a subband, so a real carrier's overhead and GMI differ.\n"
        'To plan one, set channel.resolution = "re".'
    ]


def rate(mbps: float) -> str:
    return rate_text(1e6 * mbps)


def _rate_rows(plan: Plan, budget: Budget, rates: Sequence[LinkRate]) -> list[list[str]]:
    """rates: of any separate links, and then of all."""
    links = {} if isinstance(budget, int) else {str(ru): bits for ru, bits in enumerate(budget)}
    links["All"] = budget if isinstance(budget, int) else sum(budget)
    size, unit = rate_unit(1e6 * rates[-1].peak_mbps.value)
    scale, form, tdd = 1e6 / size, ".1f" if size == 1e6 else ".3f", plan.uplink_share < 1
    names = ["Payload", *(["Peak wire", "Mean wire"] if tdd else ["Wire"])]
    rows = [["RU", "Bits per RE", *(f"{name} ({unit})" for name in names)]]
    for (link, bits), one in zip(links.items(), rates, strict=True):
        figures = scale * one.payload_mbps, one.peak_mbps.times(scale), one.mean_mbps.times(scale)
        rows.append([link, str(bits), *(format(figure, form) for figure in figures[: len(names)])])
    return rows


def _is_allocated(plan: Plan) -> bool:
    return open_codec(plan.scenario.compression).allocated


def _prbs(count: int) -> str:
    return f"{count} PRB{'s' * (count > 1)}"


def _lines(budget: Budget) -> str:
    keys = (f"{key} = {json.dumps(value)}" for key, value in keys_of(budget).items())
    return "\n".join(["[fronthaul]", *keys])


def _unit(plan: Plan) -> str:
    return "drops" if plan.scored_placements == len(plan.scored_drops) else "placements"


def _span(drops: range) -> str:
    return f"{drops[0]} to {drops[-1]}"
