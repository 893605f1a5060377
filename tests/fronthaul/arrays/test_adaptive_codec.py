"""The default of `compress`, against closed forms and BFP in plain NumPy."""

import gc

import numpy as np
import pytest

import fronthaul
from fronthaul.arrays.adaptive.adaptive_codec import encode_to_error, restore
from fronthaul.arrays.adaptive.plain_bfp import PlainBfp
from fronthaul.arrays.adaptive.segments import choose_segments
from fronthaul.arrays.adaptive.tiling import Tiling
from fronthaul.arrays.adaptive.transform_coder import TransformCoder
from tests.lopsided import gaussian

RNG = np.random.default_rng(8)


@pytest.fixture(autouse=True)
def same_draws():
    """Whichever tests have run before."""
    RNG.bit_generator.state = np.random.default_rng(9).bit_generator.state


def noise(*shape):
    return gaussian(RNG, *shape) / np.sqrt(2)


def plain_bfp(samples, width):
    """With the peak at int16's full scale, and each value in the middle of its cell."""
    values = np.ascontiguousarray(samples).view(float).reshape(-1, 24)
    unit = np.abs(values).max() / 32767
    integers = np.rint(values / unit)
    peaks = np.maximum(integers.max(axis=1), -integers.min(axis=1) - 1)[:, None]
    steps = 2 ** np.maximum(np.ceil(np.log2(peaks + 1)) - width + 1, 0)
    middles = integers // steps * steps + (steps - 1) / 2
    return unit * middles.view(complex).reshape(samples.shape)


def evm(restored, samples):
    return np.linalg.norm(restored - samples) / np.linalg.norm(samples)


TIMES = np.arange(3072)
BURST = noise(3, 3072) * np.where((TIMES > 700) & (TIMES < 761), 1000, 1)
BANDS = np.fft.ifft(
    noise(3, 1) * noise(3072) * 300 * (TIMES < 500)
    + noise(3, 1) * noise(3072) * 10 * (TIMES > 2000)
    + noise(3, 3072)
)
SIGNALS = {
    "burst": (BURST, 30),
    "two bands": (BANDS, 15),
    "white": (noise(1, 3072), 4),
    "uniform": (RNG.uniform(-1, 1, (2, 6144)).view(complex), -0.01),
    "16-QAM": ((2.0 * RNG.integers(4, size=(2, 6144)) - 3).view(complex), 0),
}
"""Each with the least gain over BFP, in dB."""


@pytest.mark.long
@pytest.mark.parametrize("width", [2, 9])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_default_never_loses_to_bfp_in_the_same_bits(name, width):
    samples, gain_db = SIGNALS[name]
    packed = fronthaul.compress(samples, len(samples) * (3 * width + 1) * 8 / 12)
    assert len(packed.payload) <= samples.size // 12 * (3 * width + 1)
    np.testing.assert_array_equal(restore(packed.payload), packed.restored)
    assert packed.evm <= evm(plain_bfp(samples, width), samples) * 10 ** (-gain_db / 20)
    assert packed.bits.sum() == pytest.approx(8 * len(packed.payload) / 3072)


@pytest.mark.parametrize("width", [1, 4, 9])
@pytest.mark.parametrize("name", ["burst", "white", "uniform"])
def test_the_baseline_is_no_worse_than_plain_bfp_and_no_better_than_bfp_can_be(name, width):
    samples, _ = SIGNALS[name]
    ratio = evm(restore(PlainBfp(samples).encode(width)), samples) / evm(
        plain_bfp(samples, width), samples
    )
    assert (0.3 if width == 1 else 0.6) < ratio < 1.001


@pytest.mark.parametrize("scale", [1, 2.0**-15])
def test_samples_that_were_in_bfp_come_back_exactly_and_the_result_says_how(scale):
    mantissas = RNG.integers(-256, 256, (400, 24))
    samples = scale * (mantissas << RNG.integers(0, 8, (400, 1))).astype(float).view(complex)
    packed = fronthaul.compress(samples.reshape(2, -1), 2 * 28 * 8 / 12, codec="adaptive")
    assert (packed.evm, packed.codec) == (0, "bfp")


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_samples_does_not_matter(scale):
    usual = fronthaul.compress(BANDS, 30)
    assert fronthaul.compress(scale * BANDS, 30).evm == pytest.approx(usual.evm, rel=0.01)
    assert usual.evm == pytest.approx(evm(usual.restored, BANDS))


def test_a_grid_costs_about_the_entropy_of_each_prbs_own_directions():
    """Each PRB of each slot has its own two users, at levels up to 30 dB apart, or none."""
    channels = noise(2, 10, 4, 2) * RNG.choice([0, 3, 100], (2, 10, 1, 2))
    heard = np.einsum("tpau,utspr->atspr", channels, noise(2, 2, 14, 10, 12))
    samples = heard.reshape(4, 28, 120) + noise(4, 28, 120)
    payload = encode_to_error(samples, 0.05)
    assert np.mean(np.abs(restore(payload) - samples) ** 2) == pytest.approx(0.05, rel=0.03)
    powers = np.linalg.eigvalsh(channels @ channels.conj().mT + np.eye(4))
    least_bits = 168 * np.log2(np.pi * np.e / 6 * powers / 0.05).sum()
    assert 1 < 8 * len(payload) / least_bits < 1.04


@pytest.mark.parametrize("users", [0, 1, 3])
def test_only_the_eigenvectors_that_pay_for_themselves_are_sent(users):
    gains = np.geomspace(1, 3, 8)[:, None] if users == 0 else 1
    samples = 30 * noise(8, users) @ noise(users, 168) + gains * noise(8, 168)
    segments = choose_segments((samples @ samples.conj().T)[None, None], np.array([[168]]), 0.1)
    assert np.count_nonzero(segments.widths) == users


def test_the_baseline_has_every_scale_that_a_runs_bfp_has():
    samples, _ = SIGNALS["white"]
    for width in (2, 3, 6):
        of_a_run = fronthaul.compress(samples, 99, codec="bfp", mantissa_bits=width)
        assert evm(restore(PlainBfp(samples).encode(width)), samples) < 1.001 * of_a_run.evm


def test_one_bit_for_each_value_does_as_well_as_lloyd_and_maxs_quantizer():
    assert 0.25 < fronthaul.compress(noise(2, 12_000), 4).evm ** 2 < 1 - 2 / np.pi


def test_a_burst_costs_only_its_own_samples():
    extra_bits = 8 * (
        len(encode_to_error(BURST, 0.01)) - len(encode_to_error(noise(3, 3072), 0.01))
    )
    assert 1 < extra_bits / (3 * 60 * np.log2(1e6)) < 1.4


def test_a_tile_is_one_prb_of_one_slot_of_a_grid_or_of_ffts():
    samples = noise(2, 28 * 36 - 5)
    spectra = np.fft.fft(np.pad(samples, [(0, 0), (0, 5)]).reshape(2, 28, 36)) / 6
    for tiling, values in ((Tiling(samples.shape, 36), samples), (Tiling(spectra.shape), spectra)):
        tiles = tiling.cut(values)
        np.testing.assert_allclose(tiles[1, 2], spectra[:, 14:, 24:].reshape(2, -1))
        np.testing.assert_allclose(tiling.join(tiles), values)


def test_a_coders_arrays_are_freed_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        fronthaul.compress(BANDS, 30)
        assert not [found for found in gc.get_objects() if type(found) is TransformCoder]
    finally:
        gc.enable()


def test_samples_with_the_antennas_last_are_refused():
    with pytest.raises(fronthaul.InputError, match="transpose"):
        fronthaul.compress(BURST.T, 30)
