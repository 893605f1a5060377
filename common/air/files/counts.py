"""The keys that a channel file decides, and the scenario's contradictions of them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from common.air.files.axes import NamedArray
from common.air.files.cells import shape_in_words
from common.air.files.recording import Recording
from common.grids.grid import SUBCARRIERS
from common.keys import each
from common.qam import orders_of
from common.scenario.diagnostics import Diagnostic, shown
from common.scenario.key_table import all_keys
from common.scenario.model import Scenario
from common.scenario.sections import Run

RUS = "deployment.rus"
ANTENNAS = "deployment.antennas"
USERS = "deployment.users"

Counts = dict[str, int | list[int]]


def implied_keys(recording: Recording, stated: Mapping[str, Any]) -> dict[str, object]:
    """The file's value for each key that it decides. Some depend on the `stated` keys."""
    gains, first_drop = recording.gains, stated.get("run.first_drop", recording.first_drop)
    drops = recording.drops.stop - first_drop
    if recording.endless:
        drops = Run().drops * recording.drops_each
    keys: dict[str, object] = {
        "channel.variable": recording.name or None,
        "channel.axes": recording.axes,
        **({} if recording.draws_users else {USERS: gains.length("user")}),
        "run.first_drop": first_drop,
        "run.drops": max(1, drops),
        **(_fixed_counts(gains) or _split_antennas(gains, stated.get(RUS), stated.get(ANTENNAS))),
    }
    subbands = gains.length("subcarrier")
    if stated.get("channel.subcarriers") == "subbands" and subbands > 1:
        prbs = stated.get("run.prbs", subbands * stated.get("run.prbs_per_subband", 1))
        keys |= {"run.prbs": prbs, "run.prbs_per_subband": math.ceil(prbs / subbands)}
    if stated.get("channel.subcarriers") == "subcarriers" and "run.bandwidth_mhz" not in stated:
        keys["run.prbs"] = math.ceil(subbands / SUBCARRIERS)
    return keys


def _fixed_counts(gains: NamedArray) -> Counts:
    """The counts of RUs and antennas that the file fixes. Empty if a scenario may split them."""
    if gains.large_scale:
        return {RUS: gains.length("ru")}
    return {RUS: gains.length("ru"), ANTENNAS: gains.antennas} if "ru" in gains.names else {}


def _split_antennas(gains: NamedArray, rus: int | None, antennas: int | list[int] | None) -> Counts:
    total = gains.length("antenna")
    if rus is None:
        rus = len(antennas) if isinstance(antennas, list) else max(1, total // (antennas or total))
    return {RUS: rus, ANTENNAS: max(1, total // rus)}


def contradictions(recording: Recording, scenario: Scenario) -> Iterator[Diagnostic]:
    """A problem for each of the scenario's counts that disagrees with the file."""
    for rule in (_users, _deployment, _drops, _subbands, _modulations):
        for keys, stated, found, way_out in rule(recording, scenario):
            text = f"{stated}, but {recording.path} has {found} ({as_read(recording)}). {way_out}"
            yield Diagnostic(text, keys)


def as_read(recording: Recording) -> str:
    shape = shape_in_words(recording.gains.variable)
    return f'{shape}, read as channel.axes = "{recording.axes}"'


Clashes = Iterator[tuple[tuple[str, ...], str, str, str]]
"""The keys, what the scenario says, what the file has, and the way out."""


def _deployment(recording: Recording, scenario: Scenario) -> Clashes:
    deployment, length = scenario.deployment, recording.gains.length
    counts = _fixed_counts(recording.gains)
    if not counts and sum(scenario.antennas) != length("antenna"):
        yield (
            (ANTENNAS, RUS),
            f"{RUS} is {deployment.rus} and {ANTENNAS} is {shown(deployment.antennas)}, "
            f"which makes {sum(scenario.antennas)} antennas",
            f"{length('antenna')} to split among the RUs",
            "Give counts that add up to the file's, or correct channel.axes.",
        )
    for key, found in counts.items():
        stated = all_keys()[key].value_in(scenario)
        is_same = stated == found if isinstance(found, list) else set(each(stated, 1)) == {found}
        if not is_same:
            way_out = "Remove the key to take the file's count, or correct channel.axes."
            yield (key,), f"{key} is {shown(stated)}", str(found), way_out


def _users(recording: Recording, scenario: Scenario) -> Clashes:
    users, found = scenario.deployment.users, recording.gains.length("user")
    if users < found and not recording.draws_users:
        way_out = "Set channel.draw_users = true for each drop to draw that many of them"
    elif users > found:
        way_out = f"Give at most {found}" if recording.draws_users else f"Give {found}"
    else:
        return
    if not (recording.draws_users or all_keys()[USERS].fault(found)):
        way_out += ", remove the key to take the file's count"
    keys = (USERS, "channel.draw_users")
    yield keys, f"{USERS} is {users}", str(found), f"{way_out}, or correct channel.axes."


def _drops(recording: Recording, scenario: Scenario) -> Clashes:
    run, available = scenario.run, recording.drops
    found = f"{available.stop - available.start} drops"
    if run.first_drop not in available:
        way_out = f"Give {available.start} to {available.stop - 1}."
        yield ("run.first_drop",), f"run.first_drop is {run.first_drop}", found, way_out
    elif run.drop_range.stop > available.stop:
        start = f" from run.first_drop = {run.first_drop}" if run.first_drop else ""
        way_out = (
            f"Give at most {available.stop - run.first_drop}, or remove the key to replay them "
            "all. run.frames_per_drop makes a run longer."
        )
        yield ("run.drops", "run.first_drop"), f"run.drops is {run.drops}{start}", found, way_out


def _subbands(recording: Recording, scenario: Scenario) -> Clashes:
    run, found = scenario.run, recording.gains.length("subcarrier")
    if (use := scenario.channel.subcarriers) == "drops":
        return
    subbands = math.ceil(run.prbs / (run.prbs_per_subband or run.prbs))
    if "subcarrier" not in recording.gains.names:
        way_out = "Name one in channel.axes, or remove channel.subcarriers."
        key = "channel.subcarriers"
        yield (key,), f'{key} is "{use}"', "no subcarrier axis", way_out
    elif use == "subcarriers" and SUBCARRIERS * run.prbs != found:
        whole = "Remove run.prbs and run.bandwidth_mhz, and the file gives the PRBs."
        yield (
            ("run.prbs", "run.bandwidth_mhz", "channel.subcarriers"),
            f"{run.prbs} PRBs have {SUBCARRIERS * run.prbs} subcarriers",
            str(found),
            f"Save whole PRBs of {SUBCARRIERS}." if found % SUBCARRIERS else whole,
        )
    elif use == "subbands" and subbands != found:
        yield (
            ("run.prbs", "run.prbs_per_subband"),
            f"run.prbs = {run.prbs} and run.prbs_per_subband = {run.prbs_per_subband} make "
            f"{subbands} subbands",
            f"{found} subcarriers to serve as subbands",
            "Remove run.prbs, which then follows from the file.",
        )


def _modulations(recording: Recording, scenario: Scenario) -> Clashes:
    key, allowed = "deployment.modulations", scenario.deployment.modulations
    if recording.modulations is None or not all_keys()[key].is_set_in(scenario):
        return
    if not np.isin(recording.modulations, orders_of(allowed)).all():
        yield (
            (key,),
            f"{key} is {allowed}",
            f"a modulation of {np.unique(recording.modulations).tolist()} that replaces the draw",
            "Remove the key, or override the file with deployment.user_modulations.",
        )
