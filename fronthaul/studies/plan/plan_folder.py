"""A plan's folder: its answers as JSON and CSV, and a scenario to run for each."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import TypeAdapter

from common.errors import FronthaulError, InputError
from fronthaul.metrics.run_totals import FORMAT, versions
from fronthaul.results.reading import read_head
from fronthaul.results.run_folder import replace_file
from fronthaul.results.tables import DECIMALS
from fronthaul.studies.plan.plan_result import LinkRate, Plan
from fronthaul.studies.plan.splits import Budget, keys_of
from fronthaul.studies.sweep.sweep_table import csv_text

PLAN = TypeAdapter(Plan)
COLUMNS = (
    "answer",
    "link",
    "bits_per_re",
    "payload_mbps",
    "peak_wire_mbps",
    "peak_wire_mbps_ci95",
    "mean_wire_mbps",
    "mean_wire_mbps_ci95",
)
HEADING = "# As planned: on ideal links, and on the drops that the plan was scored on.\n\n"


def rows_of(plan: Plan) -> list[list[object]]:
    return [row for name, answer in _answers(plan).items() for row in _rows(name, *answer)]


def _answers(plan: Plan) -> dict[str, tuple[Budget, list[LinkRate]]]:
    answers: dict[str, tuple[Budget, list[LinkRate]]] = {
        "split": (plan.advised_split, [plan.rate, *plan.link_rates])
    }
    for name, one in (("pooled", plan.pooled), ("per-ru", plan.per_ru)):
        if one.reached:
            answers[name] = one.budget, [one.rate, *one.link_rates]
    return answers


def save_plan(plan: Plan, folder: Path) -> None:
    keys, files = plan.scenario.model_dump(mode="json", exclude_none=True), {}
    for name, (budget, _) in _answers(plan).items():
        planned = tomli_w.dumps(keys | {"fronthaul": keys["fronthaul"] | keys_of(budget)})
        files["scenario.toml" if name == "split" else f"scenario-{name}.toml"] = HEADING + planned
    files["plan.csv"] = csv_text([COLUMNS, *rows_of(plan)], DECIMALS)
    # By way of text, where an interval that does not exist becomes null.
    head = {"format": FORMAT, "advised_split": plan.advised_split}
    head |= json.loads(PLAN.dump_json(plan)) | {"versions": versions()}
    files["plan.json"] = json.dumps(head, indent=1) + "\n"
    try:
        for name, text in files.items():
            replace_file(folder / name, text.encode())
    except OSError as error:
        raise FronthaulError(f"Cannot write to {folder}: {error.strerror}.") from error


def read_plan(folder: Path) -> tuple[Plan, dict[str, object]]:
    """The plan, and the versions that made it."""
    path = folder / "plan.json"
    try:
        head = read_head(path, _with_nan)
        plan = PLAN.validate_python(head)
        per_ru = plan.per_ru
        by_link = plan.split, plan.equal_split, plan.worths, plan.link_rates, per_ru.link_rates
        if {*map(len, by_link), len(per_ru.split or ())} != {plan.scenario.deployment.rus}:
            raise ValueError("it lacks a link")
        return plan, dict(head["versions"])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not as the plan wrote it. Plan again.") from error


def _rows(name: str, budget: Budget, rates: list[LinkRate]) -> Iterator[list[object]]:
    bits = [budget] if isinstance(budget, int) else [sum(budget), *budget]
    for at, (link_bits, rate) in enumerate(zip(bits, rates, strict=True)):
        peak, mean = rate.peak_mbps, rate.mean_mbps
        wire = peak.value, peak.ci95, mean.value, mean.ci95
        yield [name, at - 1 if at else "all", link_bits, rate.payload_mbps, *wire]


def _with_nan(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"ci95": math.nan} if fields.get("ci95", 0) is None else fields
