"""A plan's results, as fields, files and text. Its rates are measured on held-out drops."""

import json
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self, TypeAlias, cast

from pydantic import Field, TypeAdapter

from common.scenario.model import Scenario
from common.scenario.sections import Fronthaul
from fronthaul.advice import starvation
from fronthaul.metrics.intervals import FEW_PLACEMENTS, Estimate, placements_to_decide
from fronthaul.metrics.run_totals import versions
from fronthaul.results.folders import fields_of, head_text, open_head, rows_csv, scenario_text
from fronthaul.results.link_sizes import Drops, Sizing
from fronthaul.results.reference import REFERENCE_NAMES, ReferenceFigure
from fronthaul.results.saved_result import SavedResult
from fronthaul.results.sizing_text import SizingText, wrapped
from fronthaul.wording import aligned, counted, rate_text, rate_unit

Split: TypeAlias = tuple[int, ...]
"""Bits per RE of each link."""
Budget: TypeAlias = int | Split
"""A total for one pipe, or each link's own."""
PAIR = 2
"""One bit each for I and Q, which is the least that every allocator can spend."""
_HEADING = "# As planned: on ideal links, and on the drops that the plan was scored on.\n\n"


@dataclass(frozen=True)
class Carrier:
    prbs: int
    subbands: int
    subband_prbs: int
    searched_prbs: int
    """Of the slice that gave the GMI and the bits per RE."""
    metered_prbs: int
    """Of the slice whose bytes gave the rates."""


@dataclass(frozen=True)
class LinkRate:
    """What was sent, scaled to the carrier. The wire adds headers, reports and scales."""

    payload_mbps: float
    """During uplink slots."""
    peak_mbps: Estimate
    """On the wire during uplink slots."""
    mean_mbps: Estimate
    """On the wire over all of the time."""


@dataclass(frozen=True)
class Capacity:
    """The least total found to reach the share, or the one that came nearest if none did."""

    reached: bool
    bits_per_re: int
    payload_mbps: float  # of the budget, whether or not the codec spends all of it
    share: Estimate
    split: Split | None  # None for one pipe
    rate: LinkRate  # of the pipe, or of all links together
    link_rates: list[LinkRate]  # empty for one pipe
    tried: dict[int, Estimate]  # the share that each total of the search reached
    throughput_mbps: Estimate | None = None  # decoded, if that was the target
    bits_per_re_low: float | None = None
    bits_per_re_high: float | None = None
    """The 95% interval of the least total. The upper end is None if it may be out of reach."""
    starved_share: float | None = None
    unquantized_starved_share: float | None = None
    """Of the users, with this total and without compression. Older plans have neither."""

    @property
    def budget(self) -> Budget:
        return self.split or self.bits_per_re

    def outcome_text(self, reference: str = "bound") -> str:
        """reference: the name of what the share is of."""
        size, share = f"{self.bits_per_re} bits per RE", f"{self.share:.2%}"
        if self.throughput_mbps:
            share = f"{self.throughput_mbps:.1f} Mbit/s, or {share} of the {reference}"
        if self.reached:
            wire = rate_text(1e6 * self.rate.peak_mbps.value)
            reach = f"{size}, {wire} on the wire.\nThat reaches {share}."
            return f"{reach}\n{self.interval_text()}".strip()
        return f"unreachable, even with every coefficient full.\nThe most was {share}, at {size}."

    def interval_text(self) -> str:
        """How far other drops could move the capacity. The wire's overhead is taken as fixed."""
        low, high = self.bits_per_re_low, self.bits_per_re_high
        if low is None:
            return ""

        def wire(bits: float) -> str:
            added_mbps = self.rate.payload_mbps * (bits / self.bits_per_re - 1)
            return rate_text(1e6 * (self.rate.peak_mbps.value + added_mbps))

        start = "The capacity's 95% interval"
        if high is None:
            return f"{start} starts at {low:.0f} bits per RE, or {wire(low)}, and has no end."
        return f"{start} is {low:.0f} to {high:.0f} bits per RE, or {wire(low)} to {wire(high)}."


@dataclass(frozen=True, kw_only=True)
class Plan(SavedResult):
    kind = "plan"

    sizing: Sizing | None = None
    """The links' capacities. A plan for a throughput has only budgets, and so has an older plan."""
    versions: dict[str, str | int] = field(default_factory=versions, compare=False)
    folder: Annotated[Path | None, Field(exclude=True)] = field(default=None, compare=False)

    @classmethod
    def load(cls, folder: Path) -> Self:
        with open_head(folder / "plan.json", cls.kind) as head:
            kind = BudgetPlan if "total" in head else Plan
            plan = TypeAdapter(kind).validate_python(head | {"folder": folder})
            if plan.lacks_a_link():
                raise ValueError("it lacks a link")
        return cast(Self, plan)

    def lacks_a_link(self) -> bool:
        return not (self.sizing and self.sizing.links and self.sizing.tried)

    def files(self) -> dict[str, str | bytes]:
        files = self.sizing.files() if self.sizing else {}
        return files | {"plan.json": head_text(fields_of(self))}

    def table(self) -> list[dict[str, Any]]:
        """The rows of capacities.csv."""
        return self.sizing.table() if self.sizing else []

    def text(self) -> str:
        return SizingText(self.sizing).text() if self.sizing else ""


@dataclass(frozen=True)
class BudgetPlan(Plan):
    """A plan that also has the budgets of ideal links, for the mean share on a full carrier."""

    total: int
    fitted_drops: Drops
    scored_drops: Drops
    split: Split
    """The fitted bits per RE of each link."""
    equal_split: Split
    sum_gmi: dict[str, Estimate]
    """With the "fitted" and "equal" splits, the total "pooled", and the unquantized "bound".

    If the scenario has pilots, there is also the "uncompressed" rate with those pilots.
    """
    gain: Estimate
    """Of the fitted split over the equal one, paired drop by drop."""
    worths: list[Estimate]
    """What one more bit per RE adds on each link of the advised split."""
    share: float
    bandwidth_mhz: float
    pooled: Capacity
    per_ru: Capacity
    """In the proportions of the advised split."""
    scored_placements: int
    """Of the users, in the scored drops. Intervals are over these, so one gives none."""
    data_share: float
    """Of the REs. Rates are per data symbol, and `.times(data_share)` makes one net of pilots."""
    uplink_share: float
    rate: LinkRate
    """Of all links together, with the advised split."""
    link_rates: list[LinkRate]
    carrier: Carrier
    scenario: Scenario
    """The carrier with the advised split, on ideal links and the scored drops."""
    throughput_mbps: float | None = None
    """The target, if it was one of decoded bits. Shares are then of those, over the reference."""
    reference_figure: ReferenceFigure = "upper_bound"
    """Which figure the shares are of. In older plans it was always the bound."""
    prints_split: bool = False
    """Whether its text goes on to the budgets after the capacities."""

    @property
    def reference_name(self) -> str:
        return REFERENCE_NAMES[self.reference_figure].full

    @property
    def short_reference_name(self) -> str:
        return REFERENCE_NAMES[self.reference_figure].short

    @property
    def placements_to_decide(self) -> int | None:
        """About how many to score on, if the gain's interval holds 0 and the gain is as found."""
        undecided = self.gain.low <= 0 < self.gain.high
        return placements_to_decide(self.gain, self.scored_placements) if undecided else None

    @property
    def advised_split(self) -> Split:
        return advised(self.split, self.equal_split, self.gain)

    def lacks_a_link(self) -> bool:
        per_ru = self.per_ru
        by_link = self.split, self.equal_split, self.worths, self.link_rates, per_ru.link_rates
        if {*map(len, by_link), len(per_ru.split or ())} != {self.scenario.deployment.rus}:
            return True
        return self.sizing is not None and super().lacks_a_link()

    def files(self) -> dict[str, str | bytes]:
        """With a scenario to run for each answer."""
        files = self.sizing.files() if self.sizing else {}
        for name, (budget, _) in self._answers().items():
            planned = _HEADING + scenario_text(with_budget(self.scenario, budget))
            files["scenario.toml" if name == "split" else f"scenario-{name}.toml"] = planned
        files["plan.csv"] = rows_csv(self.table())
        files["plan.json"] = head_text({"advised_split": self.advised_split} | fields_of(self))
        return files

    def table(self) -> list[dict[str, Any]]:
        """The rows of plan.csv: each answer's bits and rates, in all and for each link."""
        rows = []
        for name, (budget, rates) in self._answers().items():
            bits = [budget] if isinstance(budget, int) else [sum(budget), *budget]
            for at, (link_bits, rate) in enumerate(zip(bits, rates, strict=True)):
                row: dict[str, Any] = {"answer": name, "link": at - 1 if at else "all"}
                row |= {"bits_per_re": link_bits, "payload_mbps": rate.payload_mbps}
                row["peak_wire_mbps"], row["peak_wire_mbps_ci95"] = astuple(rate.peak_mbps)
                row["mean_wire_mbps"], row["mean_wire_mbps_ci95"] = astuple(rate.mean_mbps)
                rows.append(row)
        return rows

    def text(self) -> str:
        if self.sizing is None:
            return self.budget_text()
        budgets = self.budget_text() if self.prints_split else wrapped([self._budget_summary()])
        return f"{super().text()}\n\n{budgets}"

    def budget_text(self) -> str:
        """With scenario lines to paste."""
        parts = [f"The least budget of ideal links that reaches {self.target_text()}"]
        for name, one in self.capacities().items():
            outcome = one.outcome_text(self.short_reference_name)
            parts += [f"{name}: {outcome}", aligned(self.capacity_rows(one))]
            if one.reached:
                parts.append(_lines(one.budget))
        parts += [self.split_title(), aligned(self.split_rows()), self.verdict()]
        parts += [_lines(self.advised_split), self.worth_title(), aligned(self.worth_rows())]
        return "\n\n".join([*parts, self.method_note(), self.carrier_note(), *self.cautions()])

    def _budget_summary(self) -> str:
        pooled, per_ru = (
            f"{one.bits_per_re} bits per RE" if one.reached else "unreachable"
            for one in (self.pooled, self.per_ru)
        )
        return (
            f"On ideal links, the least budget is {pooled} for one pipe, and {per_ru} for separate "
            "links. The report has the best split of a budget, and --total prints it."
        )

    def method_note(self) -> str:
        net = ", net of pilots" if self.data_share < 1 else ""
        text = (
            f"Fitted to drops {_span(self.fitted_drops)}. Every figure is from runs on "
            f"drops {_span(self.scored_drops)}.\n"
            f"Sum GMI is in bits per symbol{net}. "
        )
        if self.scored_placements == 1:
            return f"{text}The figures hold for one placement of the users alone."
        held_out = f"{self.scored_placements} held-out {self._samples}"
        text += f"+/- is the 95% interval over {held_out}."
        if self.scored_placements < FEW_PLACEMENTS:
            text += (
                f"\nWith fewer than {FEW_PLACEMENTS} of them, the least capacity is less certain "
                "than its interval says. Raise run.drops."
            )
        return text

    def split_title(self) -> str:
        return f"The best fixed split of {self.total} bits per RE"

    def split_rows(self) -> list[list[str]]:
        names = {
            "fitted": "Fitted split",
            "equal": "Equal split",
            "pooled": "One pipe",
            "uncompressed": "Uncompressed, same pilots",
            "bound": "Unquantized bound",
        }
        splits = {"fitted": str(list(self.split)), "equal": str(list(self.equal_split))}
        return [
            [name, f"{self.sum_gmi[key].times(self.data_share):.2f}", splits.get(key, "")]
            for key, name in names.items()
            if key in self.sum_gmi
        ]

    def verdict(self) -> str:
        gain = f"{self.gain.times(self.data_share):+.2f}, drop by drop"
        if self.split == self.equal_split:
            return "The fit found no better split than the equal one."
        if self.advised_split == self.split:
            return f"The fitted split beats the equal one: {gain}."
        if self.gain.high <= 0:
            return f"The fitted split is no better than the equal one: {gain}. Keep the equal one."
        if self.scored_placements == 1:
            way_out = "One placement says nothing of others: give 3 of a file's own drops at least."
        elif needed := self.placements_to_decide:
            way_out = f"If it is real, about {needed:,} held-out {self._samples} would show it."
        else:
            way_out = "A difference of that size would not show in any number of drops."
        return (
            f"Undecided. The fitted split and the equal one cannot be told apart: {gain}.\n"
            f"{way_out}\nWhat follows is for the equal split."
        )

    def worth_title(self) -> str:
        step = f"{PAIR} bits" if takes_any_budget(self.scenario) else "one width"
        return f"The worth of one more bit per RE on each link, from a step of {step}"

    def worth_rows(self) -> list[list[str]]:
        rows = self._rate_rows(self.advised_split, [*self.link_rates, self.rate])
        worths = [f"{one.times(self.data_share):+.4f}" for one in self.worths]
        cells = ["One more bit adds", *worths, ""]
        return [[*row, cell] for row, cell in zip(rows, cells, strict=True)]

    def capacities(self) -> dict[str, Capacity]:
        kind = "equal" if self.advised_split == self.equal_split else "fitted"
        any_budget = takes_any_budget(self.scenario)
        how = f"in the {kind} proportions" if any_budget else f"from the {kind} split's widths"
        return {"One pipe": self.pooled, f"Separate links {how}": self.per_ru}

    def target_text(self) -> str:
        if self.throughput_mbps:
            return f"{self.throughput_mbps:g} Mbit/s of decoded bits"
        name = "bound" if self.reference_figure == "upper_bound" else self.reference_name
        return f"{100 * self.share:g}% of the {name}"

    def capacity_rows(self, capacity: Capacity) -> list[list[str]]:
        return self._rate_rows(capacity.budget, [*capacity.link_rates, capacity.rate])

    def carrier_note(self) -> str:
        carrier = self.carrier
        subbands = f"{carrier.subbands} subbands of {counted(carrier.subband_prbs, 'PRB')}"
        searched, metered = (
            "the whole carrier" if prbs == carrier.prbs else f"a slice of {counted(prbs, 'PRB')}"
            for prbs in (carrier.searched_prbs, carrier.metered_prbs)
        )
        lines = [
            f"Rates are for {self.bandwidth_mhz:g} MHz: {carrier.prbs} PRBs at 30 kHz, in "
            f"{subbands if carrier.subbands > 1 else 'one subband'}, with every uplink RE in use.",
            f"The GMI was measured on {searched}, and the bytes on {metered}.",
            "The wire carries the payload, headers, channel reports and scales.",
        ]
        decoded = f"Throughput was decoded on {searched} too, and is a mean over all of the time."
        if self.throughput_mbps:
            lines += [decoded]
        if self.throughput_mbps and carrier.searched_prbs < carrier.prbs:
            lines += ["The carrier's longer blocks will differ a little: run the saved scenario."]
        if self.uplink_share < 1:
            lines += [
                f"The uplink has {100 * self.uplink_share:g}% of the time, and the peak is the "
                "rate during its slots.",
                "A link without a deep buffer must carry the peak.",
            ]
        return "\n".join(lines)

    def cautions(self) -> list[str]:
        cautions = [
            f"With {one.bits_per_re} bits per RE {where}, {warning}"
            for where, one in (("in one pipe", self.pooled), ("on separate links", self.per_ru))
            for warning in starvation(
                one.starved_share or 0, one.unquantized_starved_share or 0, self.scenario.objective
            )
        ]
        if self.scenario.grid.is_flat and not self.scenario.channel.path:
            cautions.append(
                "The channel is flat within a subband, so a real carrier's overhead and GMI "
                'differ.\nTo plan a frequency-selective carrier, set channel.resolution = "re".'
            )
        return cautions

    def _rate_rows(self, budget: Budget, rates: Sequence[LinkRate]) -> list[list[str]]:
        """rates: of any separate links, and then of all."""
        links = {} if isinstance(budget, int) else {str(ru): bits for ru, bits in enumerate(budget)}
        links["All"] = budget if isinstance(budget, int) else sum(budget)
        size, unit = rate_unit(1e6 * rates[-1].peak_mbps.value)
        scale, form, tdd = 1e6 / size, ".1f" if size == 1e6 else ".3f", self.uplink_share < 1
        names = ["Payload", *(["Peak wire", "Mean wire"] if tdd else ["Wire"])]
        rows = [["RU", "Bits per RE", *(f"{name} ({unit})" for name in names)]]
        for (link, bits), one in zip(links.items(), rates, strict=True):
            wires = [one.peak_mbps, one.mean_mbps] if tdd else [one.peak_mbps]
            figures = [scale * one.payload_mbps, *(scale * wire.value for wire in wires)]
            rows.append([link, str(bits), *(format(figure, form) for figure in figures)])
        return rows

    @property
    def _samples(self) -> str:
        """What the intervals are over."""
        return "drops" if self.scored_placements == len(self.scored_drops) else "placements"

    def _answers(self) -> dict[str, tuple[Budget, list[LinkRate]]]:
        answers: dict[str, tuple[Budget, list[LinkRate]]] = {}
        answers["split"] = self.advised_split, [self.rate, *self.link_rates]
        for name, one in (("pooled", self.pooled), ("per-ru", self.per_ru)):
            if one.reached:
                answers[name] = one.budget, [one.rate, *one.link_rates]
        return answers


def keys_of(budget: Budget) -> dict[str, object]:
    """A budget as the keys under [fronthaul]."""
    if isinstance(budget, int):
        return {"constraint": "sum", "budget": budget}
    return {"constraint": "per-ru", "budget": list(budget)}


def with_budget(scenario: Scenario, budget: Budget) -> Scenario:
    """The scenario on ideal links with this budget."""
    return scenario.model_copy(update={"fronthaul": Fronthaul.model_validate(keys_of(budget))})


def takes_any_budget(scenario: Scenario) -> bool:
    """Whether its links can spend any pair of bits, and not only whole widths."""
    return scenario.codec.row_bits.is_allocated or scenario.transform.streams_vary


def advised(fitted: Split, equal: Split, gain: Estimate) -> Split:
    """The fitted split if its gain is beyond doubt, and else the equal one."""
    return fitted if gain.low > 0 else equal


def _lines(budget: Budget) -> str:
    keys = (f"{key} = {json.dumps(value)}" for key, value in keys_of(budget).items())
    return "\n".join(["[fronthaul]", *keys])


def _span(drops: range) -> str:
    return f"{drops[0]} to {drops[-1]}"
