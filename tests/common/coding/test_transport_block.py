import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from bench.decoder import over_gaussian_noise
from common.coding.block_format import block_format
from common.coding.ldpc_graph import base_graph
from common.coding.mcs import MCS_TABLE
from common.coding.transport_block import BlockCoder
from common.qam import constellation

LINES = (Path(__file__).parents[2] / "fixtures/sionna-pusch.txt").read_text().splitlines()
VECTORS = [line.split() for line in LINES if not line.startswith("#")]


def format_of(mcs, res):
    """In the fewest PRBs that hold so many REs."""
    return block_format(mcs, res, prbs=-(-res // 168))


def coded_bytes(mcs, res, block_hex):
    """Sionna's blocks have 154 data REs in a PRB."""
    form, block = (
        block_format(mcs, res, res // 154),
        np.frombuffer(bytes.fromhex(block_hex), np.uint8),
    )
    assert form.size == 8 * len(block)
    words = BlockCoder(form, rnti=17, cell=5).coded_words(block[None])
    return np.packbits(np.unpackbits(words.T, axis=1)[:, -form.symbol_bits :]).tobytes()


def decoded(mcs, res, snr_db, slots):
    sent, estimates, sinr = over_gaussian_noise(format_of(mcs, res), snr_db, slots)
    blocks, passed = BlockCoder(format_of(mcs, res), 1).decode(estimates, sinr)
    assert (blocks == sent)[passed].all()
    return passed


@pytest.mark.parametrize(("mcs", "res", "digest", "block"), VECTORS, ids=range(5))
def test_the_coded_bits_are_sionnas(mcs, res, digest, block):
    assert hashlib.sha256(coded_bytes(int(mcs), int(res), block)).hexdigest() == digest


def test_the_tables_and_vectors_are_the_references(reference):
    known = json.loads((reference / "nr_ldpc.json").read_text())
    assert [[bits, 1024 * rate] for bits, rate in MCS_TABLE] == known["mcs_table_2"]
    for number in (1, 2):
        assert base_graph(number).tolist() == known[f"base_graph_{number}"]
    # Sionna departs from the standard's choice of base graph at MCS 20.
    for vector in (vector for vector in known["vectors"] if vector["mcs"] != 20):
        assert (
            coded_bytes(vector["mcs"], vector["data_res"], vector["bits"]).hex() == vector["coded"]
        )


@pytest.mark.parametrize("res", [23, 31, 43, 77, 146, 168, 380, 5000, 20_000])
def test_every_block_that_fits_decodes_without_noise(res):
    fitting = [mcs for mcs in range(28) if format_of(mcs, res).fits]
    assert len(fitting) > 14
    for mcs in fitting:
        assert decoded(mcs, res, 60, slots=2).all(), mcs


@pytest.mark.parametrize(
    ("mcs", "res", "threshold_db"),
    [(0, 8568, -6.4), (2, 3360, -2), (5, 1344, 3.9), (10, 840, 8.4), (13, 672, 11.4),
     (17, 504, 15.3), (20, 336, 18.3), (24, 336, 22), (27, 336, 25)],
)  # fmt: skip
def test_a_tenth_of_the_blocks_fail_within_0_3_db_of_the_known_threshold(mcs, res, threshold_db):
    """The thresholds are an independent decoder's, for about 2,000 bits at the MCS's own rate."""
    form = block_format(mcs, res, prbs=res // 84)
    below, above = (
        BlockCoder(form, 1).decode(*over_gaussian_noise(form, db, 200)[1:])[1].mean()
        for db in (threshold_db - 0.3, threshold_db + 0.3)
    )
    assert below < 0.9 < above


def test_silence_passes_no_crc_though_a_block_of_zeros_would():
    coder = BlockCoder(format_of(5, 168), 1)
    blocks, passed = coder.decode(np.zeros((3, 168), np.complex64), np.zeros((3, 168), np.float32))
    assert not blocks.any()
    assert not passed.any()


@pytest.mark.parametrize("snr_db", [-50, -45, -40, -35])
def test_a_signal_under_the_llrs_resolution_passes_no_crc(snr_db):
    assert not decoded(0, 168, snr_db, slots=300).any()


def test_one_lost_code_block_fails_its_transport_block_alone():
    form = format_of(27, 2464)
    _, estimates, sinr = over_gaussian_noise(form, 40, slots=3)
    estimates[1, -form.symbols[-1] :] *= 1j
    assert BlockCoder(form, 1).decode(estimates, sinr)[1].tolist() == [True, False, True]


def test_another_users_scrambling_does_not_decode():
    _, estimates, sinr = over_gaussian_noise(format_of(5, 168), 40, slots=4)
    assert not BlockCoder(format_of(5, 168), 2).decode(estimates, sinr)[1].any()


def test_symbols_without_sinr_are_erasures_rather_than_errors():
    _, estimates, sinr = over_gaussian_noise(format_of(5, 672), 30, slots=4)
    estimates[:, ::3] *= -1
    coder = BlockCoder(format_of(5, 672), 1)
    assert not coder.decode(estimates, sinr)[1].any()
    sinr[:, ::3] = 0
    assert coder.decode(estimates, sinr)[1].all()


def test_one_silent_code_block_fails_a_block_of_zeros_whose_crcs_would_all_pass():
    form = format_of(27, 2464)
    coder = BlockCoder(form, 1)
    labels = coder.encode(np.zeros((2, form.size // 8), np.uint8))
    estimates = constellation(256)[labels].astype(np.complex64)
    sinr = np.full(estimates.shape, 1e4, np.float32)
    sinr[1, -form.symbols[-1] :] = 0
    assert coder.decode(estimates, sinr)[1].tolist() == [True, False]
