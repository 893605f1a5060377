"""The rules that a scenario's trunks must follow."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from common.scenario.diagnostics import Diagnostic, did_you_mean, listed, shown
from common.scenario.draft import Draft
from common.scenario.key_table import TRUNKS
from common.scenario.sections import Trunk


def trunk_problems(scenario: Draft) -> Iterator[Diagnostic]:
    """A scenario has a topology only if there are none."""
    links = scenario.fronthaul
    for index, trunk in enumerate(links.trunks):
        yield from _problems_of_one(trunk, f"{TRUNKS}.{index}", scenario.deployment.rus)
    numbered = enumerate(zip(links.trunk_names, links.trunks, strict=True))
    for (earlier, (first_name, first)), (later, (name, second)) in combinations(numbered, 2):
        if first_name == name:
            yield Diagnostic(
                f"Two trunks are called {shown(name)}. Give each a name of its own.",
                (f"{TRUNKS}.{later}.name", f"{TRUNKS}.{earlier}.name"),
            )
        in_both = set(first.rus) & set(second.rus)
        if in_both not in (set(), set(first.rus), set(second.rus)):
            rus = listed(map(str, sorted(in_both)), "and")
            yield Diagnostic(
                f"The trunks {shown(first_name)} and {shown(name)} both carry RU {rus}, but "
                "neither has all the RUs of the other. Each RU has one route to the CU, so let one "
                "trunk have all of the other's RUs, or none of them.",
                (f"{TRUNKS}.{later}.rus", f"{TRUNKS}.{earlier}.rus"),
            )


def _problems_of_one(trunk: Trunk, key: str, rus: int) -> Iterator[Diagnostic]:
    if max(trunk.rus) >= rus:
        yield Diagnostic(
            f"{key}.rus has {max(trunk.rus)} but deployment.rus is {rus}. "
            f"Ids count from 0, so give 0 to {rus - 1}.",
            (f"{key}.rus", "deployment.rus"),
        )
    [(commonest, count)] = Counter(trunk.rus).most_common(1)
    if count > 1:
        yield Diagnostic(f"{key}.rus repeats {commonest}. Name each RU once.", (f"{key}.rus",))
    if trunk.budget is None and trunk.rate_mbps is None:
        yield Diagnostic(
            f"{key} limits nothing. Give it a budget, a rate_mbps or both.",
            (key, f"{key}.rus", f"{key}.budget", f"{key}.rate_mbps"),
        )
    name = trunk.name
    if name is not None and (not name or name.isdigit() or not name.isprintable()):
        yield Diagnostic(
            f'{key}.name is {shown(name)}. Give a name on one line, such as "east". It cannot be '
            "a number, since those name the RUs.",
            (f"{key}.name",),
        )


def unknown_trunk(scenario: Draft, key: str, name: str) -> Iterator[Diagnostic]:
    """A problem if no trunk has the name that `key` gives."""
    names = scenario.fronthaul.trunk_names
    if name in names:
        return
    if names:
        way_out = f"{did_you_mean(name, names, shown)}Give {listed(map(shown, names))}."
    else:
        way_out = f"The scenario has no [[{TRUNKS}]]."
    naming = (f"{TRUNKS}.{index}.name" for index in range(len(names)))
    yield Diagnostic(
        f"{key} is {shown(name)}, but no trunk has that name. {way_out}", (key, *naming)
    )
