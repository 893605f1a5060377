import numpy as np
import pytest
from scipy import stats

from common.compression.codecs.codec import open_codec
from common.compression.codecs.entropy.quantizer import Lines, error_ratio
from common.errors import PeerError
from common.resources.threads import in_threads, node_threads


def errors_in_steps(trip, tiles):
    steps = np.sqrt(6 * trip.variances[0])[..., None]
    return np.subtract(trip.tiles, tiles) / steps


def qam_tile(side, blur, steps=1):
    """Unit-power QAM at another angle in each step, plus noise of amplitude `blur`."""
    rng = np.random.default_rng(side)
    shape = steps, 1, 6720 // steps
    symbols = (2.0 * rng.integers(side, size=shape) + 1 - side) * np.sqrt(1.5 / (side**2 - 1))
    samples = (symbols + rng.normal(size=shape) * blur / np.sqrt(2)).view(complex)
    return (samples * np.exp(1j * (0.5 + np.arange(steps)))[:, None, None]).astype(np.complex64)


@pytest.mark.parametrize("bits", [0.1, 0.5, 1, 2, 3.3, 8, 17.5, 32])
def test_a_gaussian_gets_the_models_error(bits, make_band, gaussian_tiles, round_trip):
    band = make_band([bits], prbs=30 if bits < 1 else 6, power=1e4)
    tiles = gaussian_tiles(band)
    trip = round_trip("entropy", tiles, band)
    tolerance = 0.15 if bits < 0.5 else 0.05  # few indices are not zero, so their number varies
    assert trip.variances[0] / 1e4 == pytest.approx(error_ratio(band.bits)[None], rel=tolerance)
    assert np.mean(abs(errors_in_steps(trip, tiles)) ** 2) == pytest.approx(1 / 6, rel=0.03)


def test_the_error_is_uniform_and_independent_of_the_input(make_band, gaussian_tiles, round_trip):
    band = make_band([2])
    tiles = gaussian_tiles(band)
    errors = errors_in_steps(round_trip("entropy", tiles, band), tiles).view(float).ravel()
    assert stats.kstest(errors, stats.uniform(-0.5, 1).cdf).pvalue > 0.01
    assert abs(np.corrcoef(errors, tiles[0].view("f").ravel())[0, 1]) < 0.04


def test_frames_of_3_kb_never_pass_the_budget_and_fill_it(make_band, gaussian_tiles, round_trip):
    band = make_band([4.5, 2.25, 0.5])
    sizes = [
        len(round_trip("entropy", gaussian_tiles(band), band, seed=seed).payload)
        for seed in range(40)
    ]
    assert max(sizes) <= 3045
    assert np.mean(sizes) >= 0.999 * 3045


@pytest.mark.parametrize("bits", [1e-9, 0.1, 0.2, 0.3, 0.4, 0.5, 1, 4, 32])
def test_one_slot_keeps_to_any_budget(bits, make_band, gaussian_tiles, round_trip):
    band = make_band([bits], step_res=168)
    for seed in range(10):
        tiles = gaussian_tiles(band)
        trip = round_trip("entropy", tiles, band, seed=seed)
        assert 21 * bits - 10 <= len(trip.payload) <= 21 * bits
        assert abs(errors_in_steps(trip, tiles)).max() < 0.72


def test_an_empty_payload_is_zeros_that_claim_nothing(make_band, gaussian_tiles, round_trip):
    band = make_band([0.1], step_res=168)
    trip = round_trip("entropy", gaussian_tiles(band), band)
    assert trip.payload == b""
    assert not trip.tiles[0].any()
    assert trip.variances[0] > 1e9


@pytest.mark.parametrize("gains", [(1e6, 1e6), (1e-6, 1e-6), (1e6, 1), (1e-6, 1), (0, 1)])
@pytest.mark.parametrize("bits", [0.5, 8, 20])
def test_misstated_powers_still_fill_the_budget(gains, bits, make_band, gaussian_tiles, round_trip):
    band = make_band([bits, bits])
    tiles = [gaussian_tiles(band)[0] * np.float32(gains)[:, None]]
    trip = round_trip("entropy", tiles, band)
    assert 840 * bits - 8 <= len(trip.payload) <= 840 * bits
    assert abs(errors_in_steps(trip, tiles)).max() < 1


def test_silence_comes_back_as_silence(make_band, round_trip):
    trip = round_trip("entropy", [np.zeros((1, 1, 3360), np.complex64)], make_band([8]))
    assert len(trip.payload) <= 3360
    assert abs(trip.tiles[0]).max() < 1e-9


def test_a_spike_in_silence_is_not_clipped(make_band, round_trip):
    tile = np.zeros((1, 1, 3360), np.complex64)
    tile[0, 0, 5] = 1e6
    assert round_trip("entropy", [tile], make_band([32])).tiles[0] == pytest.approx(tile, abs=0.2)


def test_outliers_arrive_unclipped_and_cost_few_bits(make_band, gaussian_tiles, round_trip):
    band = make_band([8])
    tiles = gaussian_tiles(band)
    tiles[0][0, 0, :3] = 1e5, -3e3j, 20 - 20j
    trip = round_trip("entropy", tiles, band)
    assert abs(errors_in_steps(trip, tiles)).max() < 0.8
    assert trip.variances[0] < 1.15 * error_ratio(band.bits)


@pytest.mark.parametrize(
    ("side", "blur", "steps", "saved_bits"),
    [
        (2, 0.1, 1, np.log2(1 / 0.1**2) - 2),  # two bits name the point, and the rest is the noise
        (2, 0.1, 4, np.log2(1 / 0.1**2) - 2),
        (16, 0.1, 1, 0.3),  # a uniform square would save 0.51, and noise rounds its edges
    ],
)
def test_qam_at_any_angle_costs_less_than_a_gaussian(
    side, blur, steps, saved_bits, make_band, round_trip
):
    band = make_band([8], steps=steps, step_res=3360 // steps)
    tiles = [qam_tile(side, blur, steps)]
    trip = round_trip("entropy", tiles, band)
    assert np.log2(error_ratio(band.bits) / trip.variances[0]) == pytest.approx(
        saved_bits, abs=0.15
    )
    assert np.mean(abs(errors_in_steps(trip, tiles)) ** 2) == pytest.approx(1 / 6, rel=0.05)


@pytest.mark.parametrize("step_res", [168, 3360])
def test_many_subbands_fill_the_budget_on_any_threads(step_res, make_band, gaussian_tiles):
    bands = [
        make_band([9, 4.5, 7][: 1 + n % 3], 4, step_res=step_res, power=1 + n) for n in range(13)
    ]
    tiles, codec = gaussian_tiles(*bands), open_codec("entropy", {})
    payload = codec.encode(tiles.__getitem__, bands, 1)
    budget = sum(4 * step_res * band.bits.sum() / 8 for band in bands)
    assert 0.998 * budget < len(payload) <= budget
    with node_threads(3, 1):
        assert codec.encode(tiles.__getitem__, bands, 1) == payload
        decoded = codec.decode(payload, bands, 1)
        received = in_threads(decoded.tiles, [*range(52), *range(52)])
    for prb, tile in enumerate(received):
        steps = np.sqrt(6 * decoded.variances[prb % 52 // 4])[..., None]
        assert abs((tile - tiles[prb % 52]) / steps).max() < 0.72


def test_streams_of_any_bytes_are_finite_and_missing_ones_are_refused(make_band, gaussian_tiles):
    band, codec = make_band([24, 2], prbs=40), open_codec("entropy", {})
    payload = codec.encode(gaussian_tiles(band).__getitem__, [band], 1)
    size = len(payload) - 200
    for rest in np.random.default_rng(1).bytes(size), bytes(size), b"\xff" * size:
        decoded = codec.decode(payload[:200] + rest, [band], 1)
        assert all(np.isfinite(decoded.tiles(prb)).all() for prb in range(40))
    with pytest.raises(PeerError, match="before its last stream"):
        codec.decode(payload[:200], [band], 1)


def test_gaussian_rows_need_few_trials_of_the_factor(make_band, gaussian_tiles, monkeypatch):
    band, trials, cost_bits = make_band([9, 4.5, 7], prbs=4), [], Lines.cost_bits

    def counted(*arguments):
        trials.append(arguments)
        return cost_bits(*arguments)

    monkeypatch.setattr(Lines, "cost_bits", counted)
    open_codec("entropy", {}).encode(gaussian_tiles(band).__getitem__, [band], 1)
    assert len(trials) <= 2
