import math

import numpy as np
import pytest

from fronthaul.arrays.adaptive.segments import Segments, bits_per_sample, choose_segments
from tests.lopsided import gaussian

ERROR = 0.7


def plain_bits(power):
    """Of a uniform quantizer with entropy coding."""
    return math.log2(1 + math.pi * math.e / 6 * power / ERROR)


def plain_width(power, weakest, count, streams):
    """The narrowest entries whose rounding leaks at most 1 / count of the weakest row's power."""
    allowed = (weakest + ERROR) / count * max(1, streams / 3)
    return next(width for width in range(2, 25) if 2 / 3 * power / (4**width - 1) <= allowed)


def plain_transform(covariance, count):
    """The bits of a segment with its best number of eigenvectors, and their widths."""
    streams, powers = len(covariance), np.linalg.eigvalsh(covariance / count)[::-1].tolist()
    widths = [plain_width(power, powers[-1], count, streams) for power in powers]
    tried = [(count * sum(map(plain_bits, covariance.diagonal().real / count)), [0] * streams)]
    for sent in range(1, streams):
        rest = streams - sent
        row_powers = powers[:sent] + [sum(powers[sent:]) / rest] * rest
        bits = count * sum(map(plain_bits, row_powers)) + 2 * streams * sum(widths[:sent])
        tried.append((bits, widths[:sent] + [0] * rest))
    return min(tried)


def plain_segments(covariances, counts):
    """The bits of 1, 2, 4 or 8 tiles, whole or in halves, and each segment's length and widths."""
    bits, widths = plain_transform(covariances.sum(axis=0), counts.sum())
    whole = bits + 8, [(len(counts), widths)]
    if len(counts) == 1:
        return whole
    halves = map(plain_segments, np.split(covariances, 2), np.split(counts, 2))
    (first_bits, first), (second_bits, second) = halves
    return min(whole, (first_bits + second_bits, first + second))


@pytest.mark.parametrize("streams", [2, 5])
def test_the_segments_and_their_eigenvectors_are_the_cheapest_of_all_halvings(streams):
    rng = np.random.default_rng(streams)
    slots, counts = 12, rng.integers(2, 15, (12, 8)) * 12
    # The channel strays from tile to tile, by more in each slot than in the last.
    strays = np.geomspace(0.02, 0.5, slots)[:, None, None, None]
    channels = gaussian(rng, slots, 1, streams, 3) + strays * gaussian(rng, slots, 8, streams, 3)
    channels *= 10 ** rng.uniform(-1, 1, (slots, 1, 1, 3))
    covariances = counts[..., None, None] * (channels @ channels.conj().mT + 0.4 * np.eye(streams))
    expected = [
        one for slot in zip(covariances, counts, strict=True) for one in plain_segments(*slot)[1]
    ]
    segments = choose_segments(covariances, counts, ERROR)
    lengths = np.diff([*np.flatnonzero(segments.starts), counts.size]).tolist()
    assert list(zip(lengths, segments.widths.tolist(), strict=True)) == expected
    assert len(set(lengths)) > 2


@pytest.mark.parametrize(("ratio", "is_apart"), [(1.4, False), (1.5, True)])
def test_two_tiles_are_parted_only_if_that_saves_a_segments_8_bits(ratio, is_apart):
    # Two powers take 336 log2(arithmetic mean / geometric mean) fewer bits apart: 6.8 or 9.9.
    covariances = 168e4 * np.array([1, ratio + 0j]).reshape(1, 2, 1, 1)
    segments = choose_segments(covariances, np.array([[168, 168]]), ERROR)
    assert segments.starts.tolist() == [True, is_apart]


def test_an_eigenvector_fills_its_width_and_is_completed_to_a_unitary_basis():
    user = np.array([3, 1 - 2j, 0.5j])
    covariance = 168 * (100 * np.outer(user, user.conj()) + np.eye(3))
    segments = choose_segments(covariance[None, None], np.array([[168]]), ERROR)
    # The leak must be under 1.7 / 168 of a power of 1,426, which takes 8.3 bits.
    assert segments.widths.tolist() == [[9, 0, 0]]
    assert np.abs(segments.entries).max(axis=2).tolist() == [[255, 0, 0]]
    [basis] = segments.bases
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(3), atol=1e-12)
    assert abs(np.vdot(basis[:, 0], user)) == pytest.approx(np.linalg.norm(user), rel=1e-5)


def test_entries_are_in_twos_complement_with_the_narrowest_first():
    starts, widths = np.array([True, False, True]), np.uint8([[5, 0], [5, 3]])
    entries = np.array([[[15, -16, 1, -1], [0] * 4], [[2, 3, -4, 0], [3, -4, -1, 1]]])
    bits = "011 100 111 001 0000  01111 10000 00001 11111  00010 00011 11100 00000"
    data = int(bits.replace(" ", ""), 2).to_bytes(7)
    assert Segments(starts, widths, entries).entry_bytes == data
    np.testing.assert_array_equal(Segments.read(starts, widths, data + b"more").entries, entries)


def test_a_strong_gaussian_costs_a_quarter_of_a_bit_for_each_value_over_its_bound():
    bits = bits_per_sample(np.array([0, 1024 * ERROR]), ERROR)
    assert bits == pytest.approx([0, 10 + 2 * 0.2546], abs=0.002)
