from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from cu_node.allocation.problem import Solution
from cu_node.records import AllocationRecord, LinkRecord, Payload
from fronthaul.results.run_tables import Tabulator, as_table, columns_of
from tests.fronthaul.metrics.hand_records import BIT, blocks, frame, scenario_of_records
from tests.in_memory import small
from tests.lopsided import BITS, OWNERS


def test_a_frames_net_gmi_leaves_out_one_pilot_for_each_user_and_slot():
    frames = fronthaul.run(small(channel__csi="pilots", run__frames_per_drop=2)).frames
    assert frames["sum_gmi"].min() > 1
    assert frames["sum_gmi_net"] == pytest.approx(frames["sum_gmi"] * (1 - 4 / 168))


def cells_of(table, record, coded=False):
    """The rows that one record adds, by their columns."""
    rows = Tabulator(scenario_of_records()).rows([record])[table]
    return [dict(zip(columns_of(table, coded=coded), row, strict=True)) for row in rows]


def test_a_frames_row_has_its_sums_and_its_payload_per_re():
    payloads = [Payload(0, bytes(3 * BIT), 0, []), Payload(1, bytes(4 * BIT), 0, [])]
    [row] = cells_of("frames", frame(5, payloads=payloads, decoded=blocks()), coded=True)
    assert row == {
        "frame": 5,
        "drop": 2,
        "time_s": 0.01,
        "rus_used": 2,
        "sum_gmi": 4.3,
        "upper_bound": 9,
        "payload_bits_per_re": 7,
        "sum_ccmi": 6.45,
        "sum_gmi_net": 3.225,
        "allocation": 7,
        "rus_in_bound": 2,
        "throughput_mbps": 5.5,
        "bler": 0.375,
        "undetected_errors": 2,
        "mean_mcs": 12.5,
        "uncompressed_gmi": 9,
    }


def test_a_user_who_does_not_send_has_empty_cells():
    _, sender, silent = cells_of("users", frame(5, decoded=blocks()), coded=True)
    names = "modulation", "gmi", "ser", "tx_power_dbm", "mcs", "block_bits", "throughput_mbps"
    assert [sender[name] for name in names] == [4, 0.4, 0.004, -5, 5, 1000, 1]
    stated = {name: cell for name, cell in silent.items() if cell is not None}
    assert stated == {"frame": 5, "user": 2, "modulation": 16, "prbs": 0}


def test_a_links_row_has_milliseconds_and_mbit_per_s_and_leaves_the_unknown_empty():
    record = LinkRecord(5, 1, latency_s=0.0025, rate_bps=4e7, held_s=np.nan, load=np.nan)
    [row] = cells_of("links", record)
    names = "time_s", "latency_ms", "rate_mbps", "arrival_s", "held_ms", "load"
    assert [row[name] for name in names] == [0.01, 2.5, 40, None, None, None]


def test_an_allocations_rows_go_by_subband_ru_and_coefficient():
    powers = 10.0 ** np.arange(10).reshape(2, 5)
    problem = SimpleNamespace(powers=powers, groups=OWNERS)
    solution = Solution(BITS, BITS + 1, np.array([-2.0, -3]), BITS + 2, np.full((2, 5), np.inf))
    rows = cells_of("allocations", AllocationRecord(3, 4, 2, 0.5, problem, solution))
    assert list(rows[9].values()) == [3, 4, 2, 0.5, 1, 1, 1, 10, 11, 90, 12, None, -3]


def test_an_empty_cell_reads_as_nan_unless_it_is_text():
    table = as_table({"cause": str, "held_ms": float}, [("", "2.5"), ("host", "")])
    np.testing.assert_equal(table, {"cause": ["", "host"], "held_ms": [2.5, np.nan]})
