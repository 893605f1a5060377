import math

import numpy as np
import pytest

from fronthaul.recordings.distortion import DecodedPiece, Distortion, Original
from fronthaul.recordings.iq_source import Piece, Place

FIRST, SECOND = Place(range(2), range(336)), Place(range(2, 4), range(336))


def piece_at(place):
    """Stream 0 has a tile of power 25 and one of zeros. Stream 1 has tiles of power 4 and 100.

    The last 68 samples of stream 1 were not sent. So 604 were, and 436 of those are live.
    """
    samples = np.repeat([[3 + 4j, 0], [2j, 6 - 8j]], 168, axis=1)
    is_sent = np.ones(samples.shape, bool)
    samples[1, 268:], is_sent[1, 268:] = 0, False
    return Piece(place, samples, is_sent)


def decoded(piece, errors, size, method):
    """errors: of every sample in each tile, [stream, tile]."""
    return DecodedPiece(size, piece.samples + np.repeat(errors, 168, axis=1), method)


@pytest.fixture
def total():
    """The first piece's squared errors sum to 42 + 168 + 400, and the second's to 672 + 25."""
    first, second, total = piece_at(FIRST), piece_at(SECOND), Distortion(streams=4)
    total.add(Original(first, 5), decoded(first, [[0.3 + 0.4j, 0], [1, 2j]], 300, "adaptive"))
    total.add(Original(second, 17), decoded(second, [[2, 0], [0, 0.5j]], 153, "BFP"))
    return total


def test_bits_are_for_one_sent_sample_of_all_streams(total):
    assert total.bits == pytest.approx(12)  # 3,624 bits for 1,208 / 4 samples


def test_the_evm_counts_no_error_where_nothing_was_sent(total):
    assert total.evm == pytest.approx(math.sqrt((610 + 697) / (2 * (4200 + 672 + 10_000))))


def test_the_worst_tile_has_the_largest_error_for_its_own_power(total):
    assert total.worst_evm == pytest.approx(0.5)
    assert total.worst_tile == (FIRST, (1, 0))


def test_each_error_is_held_against_its_own_rus_noise_and_zeros_do_not_dilute_it(total):
    assert total.under_noise_db == pytest.approx(10 * math.log10(872 / (122 + 41)))
    assert total.noise_energy == pytest.approx(436 * 22)


def test_a_method_that_only_ran_on_silence_is_not_named(total):
    silent = Piece(FIRST, np.zeros((2, 336), complex), np.ones((2, 336), bool))
    total.add(Original(silent, None), DecodedPiece(3, silent.samples, "BFP1"))
    assert total.methods == {"adaptive", "BFP"}


def test_an_exact_copy_is_infinitely_far_under_the_noise():
    piece, total = piece_at(FIRST), Distortion(streams=2)
    total.add(Original(piece, 5), DecodedPiece(9, piece.samples, "BFP"))
    assert (total.evm, total.under_noise_db, total.worst_tile) == (0, math.inf, None)
