"""A comparison's report."""

from fronthaul.report.comparison_pictures import best_picture, methods_picture
from fronthaul.report.page import Page, TextTable, listings
from fronthaul.results.comparison import Comparison
from fronthaul.wording import describe_scenario


def comparison_page(found: Comparison) -> Page:
    return Page(
        describe_scenario(found.scenario),
        pictures=[best_picture(found), methods_picture(found)],
        tables=[
            TextTable(title, header, rows, first=not place)
            for place, (title, (header, *rows)) in enumerate(found.tables().items())
        ],
        notices=found.warnings(),
        listings=listings(found.scenario, found.versions),
    )
