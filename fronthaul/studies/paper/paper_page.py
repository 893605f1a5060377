"""The paper's table and figures, written to the folder that holds the measurements."""

from itertools import groupby
from operator import attrgetter
from pathlib import Path

from fronthaul.metrics.run_totals import versions
from fronthaul.results.report.page import Page, TextTable, write_page
from fronthaul.results.report.provenance import listings
from fronthaul.results.run_folder import replace_file
from fronthaul.studies.paper.claims import Claim
from fronthaul.studies.paper.measuring import Measurements
from fronthaul.studies.paper.pictures import result_pictures
from fronthaul.studies.paper.points import SETTINGS
from fronthaul.studies.paper.two_channels import example_pictures
from fronthaul.studies.sweep.sweep_table import csv_text

ENOUGH_DROPS = 100
HEADER = ("Figure", "Stated", *(setting.title.capitalize() for setting in SETTINGS))
NOTES = (
    "Rates are bits per symbol and budgets bits per RE. Brackets hold 95% intervals over drops.",
    "P1 is one pipe that all RUs share, and P2 a link for each.",
    "A row marked active has the active receiver in place of the stacked one.",
    "The paper's setting is our reading of what the paper leaves open, not the authors' word.",
)


def cautions(drops: int) -> list[str]:
    few = f"With only {drops} drops the figures are rough, and their intervals too narrow."
    return [few] * (drops < ENOUGH_DROPS)


def markdown_table(claims: list[Claim]) -> str:
    """Aligned for a terminal, and ready to paste."""
    rows = [HEADER, *(claim.cells for claim in claims)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def write_paper(measured: Measurements, claims: list[Claim]) -> Path:
    """Write table.csv, report.html and figures/."""
    replace_file(measured.folder / "table.csv", _csv(claims).encode())
    settings = [
        (one.title.capitalize(), one.rmwf, one.covariance, one.receiver, str(one.loading))
        for one in SETTINGS
    ]
    page = Page(
        "The paper's results",
        f"{measured.drops:,} drops at every point. {' '.join(NOTES)}",
        cautions(measured.drops),
        pictures=[*result_pictures(measured), *example_pictures()],
        tables=[
            *(
                TextTable(group, HEADER, [claim.cells for claim in some], first=True)
                for group, some in groupby(claims, attrgetter("group"))
            ),
            TextTable("Settings", ("", "RMWF", "Covariance", "Receiver", "Loading"), settings),
        ],
        listings=listings(measured.result.scenarios[0], versions(), "The first point's scenario"),
    )
    return write_page(measured.folder, page)


def _csv(claims: list[Claim]) -> str:
    ours = [setting.name + end for setting in SETTINGS for end in ("", "_low", "_high")]
    rows: list[list[object]] = [["figure", "stated", *ours]]
    for claim in claims:
        numbers = [end for one in claim.ours for end in (one.value, one.low, one.high)]
        rows.append([claim.figure, claim.stated, *numbers])
    return csv_text(rows, decimals=4)
