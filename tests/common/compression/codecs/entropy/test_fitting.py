import numpy as np
import pytest
from scipy import special

from common.compression.codecs.entropy.fitting import _excess_bits, fit_densities
from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.quantizer import Lines
from common.compression.codecs.entropy.row_statistics import RowStatistics, measure, scale_and_turn
from common.compression.codecs.entropy.step_factor import gaussian_estimate
from tests.common.compression.codecs.entropy.densities import densities_of


@pytest.fixture
def make_frame(make_band):
    """Rows of noise, of 16-QAM and of QPSK, each of its own size. The QAM turns with the step."""

    def make(prbs):
        rng, shape = np.random.default_rng(1), (prbs, 2, 2 * 840)
        qam, qpsk = (2.0 * rng.integers(side, size=shape) + 1 - side for side in (4, 2))
        rows = np.stack([rng.normal(size=shape) * 3, qam, qpsk * 5], axis=2)
        rows = (rows + rng.normal(size=rows.shape) * 0.2).view(complex)
        rows *= np.exp(0.5j * np.pi / 256 * np.array([[0, 40, 200], [0, 90, 7]]))[..., None]
        values = rows.astype(np.complex64).view(np.float32).reshape(-1, shape[-1])
        dither = rng.integers(65536, size=values.shape, dtype=np.uint16)
        return Lines(values, dither, LineLayout([make_band([8] * 3, prbs, steps=2, step_res=840)]))

    return make


@pytest.mark.parametrize(("prbs", "stride"), [(4, 1), (41, 2)])
def test_the_statistics_are_plain_numpys(prbs, stride, make_frame):
    frame = make_frame(prbs)
    frame.values[0, 3] = -1e4
    gains = np.tile([0.5, 2, 4, 0.5, 2, 3], prbs)
    measured, rows = measure(frame, gains), (frame.values * gains[:, None]).reshape(prbs, 2, 3, -1)
    assert measured.peak == 5e3
    assert measured.turns[1:] == pytest.approx(np.array([[40, 90], [200, 7]]), abs=1)
    for row in range(3):
        own = np.ascontiguousarray(rows[:, :, row])
        sigma = np.sqrt(np.mean(own[abs(own) < 1e3] ** 2))
        back = np.exp(-0.5j * np.pi / 256 * measured.turns[row])[:, None]
        sizes = abs((own.view(complex) * back).view(float))
        peak, spread = sizes[sizes <= 7 * sigma].max(), measured.spreads[row]
        counts = np.histogram(sizes[::stride], 64, (0, spread))[0] * prbs / len(sizes[::stride])
        assert measured.sigmas[row] == pytest.approx(sigma, rel=1e-9)
        assert peak < spread < 1.01 * peak
        assert measured.counts[row] == pytest.approx(counts, abs=stride)


@pytest.mark.parametrize(("bits", "has_histogram"), [(0.3, [0]), (4, [0, 1, 1]), (9, [0, 1, 1])])
def test_the_fit_foretells_the_factor_that_fills_the_budget(bits, has_histogram, make_frame):
    frame = make_frame(4)
    most = round(bits * frame.values.size / 2)
    gains = np.full(len(frame.values), 0.7)
    densities, estimate = fit_densities(measure(frame, gains), frame.layout.row_samples, most)
    assert (densities.bins > 0).tolist()[: len(has_histogram)] == has_histogram
    assert not densities.turns[0].any()
    scale_and_turn(frame, gains, densities.turns)
    factor = 2.0**estimate.octave
    cost = (
        frame.cost_bits(ProbabilityTables.of(densities, factor), factor) + 8 * densities.sizes.sum()
    )
    assert cost == pytest.approx(most, rel=0.05)


def test_samples_that_are_not_numbers_are_refused(make_band, gaussian_tiles, round_trip):
    band = make_band([8])
    for wrong in np.nan, np.inf:
        tiles = gaussian_tiles(band)
        tiles[0][0, 0, 5] = wrong
        with pytest.raises(ValueError, match="finite"):
            round_trip("entropy", tiles, band)


def cell_chances(masses, spread, centres, step):
    below = np.cumsum([0, *masses[::-1], *masses]) / (2 * np.sum(masses))
    edges = np.linspace(-spread, spread, len(below))
    upper, lower = (np.interp(centres + side * step / 2, edges, below) for side in (1, -1))
    return np.maximum(upper - lower, 1e-18)


@pytest.mark.parametrize("step", [0.4, 1.7, 9.0])
def test_a_densitys_excess_is_its_divergence_from_the_histogram_as_cells_see_it(step):
    counts = np.random.default_rng(5).uniform(5, 40, (2, 64)) * np.linspace(3, 0.2, 64)
    spreads = np.array([2.5, 3.5])
    tried = densities_of((6.0,), (2.5, [15, 4, 9, 2]), (11.0,), (3.5, [3, 15]))
    found = _excess_bits(counts, spreads, *tried.masses, tried.spreads, step)
    for one, (masses, bins) in enumerate(zip(*tried.masses, strict=True)):
        own, spread = counts[one // 2], spreads[one // 2]
        centres, spacing = np.linspace(-19.9975, 19.9975, 8000, retstep=True)
        p = cell_chances(own, spread, centres, step)
        q = cell_chances(masses[:bins], tried.spreads[one], centres, step)
        # A cell that holds every value counts as free.
        nats = special.rel_entr(p, q)[abs(centres) >= step / 2 - spread].sum()
        bits = own.sum() * nats * spacing / step / np.log(2)
        assert found[one] == pytest.approx(bits, rel=0.01)


def test_a_row_gets_the_fewest_bins_that_describe_it_or_else_its_gaussian():
    roots = np.array([15, 0, 6, 0.2, 11, 3, 0, 8])
    bell = np.diff(special.ndtr(np.linspace(0, 4, 65))) * 2000
    counts = np.array([bell, np.repeat(roots**2, 8) * 3])
    sigmas, samples = np.array([1.5, 2.5]), np.array([500, 5461])
    turns = np.array([[7, 9], [40, 200]], np.uint8)
    measured = RowStatistics(6.0, sigmas, turns, np.array([6.0, 5.0]), counts)
    densities, estimate = fit_densities(measured, samples, 90_000)
    assert densities.bins.tolist() == [0, 8]
    assert densities.spreads.tolist() == [7.5, 5]
    assert densities.turns.tolist() == [[0, 0], [40, 200]]
    assert densities.heights.tolist() == [[0] * 64, [15, 0, 6, 1, 11, 3, 0, 8] + [0] * 56]
    # At so fine a step, a value saves the difference between the two differential entropies.
    shares = roots**2 / np.sum(roots**2)
    entropy = special.entr(shares).sum() / np.log(2) + np.log2(2 * 5 / 8)
    sizes = (np.arange(8) + 0.5) * 5 / 8
    power = shares @ sizes**2 + (5 / 8) ** 2 / 12
    cross_entropy = np.log2(2 * np.pi * 2.5**2) / 2 + power / (2 * 2.5**2 * np.log(2))
    bits = 90_000 - 8 * (2 + 9) + counts[1].sum() * (cross_entropy - entropy)
    assert estimate.octave == pytest.approx(
        gaussian_estimate(sigmas, samples, bits, 0).octave, abs=0.05
    )


@pytest.mark.parametrize(("values", "bins"), [(40, 0), (70, 8)])
def test_a_histogram_is_sent_only_if_it_saves_more_than_its_bytes(values, bins):
    """Values in the first quarter of the spread, under a Gaussian that is too wide for them."""
    counts = np.tile(np.repeat([values / 16, 0], [16, 48]), (3, 1))
    sigmas, samples = np.full(3, 2.0), np.full(3, values // 2)
    measured = RowStatistics(1.25, sigmas, np.ones((3, 2), np.uint8), np.full(3, 5.0), counts)
    most = 3 * 12 * values
    densities, estimate = fit_densities(measured, samples, most)
    assert densities.bins.tolist() == [bins] * 3
    # Each value saves 1.1 bits, and a histogram takes 9 bytes in place of 2.
    saved = np.log2(2 * np.sqrt(2 * np.pi) / 2.5) + 1.25**2 / 3 / (2 * 2**2 * np.log(2))
    row_gain = values * saved - 8 * 9 if bins else -8 * 2
    expected = gaussian_estimate(sigmas, samples, most + 3 * row_gain, 0)
    assert estimate.octave == pytest.approx(expected.octave, abs=0.02)
