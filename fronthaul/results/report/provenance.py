"""What a report says about where its results came from."""

from collections.abc import Mapping

import tomli_w

from common.scenario.model import Scenario


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def describe(scenario: Scenario) -> str:
    deployment = scenario.deployment
    antennas = " to ".join(map(str, sorted({min(scenario.antennas), max(scenario.antennas)})))
    links = "one shared pipe (P1)" if scenario.fronthaul.constraint == "sum" else "own links (P2)"
    return (
        f"{counted(deployment.rus, 'RU')} of {antennas} antennas on {links}, "
        f"{counted(deployment.users, 'user')}, {scenario.channel.model} channel."
    )


def listings(
    scenario: Scenario, versions: Mapping[str, object], title: str = "Scenario"
) -> dict[str, str]:
    return {
        title: tomli_w.dumps(scenario.model_dump(mode="json", exclude_none=True)),
        "Versions": "\n".join(f"{name} {version}" for name, version in versions.items()),
    }
