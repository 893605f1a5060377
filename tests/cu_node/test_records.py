import numpy as np
import pytest

from common.air.transmission import Occupancy, Transmission
from common.grids.grid import Grid
from cu_node.records import DecodedBlocks, Detection, FrameRecord, LinkRecord


def test_a_block_is_delivered_only_if_it_passes_its_crc_and_is_intact():
    passed = np.array([[1, 1, 1, 0], [1, 0, 1, 1], [1, 1, 1, 1]], bool)
    intact = np.array([[0, 0, 1, 0], [1, 1, 1, 1], [1, 1, 1, 1]], bool)
    blocks = DecodedBlocks(None, np.array([800, 3000, 0]), passed, intact, None, 0.002)
    assert blocks.senders.tolist() == [True, True, False]
    assert (blocks.errors.tolist(), blocks.undetected.tolist()) == ([3, 1, 0], [2, 0, 0])
    assert blocks.bler.tolist() == [0.75, 0.25, 0]
    assert blocks.throughput_mbps == pytest.approx([0.1, 1.125, 0])


def test_a_frames_sum_rate_weights_each_scheduled_user_by_its_share_of_the_prbs():
    occupancy = Occupancy(Grid(1, (3, 2)), np.array([[1, 0, 0], [1, 1, 0]], bool))
    detection = Detection({"gmi": np.array([1.5, 4, np.nan])}, None)
    record = FrameRecord(0, 0, 0.0, 0, Transmission(occupancy, None), detection, [])
    assert record.sum_gmi == pytest.approx(1.5 + 0.4 * 4)


def test_a_links_arrays_are_those_of_its_description_and_its_report():
    assert LinkRecord(0, 0, description_bytes=30, report_array_bytes=500).array_bytes == 530
