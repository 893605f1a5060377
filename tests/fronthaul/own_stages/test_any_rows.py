"""A transform's rows need only be independent."""

import numpy as np
import pytest

import fronthaul
from common.errors import PeerError
from common.protocol.row_factor import are_orthonormal, factored, read_factor, write_factor
from tests import own_code
from tests.lopsided import gaussian
from tests.own_runs import AIRS, EVERY_AIR, QUIET, TINY, run

pytestmark = QUIET
AMPLE = {"fronthaul.budget": 280, "deployment.modulations": ["gaussian"]}


def skewed(covariance):
    """As much as the KLT, in rows of any length whose noise is nearly the same."""
    count = len(covariance)
    mixing = np.eye(count) + np.exp(1j * np.arange(count)) * np.c_[1 : count + 1]
    return mixing @ own_code.klt(covariance)


def test_the_factor_on_the_wire_times_orthonormal_rows_gives_the_rows():
    reported = np.array([[True, False, True, True], [False, True, False, False]])
    rows = gaussian(np.random.default_rng(3), 2, 4, 4)
    rows *= reported[..., None] / np.linalg.norm(rows, axis=2, keepdims=True)
    factor, orthonormal = factored(rows)
    assert are_orthonormal(orthonormal)
    assert not are_orthonormal(rows)
    data = write_factor(factor, reported)
    assert len(data) == 4 * (6 + 1)
    np.testing.assert_allclose(read_factor(data, reported) @ orthonormal, rows, atol=5e-5)
    for faulty in (data[:-4], bytes(len(data))):
        with pytest.raises(PeerError):
            read_factor(faulty, reported)


@pytest.mark.parametrize("air", EVERY_AIR)
def test_with_ample_bits_skewed_rows_carry_as_much_as_the_klt(air):
    theirs, ours = (run(AIRS[air] | AMPLE, transform=name) for name in (skewed, "klt"))
    assert theirs.sum_gmi == pytest.approx(ours.sum_gmi, rel=0.01)
    assert theirs.summary["sum_ccmi"] == pytest.approx(ours.summary["sum_ccmi"], rel=0.01)


def test_the_predicted_rates_are_those_of_plain_numpy_with_shared_noise():
    channel = gaussian(np.random.default_rng(4), 2, 4, 3) * [0.4, 1, 2]
    answer = fronthaul.allocate(channel, "gaussian", 128, transform=lambda c: skewed(c)[2:])
    information = np.eye(3, dtype=complex)
    for h, sent in zip(channel, answer.rows, strict=True):
        rows = skewed(h @ h.conj().T + np.eye(4))[2:]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        np.testing.assert_allclose(sent[:2], rows, atol=1e-4)
        information += (rows @ h).conj().T @ np.linalg.solve(rows @ rows.conj().T, rows @ h)
    rates = -np.log2(np.diag(np.linalg.inv(information)).real)
    np.testing.assert_allclose(answer.rates, rates, rtol=2e-3)


def test_the_factor_is_counted_on_the_wire():
    keys = {"codec": "bfp", "mantissa_bits": 6}
    plain, mixed = (run(transform=one, **keys).summary for one in (own_code.klt, skewed))
    assert mixed["payload_bits_per_re"] == plain["payload_bits_per_re"]
    bytes_per_drop = (mixed["wire_bits_per_re"] - plain["wire_bits_per_re"]) * 2 * 336 / 8
    assert 4 * (10 + 3 + 6) <= bytes_per_drop <= 4 * (10 + 3 + 6) + 3 * 5


def test_the_factor_is_no_header_since_it_grows_with_the_carrier():
    vary = {"compression.transform": [own_code.klt, skewed]}
    plain, mixed = fronthaul.sweep(TINY, vary, workers=1).per_drop["header_bits_per_re"].mean(1)
    assert (mixed - plain) * 2 * 336 / 8 <= 3 * 5


@pytest.mark.parametrize(
    "keys",
    [
        {"channel.csi": "pilots", "control.channel_from": "pilots"},
        {"control.loop": "ahead", "compression.covariance": "ensemble"},
    ],
)
def test_such_rows_are_refused_where_the_cu_is_not_told_of_their_noise(keys, monkeypatch):
    monkeypatch.setattr("common.air.channels.ensemble.FEWEST_DRAWN_DROPS", 4)
    with pytest.raises(fronthaul.InputError, match=r"not orthonormal.* noise that they share"):
        run(keys, transform=skewed)
