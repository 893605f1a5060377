import numpy as np
import pytest

from common.compression.codecs.entropy.fitting import fit_densities
from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.quantizer import Lines
from common.compression.codecs.entropy.row_statistics import measure, scale_and_turn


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
