"""`allocate`, `compress` and `channels=`."""

import numpy as np
import pytest
from scipy.io import loadmat

import fronthaul
from fronthaul.arrays.arguments import scenario_for
from fronthaul.arrays.compression import _Container
from fronthaul.channel_files.from_array import with_channels
from tests import own_code
from tests.lopsided import gaussian

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(3)
H = gaussian(RNG, 3, 4, 5) * RNG.uniform(0.2, 9, (3, 1, 5))
ORDERS = [4, 256, 16, 64, 16]
SAMPLES = (np.linalg.qr(gaussian(RNG, 8, 8))[0] * np.geomspace(1, 0.03, 8)) @ gaussian(
    RNG, 8, 20_003
)
MU_LAW = "examples.mu_law:MuLaw"


@pytest.mark.parametrize(
    ("constraint", "keys"),
    [
        ("sum", {}),
        ("per-ru", {"codec": "entropy"}),
        ("sum", {"transform": "designed"}),
        ("sum", {"transform": "local-mmse", "receiver": "stacked"}),
        ("sum", {"codec": MU_LAW, "receiver": "examples.zero_forcing:zero_forcing"}),
    ],
)
def test_allocate_gives_a_runs_bits_and_predicted_rates(constraint, keys):
    answer = fronthaul.allocate(H, ORDERS, 36, constraint=constraint, **keys)
    users = {"user_modulations": ORDERS, "tx_power_dbm": 0, "noise_dbm": 0}
    links = {"budget": 36, "constraint": constraint}
    result = fronthaul.run(
        {"deployment": users, "fronthaul": links, "compression": keys}, channels=H[None]
    )
    np.testing.assert_allclose(answer.bits.ravel(), result.bits[-1, 0], atol=1e-3)
    # The entropy codec's steps are set by the samples themselves.
    tolerance = 0.1 if keys.get("codec") == "entropy" else 2e-3
    np.testing.assert_allclose(answer.rates, result.users["ccmi"], atol=tolerance)
    np.testing.assert_allclose(np.linalg.norm(answer.rows, axis=2)[answer.bits > 0], 1)


def test_allocates_rows_diagonalize_each_rus_covariance():
    streams = fronthaul.allocate(H, 16, 36).rows @ H
    powers = np.linalg.svd(H, compute_uv=False) ** 2
    np.testing.assert_allclose(
        streams @ streams.conj().mT, powers[..., None] * np.eye(4), atol=1e-8
    )


def test_the_entropy_codec_is_within_2_db_of_the_rate_distortion_bound():
    packed = fronthaul.compress(SAMPLES, 64, codec="entropy")
    powers = np.linalg.eigvalsh(SAMPLES @ SAMPLES.conj().T / SAMPLES.shape[1])
    distortion = np.exp(np.log(powers).mean()) / 2**8
    assert distortion < powers.min()
    assert 1.4 < 10 * np.log10(packed.evm**2 * powers.mean() / distortion) < 2


@pytest.mark.parametrize(
    "keys",
    [
        {"codec": "dithered"},
        {"codec": "entropy", "streams": 5},
        {"codec": "bfp"},
        {"codec": "bfp", "transform": "klt", "mantissa_bits": [3, 5, 8]},
        {"codec": MU_LAW, "transform": "examples.hadamard:hadamard"},
        {"transform": own_code.klt, "options": {"keep": 6}, "allocator": "equal-bit"},
    ],
)
def test_the_payload_fits_the_budget_and_alone_restores_the_samples_at_any_scale(keys):
    samples = SAMPLES[:, :3500]
    packed = fronthaul.compress(samples, 72, **keys)
    assert 0.85 * 72 < 8 * len(packed.payload) / 3500 <= 72
    assert np.linalg.norm(packed.restored - samples) / np.linalg.norm(samples) == pytest.approx(
        packed.evm
    )
    assert packed.evm < 0.3
    sizes = {"deployment": {"rus": 1, "antennas": 8}}
    elsewhere = _Container(scenario_for("compress", sizes, keys))
    np.testing.assert_array_equal(elsewhere.restore(packed.payload), packed.restored)
    for scale in (1e-200, 1e200):
        assert fronthaul.compress(scale * samples, 72, **keys).evm == pytest.approx(
            packed.evm, 0.01
        )


def test_a_burst_in_silence_is_not_clipped():
    burst = SAMPLES[:, :4000] * (np.arange(4000) < 100)
    assert fronthaul.compress(burst, 160).evm < 0.01 < fronthaul.compress(burst, 160, loading=3).evm
    assert fronthaul.compress(burst, 0, codec="bfp", mantissa_bits=9).evm < 0.01


def test_on_the_testbeds_samples_our_codecs_beat_bfp_in_no_more_bytes(reference):
    samples = loadmat(reference / "renew" / "mimo_60_145_try_2.mat")["rx_vec_iris"]
    bfp = fronthaul.compress(samples, 0, codec="bfp", mantissa_bits=5)
    ours = fronthaul.compress(samples, 8 * len(bfp.payload) / samples.shape[1], codec="entropy")
    assert len(ours.payload) <= len(bfp.payload)
    assert ours.evm < 0.7 * bfp.evm


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fronthaul.allocate(H[0], 4, 9), r"H has the shape \(4, 5\)"),
        (lambda: fronthaul.allocate(H * np.nan, 4, 9), r"H has .*nan.* at \[0, 0, 0\]"),
        (lambda: fronthaul.allocate(H, [4, 4], 9), "has 2 entries"),
        (lambda: fronthaul.allocate(H, 4, 9, codex="bfp"), "Did you mean compression.codec"),
        (lambda: fronthaul.compress(SAMPLES, 9, transform="local-mmse"), "knows of no users"),
        (lambda: fronthaul.compress(SAMPLES[:, :5], 9), "no room for"),
        (lambda: fronthaul.compress(0 * SAMPLES, 9), "are zero"),
        (lambda: fronthaul.run(channels=H), r"channels has the shape \(3, 4, 5\)"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(fronthaul.InputError, match=cause):
        call()


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_on_an_array_can_be_opened_and_repeated_from_its_folder(tmp_path):
    keys, drops = {"deployment.tx_power_dbm": 0, "deployment.noise_dbm": 0}, np.stack([H, 2 * H])
    vary = {"fronthaul.budget": [20]}
    result = fronthaul.sweep(None, vary, keys, out=tmp_path / "s", workers=1, channels=drops)
    again = fronthaul.run(fronthaul.load_result(tmp_path / "s").scenarios[0])
    assert again.sum_gmi == pytest.approx(result.sum_gmi[0])
    assert again.gmi.shape == (2, 5)


def test_a_saved_array_that_was_since_changed_is_saved_again(tmp_path):
    path = with_channels(None, None, H[None], tmp_path / "out")["channel.path"]
    np.save(path, 2 * H[None])
    assert with_channels(None, None, H[None], tmp_path / "out")["channel.path"] == path
    np.testing.assert_array_equal(np.load(path), H[None])


UNIT_POWERS = {"tx_power_dbm": 0, "noise_dbm": 0}
SQUARE = H[None, :, :, :4]
"""With as many users as antennas, swapped axes give a plausible and wrong result."""


def bound_of(channel, overrides=None, **arguments):
    scenario = {"deployment": UNIT_POWERS, "channel": channel, "fronthaul": {"budget": 96}}
    return fronthaul.run(scenario, overrides, **arguments).upper_bound


def test_the_axes_of_a_scenario_without_a_file_describe_the_array():
    plain = bound_of({}, channels=SQUARE)
    assert bound_of({"axes": "drop,ru,user,antenna"}, channels=SQUARE.mT) == plain
    assert bound_of({"axes": "ru,antenna,user"}, channels=SQUARE[0]) == plain
    assert bound_of({}, channels=SQUARE.mT) != plain


def test_an_array_takes_the_place_of_a_files_variables(tmp_path):
    np.savez(tmp_path / "h.npz", re=2 * SQUARE.real, im=2 * SQUARE.imag)
    file = {"model": "file", "path": str(tmp_path / "h.npz"), "variable": "re", "imaginary": "im"}
    assert bound_of(file, channels=SQUARE) == bound_of({}, channels=SQUARE)


@pytest.mark.parametrize(
    ("key", "value", "plain"),
    [
        ("axes", "drop,ru,user,antenna", "drop,ru,antenna,user"),
        ("values", "gain-db", "amplitude"),
        ("scale_db", -20, 0),
    ],
)
def test_the_reading_of_a_scenarios_own_file_is_not_assumed_of_an_array(key, value, plain):
    file = {"model": "file", "path": "other.npy", key: value}
    with pytest.raises(fronthaul.InputError, match=f'channel.{key} = "?{value}'):
        bound_of(file, channels=SQUARE)
    restated = bound_of(file, {f"channel.{key}": plain}, channels=SQUARE)
    assert restated == bound_of({}, channels=SQUARE)


def test_a_results_scenario_scales_another_array_to_its_mean_snr():
    first = fronthaul.run(None, {"channel.mean_snr_db": 5}, channels=SQUARE)
    again = fronthaul.run(first.scenario, channels=7 * SQUARE)
    assert again.upper_bound == pytest.approx(first.upper_bound)


def test_an_allocation_of_a_fixed_width_says_that_it_overspends():
    channel = np.random.default_rng(0).normal(size=(2, 4, 3)) * 10
    with pytest.warns(UserWarning, match="spent 149.3 bits where the budget is 24"):
        fronthaul.allocate(channel, 16, 24, codec="bfp", mantissa_bits=9)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: fronthaul.compress(x, None), "The budget is None"),
        (lambda x: fronthaul.compress(x, "16"), "The budget is '16'"),
        (lambda x: fronthaul.allocate(x[None], 16, None), "The budget is None"),
        (fronthaul.read_recording, "use `compress`"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused(call, cause):
    with pytest.raises(fronthaul.InputError, match=cause):
        call(np.full((2, 3), 10j))
