import numpy as np
import pytest

from common.compression.quantizers import Quantizers
from common.compression.span_rows import SpanRows
from common.compression.subcarrier_ranges import as_stack, has_subcarrier_ranges, subcarrier_ranges
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.grids.spans import Span
from common.protocol.channel_report import ChannelReport
from common.protocol.messages import Allocation
from tests.in_memory import small
from tests.lopsided import gaussian

SCENARIO = small(
    channel={"resolution": "re", "speed_kmh": 100},
    compression={"loading": 3},
    run={"prbs": 3, "prbs_per_subband": 2, "slots_per_frame": 4},
)
GRID, BITS = SCENARIO.grid, np.array([[4, 0, 6, 2], [0, 8, 2, 0]], "<f4")


def ranges_of(segment):
    rng = np.random.default_rng(4)
    terms = gaussian(rng, 2, 3, 2, 4, 4) * np.array([2, 5])[:, None, None, None, None]
    report = ChannelReport(0, GRID, rng.uniform(50, 300, (2, 4)), np.array([[0.2], [0.7]]), terms)
    loadings = np.full((2, 4), 3, "<f4").tobytes()
    message = Allocation(
        number=0, first_frame=0, drop=0, modulations=[4] * 4, bits=BITS.tobytes(), loadings=loadings
    )
    quantizers = Quantizers(message, SCENARIO.transform, 4)
    rows = SpanRows(Span(GRID.segments[segment : segment + 1]), quantizers.sent)
    return report, subcarrier_ranges(report, quantizers, 0, rows, None)


@pytest.mark.parametrize("segment", [0, 1])
def test_a_subcarriers_power_is_its_rows_mean_square_at_the_intervals_gauss_points(segment):
    (report, found), sent = ranges_of(segment), BITS[segment] > 0
    channel = from_terms(
        report.channel_polynomial(0)[:, GRID.segments[segment].tones], GRID.moments
    )
    signal = np.sum(np.abs(channel) ** 2, axis=3).reshape(2, 28, -1, 4)
    gauss_points = [5, 22]
    variances = signal[:, gauss_points].mean(axis=1) + 1 + [0.2, 0.7][segment]
    relative = (variances / (signal.mean(axis=(0, 1, 2)) + 1 + [0.2, 0.7][segment]))[..., sent]
    np.testing.assert_allclose(found.amplitudes**2, relative, rtol=1e-5)
    np.testing.assert_allclose(found.powers, relative * report.powers[segment, sent], rtol=1e-5)


def test_each_re_gets_the_factor_of_its_interval_subcarrier_and_row():
    factors = np.arange(2 * 24 * 3).reshape(2, 24, 3)
    stack = as_stack(factors, GRID)
    for prb, step, row, re in [(0, 0, 1, 5), (1, 1, 2, 167), (0, 2, 0, 13), (1, 3, 1, 100)]:
        assert stack[prb, step, row, re] == factors[step // 2, 12 * prb + re % 12, row]


def test_only_a_real_carrier_that_has_not_drifted_has_a_range_for_each_subcarrier():
    assert has_subcarrier_ranges(GRID, drifted=False)
    assert not has_subcarrier_ranges(GRID, drifted=True)
    assert not has_subcarrier_ranges(Grid(4, (2, 1)), drifted=False)
