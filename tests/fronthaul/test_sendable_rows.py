"""An RU reports and sends only the rows that its transform gives and `streams` allows."""

import numpy as np
import pytest

import fronthaul
from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.re_grid import ReGrid
from common.link.demand import report_bytes
from common.protocol.channel_report import read_report, write_report
from tests import own_code
from tests.lopsided import gaussian

SCENARIO = {
    "deployment": {"rus": 2, "antennas": 4, "users": 4},
    "fronthaul": {"budget": 48},
    "run": {"drops": 6, "slots_per_frame": 1},
}
SUBBANDS = {"channel.model": "rayleigh", "run.prbs": 3, "run.prbs_per_subband": 1}
FIXED_WIDTH = {"compression.codec": "bfp", "compression.mantissa_bits": 6, "fronthaul.budget": None}


def above_the_weakest(covariance, factor=2):
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, values > factor * values[0]].conj().T[::-1]


def test_a_transform_that_drops_only_the_weakest_row_is_nearly_the_klt():
    theirs = fronthaul.run(SCENARIO, {"compression.transform": above_the_weakest})
    three_rows = fronthaul.run(SCENARIO, {"compression.streams": 3})
    assert theirs.sum_gmi == pytest.approx(three_rows.sum_gmi, rel=0.01)


@pytest.mark.parametrize("keys", [FIXED_WIDTH, {"compression.allocator": "equal-bit"}, {}])
def test_the_rows_may_differ_by_ru_subband_and_drop_and_only_they_get_bits(keys):
    counts = []

    def counted(covariance):
        rows = above_the_weakest(covariance, factor=30)
        counts.append(len(rows))
        return rows

    result = fronthaul.run(SCENARIO, SUBBANDS | keys | {"compression.transform": counted})
    returned = np.reshape(counts, (6, 2, 3)).swapaxes(1, 2)  # No call was on a made-up input.
    exists = (np.arange(4) < returned[..., None]).reshape(6, 3, 8)
    assert len(np.unique(returned)) > 2
    assert not result.bits[1:][~exists].any()
    if keys is FIXED_WIDTH:
        assert result.bits[1:][exists].all()
        row_bits = 2 * 6 + 8 / 12
        expected = row_bits * returned.sum(axis=2).mean()
        assert result.summary["payload_bits_per_re"] == pytest.approx(expected)
    else:
        spendable = np.minimum(32 * returned.sum(axis=2).mean(axis=1), 48).mean()
        assert result.summary["payload_bits_per_re"] == pytest.approx(spendable, abs=1)


def test_a_transform_may_return_no_row():
    result = fronthaul.run(SCENARIO, {"compression.transform": lambda covariance: np.eye(4)[:0]})
    assert result.summary["payload_bits_per_re"] == 0
    assert result.sum_gmi == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("reports", ["full", "compact"])
def test_two_streams_cost_what_a_function_for_those_two_rows_costs(reports):
    keys = {"control.reports": reports, "fronthaul.budget": 24}
    own = {"compression.transform": own_code.klt, "compression.options.keep": 2}
    limited, theirs, whole = (
        fronthaul.run(SCENARIO, keys | more).summary
        for more in ({"compression.streams": 2}, own, {})
    )
    assert limited["wire_bits_per_re"] == theirs["wire_bits_per_re"] < whole["wire_bits_per_re"]
    if reports == "full":
        # Each RU saves 2 rows of a power and 4 users, and names its rows in one byte.
        saved_bytes = 2 * (2 * (4 + 4 * 8) - 1)
        saved = whole["wire_bits_per_re"] - limited["wire_bits_per_re"]
        assert saved == pytest.approx(8 * saved_bytes / 168)


def test_an_allocation_for_other_beams_is_spent_on_the_reported_ones():
    keys = FIXED_WIDTH | {"compression.transform": "dft", "compression.streams": 1}
    answered = fronthaul.run(SCENARIO, keys)
    with pytest.warns(UserWarning, match="not made for their drop"):
        stale = fronthaul.run(SCENARIO, keys | {"control.hold_ms": 0, "fronthaul.delay_ms": 2})
    assert len({tuple(bits.ravel()) for bits in answered.bits}) > 2
    assert stale.sum_gmi == pytest.approx(answered.sum_gmi)


def test_the_stacked_receiver_is_still_told_of_the_rows_that_it_keeps_as_zeros():
    keys = {"compression.receiver": "stacked", "fronthaul.budget": 24}
    limited = fronthaul.run(SCENARIO, keys | {"compression.streams": 2}).summary
    assert limited["wire_bits_per_re"] == fronthaul.run(SCENARIO, keys).summary["wire_bits_per_re"]


@pytest.mark.parametrize("grid", [Grid(2, (1, 2, 1)), ReGrid(40, (1, 5, 1))])
def test_a_report_gives_back_each_reported_row_in_its_place(grid):
    rng = np.random.default_rng(3)
    omitted = np.array([[1, 0, 1, 0], [0, 0, 0, 1], [1, 1, 1, 1]], bool)
    channel, powers = gaussian(rng, 1, len(grid.tone_shares), 4, 2), rng.uniform(2, 9, (3, 4))
    message = write_report(0, channel, powers, np.zeros(3), "full", grid, omitted)
    report = read_report(message, grid, 4, 2)
    expected = np.where(omitted[grid.tone_subbands, :, None], 0, channel)
    np.testing.assert_allclose(report.channel_polynomial(0), expected, atol=1e-5)
    np.testing.assert_allclose(report.powers, np.where(omitted, 1, powers), rtol=1e-6)
    np.testing.assert_array_equal(report.omitted, omitted)
    with pytest.raises(PeerError, match="wrong size"):
        read_report(message, grid, 6, 2)


def recording():
    rng = np.random.default_rng(4)
    return 1e-3 * (gaussian(rng, 4, 2) @ gaussian(rng, 2, 2400) + 0.01 * gaussian(rng, 4, 2400))


def test_compress_uses_the_rows_that_are_returned_for_the_recording_itself():
    seen = []

    def noted(covariance):
        seen.append(covariance)
        return above_the_weakest(covariance, factor=100)

    samples = recording()
    theirs = fronthaul.compress(samples, 60, transform=noted)
    covariance = samples @ samples.conj().T
    np.testing.assert_allclose(seen, [1e12 * covariance / covariance.diagonal().real.max()])
    assert np.count_nonzero(theirs.bits) == 2
    assert theirs.evm == pytest.approx(fronthaul.compress(samples, 60, streams=2).evm, rel=0.01)


@pytest.mark.parametrize(
    "keys", [{"codec": "bfp", "mantissa_bits": 9}, {"codec": own_code.Dithered}]
)
def test_compress_warns_with_both_figures_when_it_passes_the_budget(keys):
    with pytest.warns(UserWarning, match="where the budget is 18,") as caught:
        packed = fronthaul.compress(recording(), 18, **keys)
    assert f"spent {8 * len(packed.payload) / 2400:.4g} bits" in str(caught[0].message)


@pytest.mark.parametrize(
    ("keys", "rows"),
    [({}, 2), ({"receiver": "stacked"}, 4), ({"transform": "local-mmse"}, 4)],
)
def test_the_rate_that_a_link_needs_counts_only_the_reported_rows(keys, rows):
    scenario = fronthaul.load_scenario(SCENARIO, {"compression": keys | {"streams": 2}})
    assert report_bytes(scenario).tolist() == [96 + 4 * (1 + rows) + 8 * 4 * rows] * 2
