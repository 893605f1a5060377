"""From a question to its links' capacities, each step through the real chain."""

import math
from dataclasses import replace

import numpy as np

from common.arrays import FloatArray
from common.scenario.model import Scenario
from fronthaul.results.link_sizes import (
    Bottleneck,
    DeadlineNeed,
    KeptLink,
    LinkSize,
    OranNeed,
    Sizing,
    TriedCapacity,
    finite,
)
from fronthaul.results.plan_result import takes_any_budget
from fronthaul.studies.plan.bottleneck import find_bottleneck
from fronthaul.studies.plan.carrier import narrowest
from fronthaul.studies.plan.deadline_curve import deadline_needs, hardest_drops
from fronthaul.studies.plan.frame_trials import BusyFrames, FrameTrials
from fronthaul.studies.plan.network import with_capacities
from fronthaul.studies.plan.oran_search import OranSearch, bfp9_mbps
from fronthaul.studies.plan.proportions import FrameBytes, in_one_pipe, link_loads
from fronthaul.studies.plan.size_search import (
    CLOSE,
    LEAST_SIZE,
    SIZE_STEP,
    SizeSearch,
    run_searches,
    sizes_around,
)
from fronthaul.studies.plan.sizing_question import SizingQuestion
from fronthaul.studies.plan.target import frame_shares, mean_share_bounds
from fronthaul.studies.runner import Runner
from fronthaul.wording import link_label, rounded_up

ROUGH_DROPS = 40
"""The busy drops of a step that only chooses: the first guess, O-RAN's settings, a bottleneck."""
ROUGH_DROPS_FOR_A_MEAN = 12
ROUGH_FRAMES = 2
FRESH_DROPS = 48
"""The fewest in the sized scenario, since a dozen often miss a target that the links meet."""


def size_links(question: SizingQuestion, runner: Runner) -> Sizing:
    return _Sizer(question, FrameTrials(runner, question.design)).answer()


class _Sizer:
    def __init__(self, question: SizingQuestion, trials: FrameTrials) -> None:
        self._question, self._trials = question, trials
        self._network, self._target = question.network, question.target
        network = question.network
        # With one width for all rows, the share jumps, so nothing can be interpolated.
        self._resolution = SIZE_STEP if takes_any_budget(network.carrier) else CLOSE
        pooled = in_one_pipe(narrowest(network.simulated))
        count = FrameBytes(has_reports=not pooled.ahead)
        title = self._title(1, "the links' proportions")
        [frames] = trials.run([pooled], question.fitted_drops, title, [count])
        ru_bits = 8 * frames.ru_bytes / pooled.grid.frame_res
        self._unit_bits = link_loads(ru_bits, frames.placements, network.links)
        """Each link's bits per RE at a size of 1."""
        self._most_size = network.most_useful_size(self._unit_bits)
        self._mean_senders = float(frames.senders.mean())
        busy_share = len(frames.rates) / len(question.fitted_drops)
        wanted = ROUGH_DROPS_FOR_A_MEAN if self._target.reliability is None else ROUGH_DROPS
        self._rough_drops = question.fitted_drops[: math.ceil(wanted / busy_share)]

    def answer(self) -> Sizing:
        question, network = self._question, self._network
        search = self._search()
        need, advised = search.need(), search.advised()
        is_met = math.isfinite(need.value)
        frames = search.measured[advised or max(search.measured)]
        bottleneck = self._bottleneck() if advised is None else None
        deadlines = self._deadlines(need.value, frames) if is_met else []
        oran, oran_mbps = self._oran() if is_met and question.tries_oran else (None, None)
        advised_mbps = self._rounded(advised) if advised else None
        columns = {
            "present_mbps": self._stated_mbps(),
            "mbps": self._capacities(need.value),
            "low_mbps": self._capacities(need.low)
            if need.low > LEAST_SIZE
            else 0 * self._unit_bits,
            "high_mbps": advised_mbps,
            "oran_mbps": oran_mbps,
            "bfp9_mbps": bfp9_mbps(network),
        }
        links, total = self._rows(columns)
        frames_keeping = None
        if is_met:
            shares = self._target.shares_at(
                need.value, search.sizes, search.rates, frames.references
            )
            frames_keeping = float(np.mean(shares >= self._target.share))
        return Sizing(
            share=self._target.share,
            reliability=self._target.reliability,
            reference_figure=frames.reference_figure,
            links=links,
            total=total,
            kept_links=[
                KeptLink(link_label(network.links[place]), finite(network.present_mbps[place]))
                for place in np.flatnonzero(~network.sized)
            ],
            frames_keeping_share=frames_keeping,
            tried=[self._tried(size, search.measured[size]) for size in search.sizes.tolist()],
            advised=self._tried(advised, frames) if advised else None,
            bottleneck=bottleneck,
            deadlines=deadlines,
            oran=oran,
            scored_drops=question.scored_drops,
            placements=len(np.unique(frames.placements)),
            busy_frames=len(frames.rates),
            frames_per_drop=network.simulated.run.frames_per_drop,
            simulated_prbs=network.simulated.grid.prbs,
            events_left_out=question.events_left_out,
            scenario=self._sized_scenario(advised_mbps),
        )

    def _search(self) -> SizeSearch:
        """A guess from short drops spares the measured drops most of the search."""
        frames = {"frames_per_drop": min(self._network.simulated.run.frames_per_drop, ROUGH_FRAMES)}
        rough = SizeSearch(
            self._target,
            lambda size: self._scenario_at(size).changed(run=frames),
            sizes_around(SIZE_STEP, 3),
            self._most_size,
        )
        run_searches(self._trials, [rough], self._rough_drops, self._title(2, "a first guess"))
        guess = rough.need().value
        first_sizes = (
            sizes_around(guess, 3) if math.isfinite(guess) else [SIZE_STEP, self._most_size]
        )
        search = replace(
            rough,
            scenario_at=self._scenario_at,
            first_sizes=first_sizes,
            resolution=self._resolution,
            finds_interval=True,
        )
        title = self._title(3, "the capacities")
        run_searches(self._trials, [search], self._question.scored_drops, title)
        return search

    def _bottleneck(self) -> Bottleneck | None:
        drops = self._question.scored_drops[: max(len(self._rough_drops), ROUGH_DROPS)]
        title = "Looking for the bottleneck"
        return find_bottleneck(self._trials, self._network, self._target, drops, title)

    def _deadlines(self, size: float, frames: BusyFrames) -> list[DeadlineNeed]:
        network, title = self._network, self._title(4, "other deadlines")
        frames_per_drop = network.simulated.run.frames_per_drop
        drops = hardest_drops(frames, self._question.scored_drops, frames_per_drop)
        bits = size * self._unit_bits
        return deadline_needs(self._trials, network, bits, drops, self._resolution, title)

    def _oran(self) -> tuple[OranNeed, FloatArray | None]:
        search = OranSearch(self._trials, self._network, self._target, self._mean_senders)
        search.screen(self._rough_drops, self._title(5, "O-RAN's settings"))
        return search.measure(self._question.scored_drops, self._title(6, "O-RAN's capacities"))

    def _title(self, step: int, subject: str) -> str:
        return f"Step {step} of {6 if self._question.tries_oran else 4}, {subject}"

    def _capacities(self, size: float) -> FloatArray:
        return self._network.capacities(size * self._unit_bits)

    def _scenario_at(self, size: float) -> Scenario:
        return self._network.simulated_with(self._capacities(size))

    def _rounded(self, size: float) -> FloatArray:
        """The capacities as they are printed and saved."""
        capacities = self._capacities(size)
        for place in np.flatnonzero(self._network.sized):
            capacities[place] = rounded_up(capacities[place])
        return capacities

    def _stated_mbps(self) -> FloatArray:
        """The present capacities, unless the scenario has only budgets."""
        if self._question.states_rates:
            return self._network.present_mbps
        return np.full(len(self._unit_bits), math.inf)

    def _rows(self, columns: dict[str, FloatArray | None]) -> tuple[list[LinkSize], LinkSize]:
        """Of each sized link, and of those together that are behind no other."""
        network = self._network
        unknown = np.full(len(network.links), math.inf)
        known = {name: unknown if one is None else one for name, one in columns.items()}

        def row(name: str, places: list[int]) -> LinkSize:
            rus = sorted(ru for place in places for ru in network.links[place].rus)
            figures = {field: finite(one[places].sum()) for field, one in known.items()}
            return LinkSize(name, rus, **figures)

        sized = np.flatnonzero(network.sized).tolist()
        links = [row(link_label(network.links[place]), [place]) for place in sized]
        return links, row("In all", np.flatnonzero(network.counts_in_total).tolist())

    def _tried(self, size: float, frames: BusyFrames) -> TriedCapacity:
        rates, references, target = frames.rates, frames.references, self._target
        mean, low, high = mean_share_bounds(rates, references, frames.placements)
        reliable_share = None
        if target.reliability is not None:
            shares = frame_shares(rates, references)
            reliable_share = float(np.quantile(shares, 1 - target.reliability))
        return TriedCapacity(
            total_mbps=self._network.total(self._capacities(size)),
            mean_share=mean,
            mean_share_low=max(low, 0.0),
            mean_share_high=high,
            reliable_share=reliable_share,
            frames_keeping_share=target.frames_keeping(rates, references),
            undelivered_share=float(frames.undelivered.mean()),
            starved_share=float(frames.starved.sum() / frames.senders.sum()),
            unquantized_starved_share=float(frames.starved_by_air.sum() / frames.senders.sum()),
        )

    def _sized_scenario(self, capacities: FloatArray | None) -> Scenario:
        """On drops that the plan has not seen. A channel file has none, so it keeps the scored."""
        scenario, scored = self._network.carrier, self._question.scored_drops
        if capacities is None:
            return scenario
        run = {"first_drop": scored.stop, "drops": max(scenario.run.drops, FRESH_DROPS)}
        if scenario.channel_model.recorded:
            run = {"first_drop": scored.start, "drops": len(scored)}
        return with_capacities(scenario, capacities).changed(run=run)
