"""`adaptive_codec.py` on its own. `../test_adaptive_codec.py` has it behind `compress`."""

import numpy as np
import pytest

from fronthaul.arrays.adaptive.adaptive_codec import (
    bytes_within,
    encode_to_error,
    pack_to_size,
    restore,
)
from fronthaul.arrays.adaptive.payload_head import PayloadHead, PayloadKind
from fronthaul.arrays.adaptive.transform_coder import TransformCoder
from tests.lopsided import gaussian

SAMPLES = gaussian(np.random.default_rng(2), 2, 14, 12) * [[[300]], [[40]]]


def test_only_rounding_is_forgiven_in_a_budget():
    assert [bytes_within(bits) for bits in (799.9, 800 - 1e-9, 807)] == [99, 100, 100]


def test_an_error_is_met_in_the_tiling_that_takes_fewer_bytes():
    tone = 500 * np.exp(2j * np.pi * 50 / 192 * np.arange(384)) + SAMPLES[1].ravel().repeat(3)[:384]
    payload = encode_to_error(tone[None], 3)
    assert PayloadHead.read(payload)[0].parameter == 192
    assert np.mean(np.abs(restore(payload) - tone) ** 2) == pytest.approx(3, rel=0.15)


def test_the_transforms_are_chosen_for_about_the_error_that_the_payload_leaves(monkeypatch):
    errors = []

    def recorded_coder(samples, unit, tiling, error):
        errors.append(error * unit**2)
        return TransformCoder(samples, unit, tiling, error)

    monkeypatch.setattr("fronthaul.arrays.adaptive.adaptive_codec.TransformCoder", recorded_coder)
    packed = pack_to_size(SAMPLES, 500)
    # The estimate leaves out the head, whose 40 bytes or so would have halved the error.
    left = np.mean(np.abs(packed.restored - SAMPLES) ** 2)
    assert all(left / 3 < error < left for error in errors[1:])
    assert (packed.is_bfp, packed.row_shares.sum()) == (False, pytest.approx(1))


@pytest.mark.parametrize(("width", "most_bytes"), [(5, 8 * 15 + 36), (16, 900)])
def test_integers_in_any_unit_go_in_the_widest_bfp_whose_blocks_without_zeros_fit(
    width, most_bytes
):
    parts = np.random.default_rng(3).integers(-(2 ** (width - 1)), 2 ** (width - 1), (2, 144))
    samples = parts.astype(float).view(complex) * (np.arange(72) < np.array([[72], [24]]))
    packed = pack_to_size(2.0**-700 * samples, most_bytes)
    np.testing.assert_array_equal(2.0**700 * packed.restored, samples)
    assert (packed.is_bfp, packed.row_shares.tolist()) == (True, [0.75, 0.25])


@pytest.mark.parametrize("unit", [1e-200 + 0j, 1e-200j])
def test_tiny_samples_on_one_axis_are_packed_as_well_as_any(unit):
    values = SAMPLES.real * (np.arange(12) != 3)
    restored = pack_to_size(unit * values, 500).restored / unit
    assert np.linalg.norm(restored - values) < 0.02 * np.linalg.norm(values)


def test_silence_is_packed_and_nothing_fits_in_fewer_bytes_than_a_head():
    silence = pack_to_size(0 * SAMPLES, 60)
    assert (silence.restored.any(), silence.row_shares.tolist()) == (False, [0, 0])
    assert pack_to_size(SAMPLES, 20) is None


def test_at_a_bit_for_each_value_the_centroids_leave_less_error_than_the_middles():
    samples = gaussian(np.random.default_rng(5), 1, 14, 96)
    head, _ = PayloadHead.read(pack_to_size(samples, 336).payload)
    assert head.kind is PayloadKind.ADAPTIVE_CENTROIDS
