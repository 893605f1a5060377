from math import isnan, nan
from types import SimpleNamespace

import numpy as np
import pytest

from cu_node.records import AllocationRecord, Bounds, LinkRecord
from cu_node.scoring.fairness import geometric_mean
from fronthaul.metrics.totals import FIGURES, OPTIONAL_FIGURES, Totals, coded_figures
from tests.fronthaul.metrics.hand_records import BIT, GRID, blocks, frame


def allocation(sent, size_bytes):
    solution = SimpleNamespace(transform_sent=sent)
    return AllocationRecord(1, 0, 0, 0.0, None, solution, size_bytes=size_bytes)


def link(number, ru, payload, wire, **others):
    return LinkRecord(number, ru, payload_bytes=payload * BIT, wire_bytes=wire * BIT, **others)


def totals_of(*records):
    totals = Totals(GRID)
    for record in records:
        totals.add(record)
    return totals


def test_a_frames_coded_figures_are_sums_and_means_over_its_senders():
    expected = {"throughput_mbps": 5.5, "bler": 0.375, "undetected_errors": 2, "mean_mcs": 12.5}
    assert coded_figures(blocks()) == pytest.approx(expected)
    assert isnan(coded_figures(blocks((0, 0, 0)))["bler"])


def test_rates_are_means_over_all_frames_and_users_figures_over_those_who_sent():
    found = totals_of(
        frame(0, (4, 0.4), decoded=blocks()),
        frame(1, (2, 2.8), decoded=blocks((1000, 500, 0)), bounds=Bounds(6, 3, 9, nan, 0.5)),
        frame(2, None, decoded=blocks((0, 0, 0)), bounds=Bounds(0, 0, 0, nan, 0)),
    ).figures()
    means = [geometric_mean(np.array(rates)) for rates in ((4, 0.4), (2, 2.8))]
    expected = {
        "sum_gmi": (4.3 + 4.1) / 3,
        "sum_gmi_net": 2.1,
        "sum_ccmi": 4.2,
        "upper_bound": 5,
        "best_ru_bound": 3,
        "capacity_bound": 7,
        "geometric_mean_gmi": np.mean(means),
        "starved_share": 0.25,
        "unquantized_starved_share": 0.375,
        "throughput_mbps": (5.5 + 2) / 3,
        "bler": 0.375,
        "undetected_errors": 4,
        "mean_mcs": 12.5,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_bits_are_per_re_of_all_frames_and_shares_are_of_the_links_frames():
    arrays = {"description_bytes": BIT, "report_array_bytes": 3 * BIT, "sounding_bytes": 5 * BIT}
    found = totals_of(
        frame(0),
        frame(1),
        link(0, 0, 10, 12, fate="on_time", sent_bytes=12 * BIT, load=0.0),
        link(0, 1, 20, 27, fate="on_time", sent_bytes=27 * BIT, **arrays),
        link(1, 0, 0, 0, sent_bytes=11 * BIT, load=nan),
        link(1, 1, 14, 17, fate="on_time", sent_bytes=17 * BIT, stale=True),
        allocation("designed", 2 * BIT),
        allocation("designed", BIT),
        allocation("klt", 4 * BIT),
        allocation(None, 0),
    ).figures()
    expected = {
        "payload_bits_per_re": 22,
        "wire_bits_per_re": 28,
        "sent_bits_per_re": 33.5,
        "sounding_bits_per_re": 2.5,
        "description_bits_per_re": 0.5,
        "header_bits_per_re": 4,
        "busiest_link_bits_per_re": 22,
        "busiest_payload_bits_per_re": 17,
        "peak_overhead_bits_per_re": 7,
        "allocation_downlink_bits_per_re": 3.5,
        "on_time_share": 0.75,
        "stale_share": 0.25,
        "mean_load": 2 / 3,
        "designed_sent_share": 2 / 3,
        "klt_sent_share": 1 / 3,
        "local_mmse_sent_share": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_before_any_record_a_figure_is_zero_or_else_may_be_missing():
    found = Totals(GRID).figures()
    assert set(found) == set(FIGURES)
    assert {name for name, value in found.items() if value != 0} <= set(OPTIONAL_FIGURES)
    assert isnan(found["klt_sent_share"])


def test_a_frame_that_is_still_awaited_counts_as_lost():
    fates = ["on_time", "on_time", "late", "lost"]
    totals = totals_of(*(LinkRecord(number, 0, fate) for number, fate in enumerate(fates)))
    assert totals.counts(7) == {"on_time": 2, "late": 1, "lost": 4, "corrupt": 0}
