import numpy as np
import pytest

from fronthaul.recordings.distortion import Original
from fronthaul.recordings.iq_source import Piece, Place
from fronthaul.recordings.piece_codecs import bfp_bytes, narrowest_bfp, stages_in_size, through_bfp
from tests.lopsided import gaussian

IS_SENT = np.arange(360) < np.array([[288], [192]])
SAMPLES = gaussian(np.random.default_rng(3), 2, 360) * [[7], [3]] * IS_SENT
PIECE = Piece(Place(range(2), range(360)), SAMPLES, IS_SENT)


def test_bfp_pays_28_bytes_at_width_9_for_each_block_that_was_sent():
    assert bfp_bytes(PIECE, 9) == (24 + 16) * 28


@pytest.mark.parametrize("start", [3, 5, 6, 8])
def test_the_narrowest_width_that_meets_an_error_is_found_from_any_start(start):
    error_at_5 = np.sum(np.abs(through_bfp(PIECE, 5).samples - SAMPLES) ** 2) / 480
    width, decoded = narrowest_bfp(Original(PIECE, None), 1.5 * error_at_5, start)
    assert (width, decoded.method, decoded.payload_bytes) == (5, "BFP5", 40 * 16)


@pytest.mark.parametrize(("error", "start", "width"), [(1e-20, 15, 16), (1e9, 2, 1)])
def test_the_search_ends_at_the_widest_and_the_narrowest_width(error, start, width):
    found, decoded = narrowest_bfp(Original(PIECE, None), error, start)
    assert (found, decoded.method) == (width, f"BFP{width}")


def test_a_runs_stages_fill_their_bytes_with_the_samples_that_any_stream_sent():
    decoded = stages_in_size(PIECE, 800, "dithered")
    assert 800 - 288 / 8 < decoded.payload_bytes <= 800
    assert not decoded.samples[:, 288:].any()
    assert np.linalg.norm(decoded.samples - SAMPLES) < 0.1 * np.linalg.norm(SAMPLES)


def test_a_runs_stages_give_nothing_in_fewer_bytes_than_their_header():
    assert stages_in_size(PIECE, 20, "dithered") is None
