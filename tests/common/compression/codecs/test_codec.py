"""What holds for every codec."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from common.compression.codecs.block_formats import BFP
from common.compression.codecs.codec import open_codec
from common.errors import PeerError

BITS = {"dithered": [16, 13, 14], "entropy": [15.5, 12.25, 14], "bfp": [BFP.bits(9)] * 3}
every_codec = pytest.mark.parametrize("name", BITS)


@pytest.fixture
def bands(name, make_band):
    """Subbands that differ in rows and PRBs, with powers that change from step to step."""
    shape = {"steps": 2, "step_res": 168, "loading": 5}
    return [
        make_band(BITS[name], prbs=2, power=[[1e12], [3e11]], **shape),
        make_band([], prbs=2, **shape),
        make_band(BITS[name][:1], prbs=3, power=5e11, **shape),
    ]


@every_codec
def test_unequal_subbands_come_back_in_order(name, bands, gaussian_tiles, round_trip):
    tiles = gaussian_tiles(*bands)
    trip = round_trip(name, tiles, *bands)
    for sent, received in zip(tiles, trip.tiles, strict=True):
        assert (received.shape, received.dtype) == (sent.shape, np.complex64)
        assert np.linalg.norm(received - sent) <= 0.06 * np.linalg.norm(sent)


@every_codec
def test_rus_stack_to_their_own_tiles_in_any_order_of_prbs(name, bands, gaussian_tiles):
    codec, frames = open_codec(name, {}), []
    for key, own in enumerate(
        [bands, [replace(bands[2], prbs=2), bands[0], replace(bands[1], prbs=3)]]
    ):
        frames.append(
            codec.decode(codec.encode(gaussian_tiles(*own).__getitem__, own, key), own, key)
        )
    in_order = [np.concatenate([frame.tiles(prb) for frame in frames], 1) for prb in range(7)]
    stacked = codec.stacked(frames)
    for prb in (5, 1, 6, 0, 4, 4, 2, 3):
        np.testing.assert_array_equal(stacked(prb), in_order[prb])


@every_codec
def test_no_rows_make_an_empty_payload(name, make_band, gaussian_tiles, round_trip):
    band = make_band([], prbs=2)
    trip = round_trip(name, gaussian_tiles(band), band)
    assert trip.payload == b""
    assert [tile.shape for tile in trip.tiles] == [(1, 0, 3360)] * 2


@every_codec
def test_a_payload_over_its_budget_is_refused(name, bands, gaussian_tiles, round_trip):
    payload = round_trip(name, gaussian_tiles(*bands), *bands).payload
    with pytest.raises(PeerError, match="bytes but its allocation"):
        open_codec(name, {}).decode(payload + bytes(50), bands, 1)


@every_codec
def test_damaged_bytes_are_refused_at_once_or_finite(name, bands, gaussian_tiles, round_trip):
    payload = round_trip(name, gaussian_tiles(*bands), *bands).payload
    rng = np.random.default_rng(2)
    damaged = [payload[:size] for size in range(30)]
    damaged += [payload[:12] + bytes([fill]) * (len(payload) - 12) for fill in (0, 255)]
    for start in [*range(16)] * 8:
        size = rng.choice([1, len(payload) - start])
        damaged.append(payload[:start] + rng.bytes(size) + payload[start + size :])
    accepted = 0
    for data in damaged:
        try:
            decoded = open_codec(name, {}).decode(data, bands, 1)
        except PeerError:
            continue
        accepted += 1
        assert [np.isfinite(tile).all() for tile in map(decoded.tiles, range(7))] == [True] * 7
        assert all(np.all((each > 0) & (each < np.inf)) for each in decoded.variances or [])
    assert 0 < accepted < len(damaged)


@every_codec
def test_decoding_does_not_hold_the_whole_frame(name, make_band, gaussian_tiles, round_trip):
    res = 3360 if name == "entropy" else 336  # It decodes a stream of 128 KiB at a time.
    band = make_band(BITS[name], prbs=273, step_res=res)
    tiles = gaussian_tiles(band)
    payload = round_trip(name, tiles, band).payload
    tracemalloc.start()
    decoded = open_codec(name, {}).decode(payload, [band], 1)
    count = sum(decoded.tiles(prb).size for prb in range(273))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 273 * 3 * res
    assert peak < sum(tile.nbytes for tile in tiles) / 2


def test_finding_one_codec_imports_no_other():
    code = (
        "import sys; from common.compression.codecs.codec import open_codec;"
        "open_codec('dithered', {});"
        "assert not [m for m in sys.modules if m.endswith(('codecs.entropy', 'codecs.bfp'))]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_narrowing_takes_two_bits_a_step_and_leaves_one_each_to_i_and_q():
    narrower = open_codec("dithered", {}).narrower(
        np.array([12.0, 7, 6, 2]), np.array([2, 5, 4, 1])
    )
    assert narrower.tolist() == [8, 3, 2, 2]


def test_a_budget_beyond_32_bits_a_row_is_unused():
    codec = open_codec("dithered", {})
    assert codec.unspent(96, 3, 1) is None
    assert codec.unspent(97, 3, 1) == "but its 3 rows can use only 96, so the rest is unused"
