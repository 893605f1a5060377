import numpy as np
import pytest

from common.compression.quantizers import Quantizers, write_scales
from common.grids.legendre import from_terms
from common.protocol.channel_report import ChannelReport
from common.protocol.known_channel import tone_channel
from common.protocol.messages import Allocation
from ru_node.frame_ranges import FrameRanges
from tests.in_memory import small
from tests.lopsided import gaussian

RNG = np.random.default_rng(8)
FIXED = {"compression__loading": 4, "run__slots_per_frame": 2}
"""A range is then a fixed number of sigmas."""


def quantizers_of(scenario, drop=0):
    """The middle two of four rows are sent."""
    bits, loadings = np.array([0, 6, 4, 0], "<f4"), np.full(4, 4, "<f4")
    allocation = Allocation(1, 0, drop, [4] * 4, bits.tobytes(), loadings.tobytes())
    return Quantizers(allocation, scenario.transform, 4)


def test_each_slots_range_follows_the_rows_variance_over_its_mean_in_the_frame():
    scenario, terms = small(**FIXED, channel__speed_kmh=3), gaussian(RNG, 2, 1, 1, 4, 4)
    report = ChannelReport(0, scenario.grid, RNG.uniform(30, 90, (1, 4)), np.array([[2.5]]), terms)
    variances = np.sum(np.abs(from_terms(terms, 2)[:, 0, 0, 1:3]) ** 2, axis=2) + 3.5
    gains, scales = FrameRanges(scenario).for_frame(0, report, quantizers_of(scenario))
    assert (gains, len(scales)) == ([], 4)
    assert scales == write_scales(variances / variances.mean(axis=0))


@pytest.mark.parametrize(
    ("keys", "drop", "has_scales"),
    [
        ({}, 0, False),
        ({}, 1, True),
        ({"channel__csi": "pilots"}, 0, True),
        ({"control__channel_from": "description"}, 0, True),
    ],
)
def test_ranges_need_no_scales_if_the_cu_fitted_them_to_this_very_channel(keys, drop, has_scales):
    scenario = small(**keys)
    known = tone_channel(0, scenario.grid, gaussian(RNG, 1, 1, 4, 4), np.zeros((1, 1)))
    scales = FrameRanges(scenario).scales(0, known, quantizers_of(scenario, drop))
    assert bool(scales) == has_scales


def test_on_a_real_carrier_the_gains_give_every_subcarrier_the_subbands_variance():
    scenario, channel = small(**FIXED, channel__resolution="re"), gaussian(RNG, 1, 12, 4, 4)
    known = tone_channel(0, scenario.grid, channel, np.array([[0.5]]))
    [gains], scales = FrameRanges(scenario).for_frame(0, known, quantizers_of(scenario))
    variances = np.sum(np.abs(channel[:, :, 1:3]) ** 2, axis=3) + 1.5
    np.testing.assert_allclose(gains**2, variances.mean(axis=1) / variances)
    assert scales == b""


def test_after_a_drift_a_range_is_for_the_present_power_in_its_slot_with_the_noise():
    scenario = small(**FIXED, channel__resolution="re", channel__speed_kmh=3)
    reported = tone_channel(0, scenario.grid, np.full((1, 12, 4, 4), 2j), np.array([[9.0]]))
    present = np.zeros((2, 12, 4, 4), complex)
    present[1, :, 1, 0], present[0, :, 2, 3] = np.sqrt(20), np.sqrt(7)
    quantizers = quantizers_of(scenario)
    scales = FrameRanges(scenario).scales_after_drift(present, reported, quantizers)
    [band] = quantizers.bands(reported.powers, scales)
    np.testing.assert_allclose(band.powers, [[30, 17]] * 2, rtol=0.08)
