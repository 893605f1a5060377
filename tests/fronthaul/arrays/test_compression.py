"""The payload of `compress` under a run's stages, as that module's docstring lays it out."""

import struct

import numpy as np
import pytest

import fronthaul
from common.compression.band import Band
from common.compression.codecs.codec import open_codec
from tests.lopsided import gaussian

SAMPLES = gaussian(np.random.default_rng(7), 3, 250) * [[20], [0.001], [70]]
POWERS = np.mean(np.abs(SAMPLES) ** 2, axis=1)


def header_of(payload):
    """The unit, the count, the mask of up to 8 rows, and [bits | power | loading | gain, row]."""
    unit, count, mask = struct.unpack_from("<dQB", payload)
    return (
        unit,
        count,
        mask,
        np.frombuffer(payload, "<f4", 4 * mask.bit_count(), 17).reshape(-1, 4).T,
    )


def test_the_header_gives_the_strongest_antenna_a_power_of_1e12_and_names_the_sent_rows():
    packed = fronthaul.compress(SAMPLES, 20, transform="antennas", loading=3.5)
    unit, count, mask, (bits, powers, loadings, _) = header_of(packed.payload)
    assert (1e12 * unit**2, count, mask) == (pytest.approx(POWERS[2]), 250, 0b10100000)
    assert powers * unit**2 == pytest.approx(POWERS[[0, 2]], rel=1e-6)
    assert (bits.tolist(), loadings.tolist()) == (packed.bits[[0, 2]].tolist(), [3.5, 3.5])
    # 49 bytes of header leave 17.45 bits for each of the 264 samples of a whole tile.
    assert (packed.bits.sum(), len(packed.payload)) == (17, 49 + 17 * 264 // 8)


def test_the_klts_rows_take_4_bytes_for_each_antenna_from_the_budget():
    packed = fronthaul.compress(SAMPLES, 20, codec="dithered")
    # Now the header has 73 bytes, which leave 16.7 bits.
    assert (packed.bits.sum(), len(packed.payload)) == (16, 73 + 16 * 264 // 8)
    error = np.sum(np.abs(packed.restored - SAMPLES) ** 2) / np.sum(np.abs(SAMPLES) ** 2)
    assert packed.evm == pytest.approx(np.sqrt(error))
    assert packed.evm < 0.1


def test_over_3360_samples_go_in_equal_tiles_that_share_the_budget():
    samples = gaussian(np.random.default_rng(1), 1, 3370)
    packed = fronthaul.compress(samples, 9, transform="antennas", loading=3)
    assert len(packed.payload) == 33 + 2 * 1704 * 8 // 8


def test_each_rows_gain_leaves_an_error_that_is_orthogonal_to_it():
    restored = fronthaul.compress(SAMPLES, 9, transform="antennas", loading=3).restored[[0, 2]]
    along = np.vecdot(restored, SAMPLES[[0, 2]]).real / np.vecdot(restored, restored).real
    assert along == pytest.approx([1, 1], rel=1e-5)


@pytest.mark.parametrize(("budget", "length"), [(5, 60), (9, 24)])
def test_a_burst_gets_the_widening_that_leaves_the_least_error(budget, length):
    burst = SAMPLES[:1, :240] * (np.arange(240) < length)
    packed = fronthaul.compress(burst, budget, transform="antennas")
    _, _, _, (bits, _, loadings, _) = header_of(packed.payload)
    codec, power, evms = open_codec("dithered", {}), np.mean(np.abs(burst) ** 2), []
    for widening in 1.6 ** np.arange(6):
        bands = [Band(1, 240, bits.astype(float), loadings, np.array([[widening * power]]))]
        decoded = codec.decode(codec.encode(lambda _: burst[None], bands, 1), bands, 1).tiles(0)
        cosine = np.vdot(decoded, burst).real / np.linalg.norm(decoded) / np.linalg.norm(burst)
        evms.append(np.sqrt(1 - cosine**2))
    assert 0 < np.argmin(evms) < 5
    assert packed.evm == pytest.approx(min(evms), rel=1e-3)


def test_a_limit_on_the_streams_keeps_the_strongest():
    packed = fronthaul.compress(SAMPLES, 20, transform="antennas", streams=1, loading=3)
    assert packed.bits.tolist() == [0, 0, 17]


def test_a_budget_for_the_header_alone_restores_zeros():
    packed = fronthaul.compress(np.tile(SAMPLES, (3, 1)), 1.5, transform="antennas")
    assert (len(packed.payload), packed.evm) == (16 + 2, pytest.approx(1))
    np.testing.assert_array_equal(packed.restored, np.zeros((9, 250)))


def test_a_budget_below_one_rows_header_is_refused():
    with pytest.raises(fronthaul.InputError) as raised:
        fronthaul.compress(SAMPLES, 1.25, codec="dithered")
    assert str(raised.value) == (
        "compress: 250 samples at 1.25 bits leave no room for the 45 bytes of side information. "
        "Give more."
    )


@pytest.mark.parametrize(
    ("rows", "is_sent"),
    [([[0, 0, 0], [0, 1, 0]], [False, True, False]), ([[0, 0, 0]], [False] * 3)],
)
def test_a_users_transform_gets_the_scaled_covariance_and_its_rows_of_zeros_no_bits(rows, is_sent):
    samples, given = SAMPLES * [[1], [0], [1]], []

    def transform(covariance):
        given.append(covariance)
        return rows

    packed = fronthaul.compress(samples, 20, transform=transform, loading=3)
    assert (packed.bits > 0).tolist() == is_sent
    covariance = np.mean([np.outer(one, one.conj()) for one in samples.T], axis=0)
    np.testing.assert_allclose(given[-1], 1e12 * covariance / POWERS[2], atol=1)


def test_a_fixed_width_may_overspend_by_2_percent_without_a_warning():
    # 65 bytes of header, and 3 rows of 22 blocks of 13 bytes, are 29.536 bits for each sample.
    assert len(fronthaul.compress(SAMPLES, 29, codec="bfp", mantissa_bits=4).payload) == 923
    with pytest.warns(UserWarning, match=r"spent 29\.54 bits per sample where the budget is 28\.9"):
        fronthaul.compress(SAMPLES, 28.9, codec="bfp", mantissa_bits=4)


@pytest.mark.parametrize("keys", [{"allocator": "rmwf"}, {"transform": "local-mmse"}])
def test_stages_that_need_users_are_refused(keys):
    with pytest.raises(fronthaul.InputError, match="compress knows of no users"):
        fronthaul.compress(SAMPLES, 20, **keys)


def test_the_default_fills_its_budget_and_says_what_each_row_took():
    packed = fronthaul.compress(SAMPLES[:, :180], 30)
    assert (packed.codec, 670 < len(packed.payload) <= 675) == ("adaptive", True)
    assert packed.bits.sum() == pytest.approx(8 * len(packed.payload) / 180)
    assert packed.bits[1] < 0.01 < packed.bits[0] < packed.bits[2]
