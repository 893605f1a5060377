"""Planning from Python."""

from collections.abc import Callable

from common.compression.band import MAX_BITS
from common.compression.codecs.codec import open_codec
from common.errors import InputError
from common.link.demand import fixed_budgets
from common.scenario.model import Scenario
from fronthaul.loading import Source, load_scenario
from fronthaul.studies.plan.capacity import Search, payload_mbps, prbs_in
from fronthaul.studies.plan.plan_result import Capacity, Plan, advised
from fronthaul.studies.plan.prediction import Predictor
from fronthaul.studies.plan.split_search import fit_split
from fronthaul.studies.plan.splits import PAIR, Split, changed, equal_split, proportional_split
from fronthaul.studies.plan.trials import Budget, Trials, divide_drops, ideal_links, with_budgets
from fronthaul.studies.sweep.design import Overrides, list_design
from fronthaul.studies.sweep.intervals import Estimate, mean_of
from fronthaul.studies.sweep.runner import open_runner


def plan(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    total: int | None = None,
    share: float = 0.95,
    bandwidth_mhz: float = 100,
    workers: int | None = None,
) -> Plan:
    """Fit a fixed split of a total over the links, and find the capacity for a share of the bound.

    total: bits per RE to split. By default, the scenario's budget.
    share: of the unquantized bound's sum rate, between 0 and 1.
    bandwidth_mhz: an NR channel bandwidth, which turns bits per RE into Mbit/s.
    """
    stated = load_scenario(scenario, overrides)
    prbs, total = prbs_in(bandwidth_mhz), _checked_total(stated, total)
    _check_share(share)
    fitted_drops, scored_drops = divide_drops(stated)
    design = list_design(stated, [{"fronthaul.budget": total}], ideal_links(stated))
    equal = equal_split(total, stated.deployment.rus)
    with open_runner(design, workers) as runner:
        model = Predictor(runner, with_budgets(design, [total], fitted_drops))
        split = _fit(model, equal, stated.antennas)
        trials = Trials(runner, design, scored_drops)
        gain = _gain(trials, split, equal)
        chosen = advised(split, equal, gain)
        worths = _worths(trials, chosen)
        pooled, per_ru = _capacities(trials, chosen, stated.antennas, share, prbs)
    gmi, bound = trials.sum_gmi, trials.bound[total]
    rates = {"fitted": gmi[split], "equal": gmi[equal], "pooled": gmi[total], "bound": bound}
    return Plan(
        total=total,
        fitted_drops=fitted_drops,
        scored_drops=scored_drops,
        split=split,
        equal_split=equal,
        sum_gmi={name: mean_of(values, trials.placements) for name, values in rates.items()},
        gain=gain,
        worths=worths,
        share=share,
        bandwidth_mhz=bandwidth_mhz,
        pooled=pooled,
        per_ru=per_ru,
        scored_placements=len(set(trials.placements)),
        data_share=stated.grid.data_share,
    )


def _fit(model: Predictor, equal: Split, antennas: list[int]) -> Split:
    starts = [proportional_split(sum(equal), by, antennas) for by in (model.mean_bits, antennas)]
    return fit_split(model.values, list(dict.fromkeys([equal, *starts])))


def _gain(trials: Trials, split: Split, equal: Split) -> Estimate:
    trials.run([split, equal, sum(split)], "Scoring on held-out drops")
    if not trials.bound[split].any():
        raise InputError("No RU hears any user, so there is nothing to plan. Check the powers.")
    return trials.gain(split, equal)


def _worths(trials: Trials, split: Split) -> list[Estimate]:
    wider = [changed(split, {link: PAIR}) for link in range(len(split))]
    trials.run(wider, "Widening each link")
    return [trials.gain(one, split).times(1 / PAIR) for one in wider]


def _capacities(
    trials: Trials, split: Split, antennas: list[int], share: float, prbs: int
) -> list[Capacity]:
    """Of one pipe, and of separate links. Searched side by side, the two share their channels."""
    start = sum(split)

    def scaled(bits: int) -> Budget:
        return split if bits == start else proportional_split(bits, split, antennas)

    spreads: list[Callable[[int], Budget]] = [int, scaled]
    both = [(Search(share, MAX_BITS * sum(antennas)), spread) for spread in spreads]
    tries = [(search, start, spread(start)) for search, spread in both]
    while tries:
        totals = " and ".join(str(total) for _, total, _ in tries)
        trials.run([budget for *_, budget in tries], f"Trying {totals} bits per RE")
        for search, total, budget in tries:
            search.shares[total] = trials.share_of_bound(budget)
        tries = [(one, bits, spread(bits)) for one, spread in both if (bits := one.next_total())]
    return [_capacity(search, spread, prbs) for search, spread in both]


def _capacity(search: Search, spread: Callable[[int], Budget], prbs: int) -> Capacity:
    total = search.least or max(search.shares, key=lambda bits: search.shares[bits].value)
    budget = spread(total)
    return Capacity(
        reached=search.least is not None,
        bits_per_re=total,
        payload_mbps=payload_mbps(total, prbs),
        share=search.shares[total],
        split=None if isinstance(budget, int) else budget,
    )


def _checked_total(scenario: Scenario, total: float | None) -> int:
    if not (codec := open_codec(scenario.compression)).allocated:
        raise InputError(
            f"The rate of {codec.label} moves in whole widths, and cannot be split bit by bit. "
            f"Plan with another codec, or sweep compression.{' and '.join(codec.keys)}."
        )
    if total is None:
        if (budgets := fixed_budgets(scenario)) is None:
            raise InputError('fronthaul.budget is "auto", which names no total. Give --total.')
        total = int(budgets.sum() + 1e-6)
    most = MAX_BITS * sum(scenario.antennas)
    if not (PAIR <= total <= most and total == int(total)):
        raise InputError(
            f"The total is {total} bits per RE. Give --total a whole number from {PAIR} to {most}, "
            f"which is {MAX_BITS} for each antenna."
        )
    return int(total)


def _check_share(share: float) -> None:
    if not 0 < share < 1:
        raise InputError(
            f"The share is {share:g}. Give one above 0 and below 1, such as 0.95 for 95%. "
            "The whole bound is unreachable, since any quantizer loses something."
        )
