"""Warnings about a scenario that is valid, but may not do what its author expects."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from common.air.grants_file import read_grants
from common.link.ahead_schedule import schedule_of
from common.scenario.key_table import idle_keys, plain_keys
from common.scenario.model import Scenario
from cu_node.scoring.fairness import STARVED_BITS
from cu_node.transport.silence import ru_names
from fronthaul.channel_files.snr import snr_warnings
from fronthaul.deadline_advice import late_budgets, long_round_trip, short_deadline
from fronthaul.link_advice import costly_reports, narrow_branches, overloads, unspent_budgets
from fronthaul.wording import counted

TOO_SLOW_ADVICE = (
    "Unless a process or the network failed, this computer is too slow to run this in real time. "
    'With run.clock = "paced", time slows down instead, and the results are exact.'
)
MOST_OF_A_KIND = 3
FRAMES_PER_BLIND = 25
SPOILED_SHARE = 0.01
MOST_OVERSPENT = 0.02
MOST_STARVED = 0.01
"""The share of the users whom the fronthaul may starve without a warning."""


def warnings_for(scenario: Scenario) -> list[str]:
    return [*snr_warnings(scenario), *warnings_of_keys(scenario)]


def warnings_for_each(scenarios: Iterable[Scenario]) -> Iterator[list[str]]:
    """`warnings_for` each point of a study. Points with the same channel draw it only once."""
    by_channel: dict[str, list[str]] = {}
    for scenario in scenarios:
        channel = repr([key.value_in(scenario) for key in plain_keys() if key.role == "air"])
        if channel not in by_channel:
            by_channel[channel] = snr_warnings(scenario)
        yield [*by_channel[channel], *warnings_of_keys(scenario)]


def warnings_at_any_budget(scenario: Scenario) -> list[str]:
    return [*snr_warnings(scenario), *_of_keys_at_any_budget(scenario)]


def _of_keys_at_any_budget(scenario: Scenario) -> list[str]:
    warnings = [*scenario.channel_model.warnings(scenario), *idle_keys(scenario)]
    warnings += [*short_deadline(scenario), *blind_start(scenario), *_traffic_warnings(scenario)]
    return warnings + list(filter(None, [scenario.grid.width_warning]))


def warnings_of_keys(scenario: Scenario) -> list[str]:
    """All the warnings but the one on the SNRs, for which a channel must be drawn."""
    warnings = [*_of_keys_at_any_budget(scenario), *costly_reports(scenario)]
    warnings += long_round_trip(scenario)
    for kind in (overloads, late_budgets, narrow_branches, unspent_budgets):
        found = list(kind(scenario))
        warnings += found[:MOST_OF_A_KIND]
        if len(found) > MOST_OF_A_KIND:
            more = counted(len(found) - MOST_OF_A_KIND, "more link")
            warnings[-1] += f" The same holds for {more}."
    return warnings


def warnings_about(summary: dict[str, Any]) -> list[str]:
    """The warnings that are needed to interpret a finished run's results."""
    stale, frames = summary.get("stale_frames"), summary["frames"] * len(summary["links"])
    ahead = summary.get("scenario", {}).get("control", {}).get("loop") == "ahead"
    warnings = (
        [stale_warning(f"{stale} of the links' {frames} frames", ahead=ahead)] if stale else []
    )
    if aside := [link["ru"] for link in summary["links"] if link.get("frames_set_aside")]:
        most = max(summary["links"][ru]["frames_set_aside"] for ru in aside)
        span = counted(most, "frame")
        if len(aside) > 1:
            span = f"up to {span}"
        warnings.append(
            f"The CU set the link aside for {ru_names(aside)}, and gave it no bits for "
            f"{span}. Its delay, jitter or loss "
            "would have cost the users more than the link adds."
        )
    spent = summary["payload_bits_per_re"]
    warnings += overspending(spent, summary.get("allocated_bits_per_re", spent), "The codec")
    warnings += state_warnings(summary.get("changed_attributes", {}))
    starved, by_air = (summary.get(f"{kind}starved_share") or 0 for kind in ("", "unquantized_"))
    missing = 1 - sum(link["on_time"] for link in summary["links"]) / max(frames, 1)
    warnings += starvation(starved, by_air, summary.get("objective"), missing)
    return [*_host_faults(summary["links"], frames, summary["clock"]), *warnings]


def state_warnings(changed: dict[str, list[str]]) -> list[str]:
    """changed: by stage, the attributes that its calls have changed."""
    warnings = []
    for stage, names in changed.items():
        reason = (
            "The RUs, the engines and a study's workers each share its object in another way, so "
            "its results may differ between them."
        )
        if stage == "codec":
            reason = (
                "Any frame can be lost, so each must be readable by itself, and an attribute that "
                "a call sets is gone by the next call."
            )
        warnings.append(
            f"Your {stage} changed its own {', '.join(names)} during a call. {reason} Set "
            "attributes only in __init__."
        )
    return warnings


def starvation(
    starved: float, by_air: float, objective: str | None, missing: float = 0.0
) -> Iterator[str]:
    """A warning if the fronthaul starves more of the users than the air alone does.

    missing: the share of the links' frames that were late or lost.
    """
    if starved - by_air > MOST_STARVED:
        yield (
            f"{starved:.1%} of the users were starved, with a GMI under {STARVED_BITS} bit. "
            f"Without compression {by_air:.1%} would be. {_way_out(objective, missing)}"
        )


def _way_out(objective: str | None, missing: float) -> str:
    if missing > MOST_STARVED:
        return f"Look at the links first, since {missing:.0%} of their frames were late or lost."
    if objective is None:
        return (
            "Give the fronthaul more bits, or use the default codec and allocator with "
            'compression.objective = "proportional".'
        )
    if objective == "sum":
        return 'Set compression.objective = "proportional" to serve the weakest users.'
    return "compression.objective already favours them, so the fronthaul needs more bits."


def overspending(spent: float, given: float, codec: str) -> list[str]:
    """A warning if a codec's payload is more than its bits, both per RE."""
    if spent > (1 + MOST_OVERSPENT) * given + 1e-9:
        return [
            f"{codec} spent {spent:.4g} bits per RE where it was given {given:.4g}. All of its "
            "bytes are counted and sent, so compare it by its payload and not by its budget."
        ]
    return []


def stale_warning(frames: str, *, ahead: bool) -> str:
    if ahead:
        return (
            f"{frames} were sent with an allocation that was not made for them, which lowers the "
            "GMI. The right allocation, or the sounding that it needed, was lost or came too late."
        )
    return (
        f"{frames} were sent with an allocation that was not made for their drop, which lowers the "
        "GMI. The right allocation was lost, or came too late. To wait longer for it, raise "
        "control.hold_ms and fronthaul.deadline_ms."
    )


def frames_for_adaptation(scenario: Scenario) -> int:
    """The frames a drop needs so that few of them get an MCS before the first channel report."""
    if not scenario.adaptive:
        return 1
    schedule = schedule_of(scenario)
    blind = schedule.blind_frames(link.conditions for link in schedule.initial_links)
    return FRAMES_PER_BLIND * blind


def blind_start(scenario: Scenario) -> Iterator[str]:
    frames, needed = scenario.run.frames_per_drop, frames_for_adaptation(scenario)
    if frames < needed:
        share = min(needed / FRAMES_PER_BLIND / frames, 1)
        yield (
            f'With coding.mcs = "auto", {share:.0%} of the frames are granted the lowest MCS '
            "before the CU has heard of their drop, which lowers the throughput and the GMI. "
            f"Raise run.frames_per_drop to {needed} or more."
        )


def _host_faults(links: list[dict[str, Any]], frames: int, clock: str) -> Iterator[str]:
    def having(field: str) -> str:
        return ", ".join(f"RU {link['ru']}" for link in links if link.get(field))

    if missed := sum(link.get("missed_by_host", 0) for link in links):
        harm = "spoiled" if missed > SPOILED_SHARE * frames else "disturbed"
        advice = f" {TOO_SLOW_ADVICE}" if clock == "realtime" else ""
        yield (
            f"A host {harm} this run: {missed} of the links' {frames} frames, from "
            f"{having('missed_by_host')}, were late or lost because a process or the real network "
            "stopped or was too slow. That lowers the GMI, and is not the emulated links' doing."
            f"{advice}"
        )
    if rus := having("fresh_starts"):
        yield f"{rus} left and started afresh, so the results are not those of an unbroken run."
    elif (rus := having("rejoins")) and "fresh_starts" in links[0]:
        yield f"{rus} left and rejoined. Every frame was made up for, so the results are unchanged."


def _traffic_warnings(scenario: Scenario) -> Iterator[str]:
    if grants := read_grants(scenario):
        name, needed = Path(scenario.traffic.path or "").name, scenario.address_of(scenario.frames)
        if needed > grants.frames and not scenario.endless:
            yield f"{name} ends after {counted(grants.frames, 'frame')}, so the run repeats it."
        elif needed < grants.frames:
            yield (
                f"{name} has {grants.frames:,} frames, but the run ends after {needed:,}. "
                "To use them all, raise run.frames_per_drop or run.drops."
            )
