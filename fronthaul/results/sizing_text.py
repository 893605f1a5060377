"""A plan's capacities in words: the answer, then its conditions, then any cautions."""

import math
import textwrap
from collections.abc import Iterable, Iterator

from common.keys import each
from common.scenario.diagnostics import listed
from fronthaul.advice import starvation
from fronthaul.results.link_sizes import SIZED_SCENARIO, LinkSize, Sizing
from fronthaul.results.reference import REFERENCE_NAMES
from fronthaul.wording import TEXT_WIDTH, aligned, as_setting, counted, shortened

NAME_LETTERS = 20
LEAST_GBPS = 0.1
"""Capacities are in Gbit/s if their total is at least this, and otherwise in Mbit/s."""
FEW_DROPS = 30
"""With fewer placements, an interval is likely to miss the rare ones that need the most."""
MOST_LISTED_LINKS = 10


def wrapped(paragraphs: Iterable[str], indent: str = "") -> str:
    lines = (
        textwrap.fill(one, TEXT_WIDTH, subsequent_indent=indent, break_on_hyphens=False)
        for one in paragraphs
    )
    return "\n".join(lines)


class SizingText:
    def __init__(self, sizing: Sizing) -> None:
        self._sizing, self._scenario = sizing, sizing.scenario
        self.reference = REFERENCE_NAMES[sizing.reference_figure].short
        is_large = (sizing.total.mbps or sizing.tried[-1].total_mbps) >= 1e3 * LEAST_GBPS
        self.unit_mbps, self.unit = (1e3, "Gbit/s") if is_large else (1.0, "Mbit/s")

    def text(self) -> str:
        parts = [wrapped([self.title()])]
        if self._sizing.reached:
            parts.append(aligned(self.rows()))
        parts += [wrapped(self.outcome()), wrapped(self.conditions())]
        if cautions := [f"Caution: {one}" for one in self.cautions()]:
            parts.append(wrapped(cautions, "  "))
        return "\n\n".join(parts)

    def target(self) -> str:
        sizing = self._sizing
        share = f"{100 * sizing.share:g}% of the {self.reference}"
        if sizing.reliability is None:
            return f"{share} on average"
        return f"{share} in {100 * sizing.reliability:g}% of the busy frames"

    def title(self) -> str:
        if self._sizing.reached:
            return f"The {self.unit} that keep {self.target()}:"
        return f"No capacity of the sized links keeps {self.target()}."

    def rows(self) -> list[list[str]]:
        """With a header. A column that has no figure at all is left out."""
        sizing = self._sizing
        rows = [self._row(link, _ethernet_name(link.ethernet_mbps)) for link in sizing.links]
        if len(rows) > 1:
            rows.append(self._row(sizing.total, ""))
        names = [name for name in rows[0] if any(row[name] not in ("-", "") for row in rows)]
        return [names, *([row[name] for name in names] for row in rows)]

    def _row(self, link: LinkSize, ethernet: str) -> dict[str, str]:
        return {
            "Link": shortened(link.name, NAME_LETTERS),
            "Has": self.figure(link.present_mbps),
            "Needs": self.figure(link.mbps),
            "95% interval": self.interval(link.low_mbps, link.high_mbps),
            "Ethernet": ethernet,
            "O-RAN's best": self.figure(link.oran_mbps),
            "BFP9": self.figure(link.bfp9_mbps),
        }

    def figure(self, mbps: float | None) -> str:
        """In the plan's unit, to three digits."""
        if not mbps:
            return "-" if mbps is None else "0"
        value = mbps / self.unit_mbps
        return f"{value:.{max(2 - math.floor(math.log10(value)), 0)}f}"

    def interval(self, low_mbps: float | None, high_mbps: float | None) -> str:
        if high_mbps is None:
            return f"{self.figure(low_mbps)} or more"
        return f"{self.figure(low_mbps)} to {self.figure(high_mbps)}"

    def outcome(self) -> list[str]:
        sizing, sentences = self._sizing, []
        if sizing.reliability is None and sizing.frames_keeping_share is not None:
            sentences.append(
                f"With what the links need, {sizing.frames_keeping_share:.0%} of the busy frames "
                "keep that share. To ask for more, give --reliability."
            )
        if advised := sizing.advised:
            sentences.append(
                f"Build the intervals' upper ends, as in {SIZED_SCENARIO}. With those, "
                f"{advised.frames_keeping_share:.1%} of the busy frames kept the share, the mean "
                f"share was {advised.mean_share:.1%}, and {advised.undelivered_share:.1%} of the "
                "RUs' frames were late or lost."
            )
        else:
            sentences.append(self._no_advice())
        return [" ".join(sentences), *self._oran()]

    def _no_advice(self) -> str:
        sizing, largest = self._sizing, self._sizing.tried[-1]
        attained = (
            largest.mean_share if sizing.reliability is None else largest.frames_keeping_share
        )
        sentences = [f"With ample capacity on the sized links, {self._attained(attained)}."]
        if sizing.reached:
            sentences.append(
                "That leaves the target in doubt, so no capacity is advised. More --drops may "
                "settle it."
            )
        if bottleneck := sizing.bottleneck:
            has = f", with {self.figure(bottleneck.mbps)} {self.unit}" if bottleneck.mbps else ""
            sentences.append(
                f"The bottleneck is {bottleneck.link}{has}. If it is the only limit, "
                f"{self._attained(bottleneck.attained)}. Name it with --size too."
            )
        elif not sizing.reached:
            sentences.append(
                f"No link's capacity is the cause. {largest.undelivered_share:.1%} of the RUs' "
                "frames were late or lost. Look at the delays, the deadline, any loss and the "
                "compression, or ask for a lower --share."
            )
        return " ".join(sentences)

    def _attained(self, figure: float) -> str:
        if self._sizing.reliability is None:
            return f"the mean share is {figure:.1%}"
        return f"{figure:.1%} of the busy frames keep the share"

    def _oran(self) -> Iterator[str]:
        oran, ours = self._sizing.oran, self._sizing.total
        if oran is None:
            return
        tried = counted(oran.settings_screened, "setting")
        if oran.method is None:
            yield f"None of O-RAN's {tried} that were tried meets the target on these links."
            return
        verdict = "which overlaps that of the scenario's method"
        if oran.high_mbps is not None and oran.high_mbps < (ours.low_mbps or 0):
            verdict = "so it needs less than the scenario's method"
        elif ours.high_mbps is not None and ours.high_mbps < (oran.low_mbps or 0):
            verdict = "so it needs more than the scenario's method"
        named = {key.rpartition(".")[2]: value for key, value in oran.keys.items()}
        keys = ", ".join(
            f"{name}={as_setting(value)}"
            for name, value in named.items()
            if name not in ("transform", "codec")
        )
        yield (
            f"O-RAN's best of {tried} is {oran.method} ({keys}). The interval of its total is "
            f"{self.interval(oran.low_mbps, oran.high_mbps)}, {verdict}."
        )

    def conditions(self) -> list[str]:
        sizing, scenario = self._sizing, self._scenario
        part = "the whole carrier"
        if sizing.simulated_prbs < scenario.grid.prbs:
            part = f"a slice of {counted(sizing.simulated_prbs, 'PRB')}"
        return [
            f"Air: {self._air()}.",
            f"Links: {self._links()}.",
            *self._kept_links(),
            f"Measured: {counted(sizing.busy_frames, 'busy frame')} of "
            f"{counted(sizing.placements, 'placement')} of the users, on {part}.",
        ]

    def _air(self) -> str:
        scenario = self._scenario
        run, traffic = scenario.run, scenario.traffic
        width = f"{run.bandwidth_mhz} MHz" if run.bandwidth_mhz else counted(run.prbs, "PRB")
        load = f"a load of {_span([100 * one for one in each(traffic.load, 1)])}%"
        if traffic.path:
            load = "a file of grants"
        elif scenario.has_bursts:
            load += f" in bursts of {traffic.burst_ms:g} ms"
        slots = f"TDD {shortened(traffic.tdd, 40)}" if traffic.tdd else "all slots uplink"
        return f"{width}, {counted(scenario.deployment.users, 'user')}, {load}, {slots}"

    def _links(self) -> str:
        scenario, links = self._scenario, self._scenario.fronthaul
        parts = [f"{scenario.transform_name} and {scenario.compression.codec}"]
        parts.append("Ethernet" if links.framing == "ethernet" else "no Ethernet headers")
        impairments = {
            "delay {} ms": each(links.delay_ms, 1),
            "jitter {} ms": each(links.jitter_ms, 1),
            "loss {}%": [100 * one for one in each(links.loss, 1)],
        }
        parts += [form.format(_span(values)) for form, values in impairments.items() if any(values)]
        return ", ".join([*parts, f"deadline {1e3 * scenario.deadline_s:g} ms"])

    def _kept_links(self) -> Iterator[str]:
        rated = [link for link in self._sizing.kept_links if link.mbps is not None]
        if len(rated) > MOST_LISTED_LINKS:
            yield f"Kept: the capacities of {len(rated)} other links."
        elif rated:
            named = (f"{link.name} at {self.figure(link.mbps)}" for link in rated)
            yield f"Kept: {listed(named, 'and')} {self.unit}."

    def cautions(self) -> Iterator[str]:
        sizing, scenario = self._sizing, self._scenario
        deployment = scenario.deployment
        if scenario.grid.is_flat and not scenario.channel.path:
            yield (
                "The channel is flat within a subband, which is optimistic. For a real carrier, "
                'set channel.resolution = "re" and channel.csi = "pilots".'
            )
        if not deployment.user_modulations and len(set(deployment.modulations)) > 1:
            yield (
                "The modulations are drawn at random whatever the SNR, which is optimistic. To let "
                "every user reach 256-QAM, set deployment.modulations = [256]."
            )
        if sizing.events_left_out:
            yield (
                f"The plan leaves out the scenario's {counted(sizing.events_left_out, 'event')}. "
                "It takes the links as they start, and each cell at its highest load. A link that "
                "fades must have its capacity during the fade."
            )
        if sizing.placements < FEW_DROPS:
            yield (
                f"With fewer than {FEW_DROPS} placements, the capacities are less certain than "
                "their intervals say. Give more --drops."
            )
        if advised := sizing.advised:
            yield from starvation(
                advised.starved_share,
                advised.unquantized_starved_share,
                scenario.objective,
                advised.undelivered_share,
            )


def _ethernet_name(mbps: int | None) -> str:
    if mbps is None:
        return "-"
    return f"{mbps}M" if mbps < 1000 else f"{mbps / 1000:g}G"


def _span(values: list[float]) -> str:
    return " to ".join(f"{value:g}" for value in sorted({min(values), max(values)}))
