"""A plan's page."""

from pathlib import Path

from fronthaul.results.report.page import Headline, Page, TextTable
from fronthaul.results.report.plan.plan_pictures import plan_pictures
from fronthaul.results.report.provenance import describe, listings
from fronthaul.studies.plan import plan_text as words
from fronthaul.studies.plan.plan_folder import read_plan
from fronthaul.studies.plan.plan_result import Capacity, Plan


def plan_page(folder: Path) -> Page:
    return page_of_plan(*read_plan(folder), f"Plan {folder.resolve().name}")


def page_of_plan(plan: Plan, versions: dict[str, object], title: str) -> Page:
    capacities = words.capacities_of(plan)
    tables = [
        _table(words.split_title(plan), [["", "Sum GMI", "Bits per RE"], *words.split_rows(plan)]),
        _table(words.worth_title(plan), words.worth_rows(plan)),
        *(
            _table(f"3. {name}: {words.outcome(one)}", words.capacity_rows(plan, one))
            for name, one in capacities.items()
        ),
    ]
    return Page(
        title,
        f"{describe(plan.scenario)} {words.method(plan)} {words.carrier_note(plan)}",
        [words.verdict(plan), *words.cautions(plan)],
        [_headline(plan, name, one) for name, one in capacities.items()],
        plan_pictures(plan),
        tables,
        listings(plan.scenario, versions, "Scenario, with the advised split"),
    )


def _table(title: str, rows: list[list[str]]) -> TextTable:
    return TextTable(title, rows[0], rows[1:])


def _headline(plan: Plan, name: str, capacity: Capacity) -> Headline:
    if not capacity.reached:
        return Headline(name, "Unreachable", f"The most was {capacity.share:.2%} of the bound.")
    note = f"on the wire, for {words.aim(plan)} at {plan.bandwidth_mhz:g} MHz"
    if plan.uplink_share < 1:
        note += f". That is the peak, and the mean is {words.rate(capacity.rate.mean_mbps.value)}"
    return Headline(name, words.rate(capacity.rate.peak_mbps.value), note)
