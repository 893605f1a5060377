"""A frame's weights and its description, against plain NumPy on the true channel."""

import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.compression.quantizers import Quantizers
from common.compression.transforms.local_mmse import write_users
from common.errors import InputError
from common.protocol.messages import Allocation, PowerDescription, ResponseDescription
from ru_node.describer import Describer
from ru_node.sensing import Sensor
from tests.in_memory import small

KEYS = {
    "channel__model": "rayleigh",
    "channel__mean_snr_db": 18,
    "control__loop": "ahead",
    "run__prbs": 3,
    "run__prbs_per_subband": 2,
}
BITS = np.array([[0, 14, 12, 0], [16, 0, 0, 0]], "<f4")
USERS = np.array([3, 0, 2])


def described(weights=b"", bits=BITS, **keys):
    scenario = small(**KEYS | keys)
    air = Air(scenario, 0, open_channel(scenario))
    loadings = np.full(bits.shape, 3, "<f4").tobytes()
    allocation = Allocation(1, 0, 0, [4] * 4, bits.tobytes(), loadings, weights)
    quantizers = Quantizers(allocation, scenario.transform, 4)
    return Describer(air).describe(0, Sensor(air).observe(0), quantizers), air.channel(0)[0]


def weights_of(rows):
    return [rows.weights(one) for one in rows.quantizers.rows_in(rows.as_read.grid.spans)]


def test_under_the_klt_a_row_is_the_eigenvector_of_its_rank_in_the_frames_own_covariance():
    rows, channel = described()
    for subband, ranks in enumerate(([1, 2], [0])):
        vectors = np.linalg.eigh(channel[subband] @ channel[subband].conj().T)[1][:, ::-1]
        [[weights]] = weights_of(rows)[subband]
        np.testing.assert_allclose(np.abs(weights @ vectors), np.eye(4)[ranks], atol=1e-6)
        told = rows.as_read.channel[0, subband, : len(ranks)]
        np.testing.assert_allclose(told, weights @ channel[subband], atol=0.03)
    assert rows.quantizers.bits.tolist() == [[14, 12], [16, 0]]


def test_a_local_estimate_is_the_mmse_filter_of_the_user_whom_the_allocation_names():
    rows, channel = described(write_users(USERS), compression__transform="local-mmse")
    for subband, users in enumerate(([0, 2], [3])):
        h = channel[subband]
        filters = (h.conj().T @ np.linalg.inv(h @ h.conj().T + np.eye(4)))[users]
        [[weights]] = weights_of(rows)[subband]
        alike = np.abs(np.vecdot(weights, filters)) / np.linalg.norm(filters, axis=1)
        np.testing.assert_allclose(alike, 1, atol=1e-4)
        told = rows.as_read.channel[0, subband, : len(users)]
        np.testing.assert_allclose(told, weights @ h, atol=0.03)


def test_with_sinrs_a_stream_has_the_told_gain_and_a_disturbance_of_about_one():
    keys = {"compression__transform": "local-mmse", "control__channel_from": "sinr"}
    rows, channel = described(write_users(USERS), **keys)
    for subband, users in enumerate(([0, 2], [3])):
        [[weights]] = weights_of(rows)[subband]
        gains, places = weights @ channel[subband], (range(len(users)), users)
        np.testing.assert_allclose(gains[places], rows.as_read.channel[0, subband][places], 1e-5)
        gains[places] = 0
        disturbance = np.sum(np.abs(gains) ** 2, axis=1) + np.sum(np.abs(weights) ** 2, axis=1)
        np.testing.assert_allclose(disturbance, 1, rtol=0.1)


def test_an_ru_with_few_streams_moves_their_bits_to_the_beams_that_are_strongest_now():
    bits = np.array([[0, 0, 0, 8], [8, 0, 0, 0]], "<f4")
    rows, channel = described(bits=bits, compression__transform="antennas", compression__streams=1)
    strongest = np.sum(np.abs(channel) ** 2, axis=2).argmax(axis=1)
    assert strongest.tolist() != [3, 0]
    assert [np.abs(one).argmax() for one in weights_of(rows)] == strongest.tolist()
    assert rows.description.omitted


@pytest.mark.parametrize("keys", [{}, {"compression__transform": "local-mmse"}])
def test_an_ru_without_bits_describes_nothing(keys):
    assert described(bits=0 * BITS, **keys)[0] is None


@pytest.mark.parametrize(("speed_kmh", "stands_still"), [(0.001, True), (30, False)])
def test_a_channel_that_barely_moves_is_described_as_one_that_stands(speed_kmh, stands_still):
    rows, _ = described(channel__speed_kmh=speed_kmh, run__slots_per_frame=2)
    assert rows.as_known.time_terms == (1 if stands_still else 2)


def test_where_the_cu_estimates_from_pilots_only_the_powers_are_described():
    rows, _ = described(control__channel_from="pilots", channel__csi="pilots")
    assert isinstance(rows.description, PowerDescription)


def skewed(covariance):
    return np.tril(np.ones((4, 4)))


def test_rows_that_share_their_noise_say_so_and_are_refused_where_they_cannot(monkeypatch):
    monkeypatch.setattr("common.air.ru_air.ensemble_covariance", lambda *_: 9 * np.eye(4))
    own = {"compression__transform": skewed}
    for keys in ({}, {"control__loop": "same-frame", "compression__covariance": "ensemble"}):
        description = described(**own, **keys)[0].description
        assert isinstance(description, ResponseDescription)
        assert description.is_mixed
    with pytest.raises(InputError, match="long-term basis does not tell the CU of the noise"):
        described(**own, compression__covariance="ensemble")
