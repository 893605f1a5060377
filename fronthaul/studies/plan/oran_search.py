"""What O-RAN's best method needs of the same links, for the same target and on the same drops."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from common.arrays import FloatArray
from common.scenario.model import Scenario
from fronthaul.loading import load_scenario
from fronthaul.metrics.intervals import Interval
from fronthaul.results.comparison_points import BFP9
from fronthaul.results.link_sizes import OranNeed, finite
from fronthaul.studies.compare import set_aside
from fronthaul.studies.plan.carrier import narrowest
from fronthaul.studies.plan.frame_trials import FrameTrials
from fronthaul.studies.plan.network import PlannedNetwork
from fronthaul.studies.plan.oran_links import (
    OranBytes,
    OranLinks,
    fixed_width_mbps,
    oran_sending_s,
)
from fronthaul.studies.plan.oran_settings import OranSetting, OranSettings, described_keys
from fronthaul.studies.plan.target import ShareTarget

SCREENING_ROUNDS = 3
SCREENING_SLOTS = 2
MEASURING_ROUNDS = 3
MEASURED_FRAMES = 2
"""Of each drop. O-RAN chooses from a fresh channel in every frame, so more would add little."""


def bfp9_mbps(network: PlannedNetwork) -> FloatArray:
    method = load_scenario(_without_limits(network.simulated), BFP9)
    return fixed_width_mbps(network, _on_carrier(network, method))


def _without_limits(scenario: Scenario) -> Scenario:
    unset = dict.fromkeys(["fronthaul.delay_ms", "fronthaul.jitter_ms"])
    return load_scenario(scenario, set_aside(scenario) | unset)


def _on_carrier(network: PlannedNetwork, method: Scenario) -> Scenario:
    """The whole carrier and its links, with a method's compression."""
    keys = {"compression": method.compression, "control": method.control}
    return network.carrier.model_copy(update=keys)


@dataclass(frozen=True)
class _Screened:
    total_mbps: float
    share: float


class OranSearch:
    """Screens settings on one subband, and measures on the slice those that are near the target."""

    def __init__(
        self, trials: FrameTrials, network: PlannedNetwork, target: ShareTarget, senders: float
    ) -> None:
        """senders: how many users send in the mean busy frame."""
        self._trials, self._network, self._target = trials, network, target
        self._plain = _without_limits(network.simulated)
        self._settings = OranSettings(self._plain, senders)
        self._screened: dict[OranSetting, _Screened] = {}
        self._measured: dict[OranSetting, OranLinks] = {}
        self._needs: dict[OranSetting, Interval] = {}  # of the measured ones

    def screen(self, drops: range, title: str) -> None:
        wanted = self._settings.first()
        for number in range(1, SCREENING_ROUNDS + 1):
            new = [one for one in dict.fromkeys(wanted) if one not in self._screened]
            if not new:
                return
            methods = self._methods(new)
            light = [narrowest(one).changed(traffic={"tdd": None}) for one in methods]
            slots = {"slots_per_frame": min(self._plain.grid.slots, SCREENING_SLOTS)}
            light = [one.changed(run=slots) for one in light]
            found = self._run(light, drops, f"{title}, round {number}")
            for setting, (links, share) in zip(new, found, strict=True):
                self._screened[setting] = _Screened(links.usual_total, share)
            front, first_enough = self._front()
            near = front[max(first_enough - 1, 0) : first_enough + 2]
            wanted = [other for one in near for other in self._settings.neighbours(one)]

    def measure(self, drops: range, title: str) -> tuple[OranNeed, FloatArray | None]:
        """The best setting's need, and its capacities, [link], unless none meets the target."""
        front, first_enough = self._front()
        start, stop = max(first_enough - 2, 0), first_enough + 2
        for number in range(1, MEASURING_ROUNDS + 1):
            if all(one in self._measured for one in front[start:stop]):
                break
            self._measure(front[start:stop], drops, f"{title}, round {number}")
            needs = [self._needs[one] for one in front[start:stop]]
            if math.isfinite(needs[0].value):
                start = max(start - 2, 0)
            if not any(math.isfinite(need.high) for need in needs):
                stop += 2
        # A limit on an RU's streams cuts rare peaks, which screening has too few frames to see.
        best = self._best_setting()
        limited = self._settings.with_other_streams(best)
        self._measure(limited, drops, f"{title}, with other numbers of streams")
        return self._best()

    def _measure(self, settings: Sequence[OranSetting], drops: range, title: str) -> None:
        if not (new := [one for one in settings if one not in self._measured]):
            return
        frames = {"frames_per_drop": self._measured_frames()}
        found = self._run([one.changed(run=frames) for one in self._methods(new)], drops, title)
        for setting, (links, _) in zip(new, found, strict=True):
            self._measured[setting], self._needs[setting] = links, links.need(self._target)

    def _measured_frames(self) -> int:
        """Of each drop. With fewer, a file of grants would give O-RAN other traffic than ours."""
        frames = self._plain.run.frames_per_drop
        return frames if self._plain.traffic.path else min(frames, MEASURED_FRAMES)

    def _best_setting(self) -> OranSetting:
        links = self._measured
        return min(links, key=lambda one: links[one].total(self._needs[one].value))

    def _best(self) -> tuple[OranNeed, FloatArray | None]:
        links, needs, best = self._measured, self._needs, self._best_setting()
        is_met = math.isfinite(needs[best].value)
        need = OranNeed(
            method=best.label if is_met else None,
            keys=described_keys(best) if is_met else {},
            low_mbps=finite(min(links[one].total(needs[one].low) for one in links)),
            high_mbps=finite(min(links[one].total(needs[one].high) for one in links)),
            settings_screened=len(self._screened),
            settings_measured=len(links),
        )
        return need, links[best].capacities(needs[best].value) if is_met else None

    def _front(self) -> tuple[list[OranSetting], int]:
        """The settings that keep more than any cheaper one, and the first that keeps enough.

        If none does, the place is that of the last.
        """
        screened, front = self._screened, list[OranSetting]()
        for one in sorted(
            screened, key=lambda one: (screened[one].total_mbps, -screened[one].share)
        ):
            if not front or screened[one].share > screened[front[-1]].share:
                front.append(one)
        short = sum(screened[one].share < self._target.share for one in front)
        return front, min(short, len(front) - 1)

    def _methods(self, settings: Sequence[OranSetting]) -> list[Scenario]:
        return [load_scenario(self._plain, one.keys) for one in settings]

    def _run(
        self, methods: list[Scenario], drops: range, title: str
    ) -> list[tuple[OranLinks, float]]:
        """Each method's links, and the share that it keeps if the sized ones are ample."""
        network = self._network
        counts = [OranBytes(_on_carrier(network, one), one.grid.prbs) for one in methods]
        found = []
        for method, frames in zip(
            methods, self._trials.run(methods, drops, title, counts), strict=True
        ):
            links = OranLinks(network, frames, oran_sending_s(network, method))
            found.append((links, self._target.typical_share(links.rates(), frames.references)))
        return found
