from dataclasses import astuple

import numpy as np
import pytest

from fronthaul.report.run_page import run_page
from tests.fronthaul.report.hand_made import NAN, hand_run
from tests.in_memory import small

FRAMES = {
    "sum_gmi": [6, 8, 13],
    "sum_gmi_net": [5, 7, 12],
    "sum_ccmi": [7, 9, 15.5],
    "upper_bound": [10, 12, 14],
}
PAYLOAD = 420 * np.array([[4, 10, 1], [6, 20, 2], [8, 0, 3]])
LINKS = {
    "fate": [["on_time"] * 3, ["on_time", "late", "on_time"], ["on_time", "lost", "corrupt"]],
    "payload_bytes": PAYLOAD,
    "wire_bytes": PAYLOAD + 210,
    "sent_bytes": PAYLOAD + 420,
    "load": [[1, 0, NAN], [1, 1, NAN], [0, 1, NAN]],
}
FAIRNESS = {"user_p5_gmi": 0.4, "geometric_mean_gmi": 1.75, "starved_share": 0.025}


def headlines(page):
    return {line.title: (line.value, line.note) for line in page.headlines}


def test_the_headlines_are_means_over_the_frames_in_the_tables():
    scenario = small(run__frames_per_drop=3, traffic__load=0.5)
    summary = FAIRNESS | {"sum_gmi_ci95": 0.25, "uncompressed_gmi": 10}
    page = run_page(hand_run(scenario, 3, frames=FRAMES, links=LINKS, summary=summary))
    assert page.lead.endswith("RMWF, 3 frames of 10 ms on the virtual clock.")
    assert headlines(page) == {
        "Sum GMI": ("9.00", "bits/symbol; 95% interval +/- 0.25; 8.00 net of pilots"),
        "Sum CCMI": ("10.50", "bits/symbol, as the receiver predicts"),
        "Unquantized bound": ("12.00", "bits/symbol; 75.0% reached"),
        "Uncompressed, same pilots": ("10.00", "bits/symbol; 90.0% reached"),
        "Users' geometric mean": ("1.75", "bits/symbol; 5th percentile 0.40; 2.5% under 0.5 bit"),
        "Load": ("66.7%", "of the cells' uplink frames"),
        "Payload": ("18.0", "bits/RE; 19.5 on the wire, of 21.0 sent"),
        "On time": ("66.6%", "6 of the links' 9 frames"),
    }


@pytest.mark.parametrize("summary", [{}, FAIRNESS | {"frames": 2}])
def test_a_headline_that_says_nothing_or_is_out_of_date_is_left_out(summary):
    links = {"payload_bytes": 840, "wire_bytes": 1260, "sent_bytes": 1260}
    lines = headlines(run_page(hand_run(small(), 6, links=links, summary=summary)))
    assert list(lines) == ["Sum GMI", "Sum CCMI", "Unquantized bound", "Payload", "On time"]
    assert lines["Sum GMI"] == ("5.00", "bits/symbol")
    assert lines["Payload"] == ("6.0", "bits/RE; 9.0 on the wire")
    assert lines["On time"][0] == "100%"


def test_cells_without_users_have_no_load():
    run = hand_run(small(traffic__load=0.5), 6, links={"load": NAN})
    assert "Load" not in headlines(run_page(run))


def test_the_tables_have_the_events_and_each_links_and_trunks_bits():
    trunks = [{"name": "east", "rus": [0, 2], "rate_mbps": 10}]
    events = [{"at_s": 0.02, "ru": 1, "down": True}]
    run = hand_run(small(fronthaul__trunks=trunks, events=events), 3, links=LINKS)
    events, links, trunks = run_page(run).tables
    assert astuple(events) == ("Events", ("Event", "Time (s)"), [("E1. RU 1: down", "0.02")], True)
    assert links.rows == [
        ("0", "4", "6.00", "6.50", "3", "0", "0", "0"),
        ("1", "4", "10.00", "10.50", "1", "1", "1", "0"),
        ("2", "4", "2.00", "2.50", "2", "0", "0", "1"),
    ]
    assert trunks.rows == [("east", "0, 2", "8.00", "9.00")]


@pytest.mark.parametrize(
    ("count", "status", "notices"),
    [
        (6, "complete", []),
        (4, "complete", ["This run is incomplete: it holds 4 of 6 frames."]),
        (6, "incomplete", ["This run is incomplete: it holds 6 of 6 frames."]),
    ],
)
def test_a_run_is_incomplete_if_its_summary_or_its_tables_say_so(count, status, notices):
    assert run_page(hand_run(small(), count, summary={"status": status})).notices == notices


@pytest.mark.parametrize(
    ("keys", "fate", "names"),
    [
        ({}, "on_time", "user-cdf bits timeline links fates"),
        ({}, ["on_time", "late", "on_time"], "timeline links fates user-cdf bits"),
        ({"fronthaul__rate_mbps": 50}, "on_time", "timeline links fates user-cdf bits"),
        ({"traffic__load": 0.5}, "on_time", "timeline links traffic fates user-cdf bits"),
    ],
)
def test_the_links_pictures_come_first_only_if_something_tries_the_links(keys, fate, names):
    page = run_page(hand_run(small(**keys), 6, links={"fate": fate}))
    assert [picture.name for picture in page.pictures] == names.split()
