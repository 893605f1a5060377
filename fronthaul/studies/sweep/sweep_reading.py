"""A sweep's folder as a result again, without its scenario file or its channel file."""

import csv
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from common.arrays import IntArray
from common.errors import InputError
from common.scenario.model import DRAFT, Scenario
from fronthaul.loading import load_scenario
from fronthaul.results.reading import read_head
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.journal import Journal
from fronthaul.studies.sweep.sweep_result import Collector, SweepResult

JOURNAL = "journal.bin"


def point_facts(design: Design, result: SweepResult) -> list[dict[str, Any]]:
    """For sweep.json: each point's values, its keys that differ from the base, and placements."""
    base = design.base.model_dump(mode="json")
    return [
        {
            "values": values,
            "keys": _changed(base, scenario.model_dump(mode="json")),
            "drops_of_placements": np.bincount(placements).tolist()
            if placements[-1] + 1 < len(placements)
            else None,
        }
        for values, scenario, placements in zip(
            design.points, design.scenarios, result.drop_placements, strict=True
        )
    ]


def load_sweep(folder: Path) -> SweepResult:
    path = folder / "sweep.json"
    try:
        head = read_head(path)
        design, placements = _saved_design(head) if "each_point" in head else (_derived(head), None)
        collector, path = Collector(design, folder, placements), folder / JOURNAL
        with closing(Journal(path, writing=False)) as journal:
            replay(journal, collector)
        if head["status"] == "complete" and collector.frames_left().any():
            raise ValueError("it lacks drops")
        with (path := folder / "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
            errors = [row["error"] for row in csv.DictReader(file, restval="")]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        raise InputError(f"{path} is not as the sweep wrote it.") from error
    collector.result.failures.update({at: text for at, text in enumerate(errors) if text})
    return collector.result


def replay(journal: Journal, collector: Collector) -> None:
    """A failure wipes its point's earlier pieces, and the point then has another try."""
    for outcome in journal.read():
        collector.add(outcome)
        collector.clear_failures()


def _changed(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _changed(base[key], value) if isinstance(value, dict) and key != "vary" else value
        for key, value in own.items()
        if value != base[key]
    }


def _saved_design(head: dict[str, Any]) -> tuple[Design, list[IntArray]]:
    base, scenarios = head["scenario"], []
    placements: list[IntArray] = []
    for point in head["each_point"]:
        own = {k: base[k] | v if isinstance(v, dict) else v for k, v in point["keys"].items()}
        scenarios.append(Scenario.model_validate(base | own, context=DRAFT))
        counts = point["drops_of_placements"] or [1] * scenarios[-1].run.drops
        placements.append(np.arange(len(counts)).repeat(counts))
    return Design(
        scenarios[0], [point["values"] for point in head["each_point"]], scenarios, {}
    ), placements


def _derived(head: dict[str, Any]) -> Design:
    """Format 1 began without `each_point`. Its points are the combinations of `vary`."""
    vary, base = head["vary"], Scenario.model_validate(head["scenario"])
    points = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    if len(points) != head["points"]:
        raise ValueError("its points are no grid")
    stated = base.model_dump(mode="json", exclude_defaults=True, exclude={"sweep"})
    return Design(base, points, [load_scenario(stated, point) for point in points], {})
