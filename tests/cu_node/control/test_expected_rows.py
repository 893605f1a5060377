import numpy as np

from common.air.transmission import Occupancy, Transmission
from common.protocol.known_channel import tone_channel
from cu_node.control.expected_rows import ExpectedRows
from tests.in_memory import small
from tests.lopsided import gaussian

SENDERS = np.array([[1, 0, 1, 1], [0, 0, 0, 0]], bool)


def expected_rows(channel, transform):
    """Of an RU that may send two rows. channel: [subband, antenna, user]."""
    scenario = small(
        control__loop="ahead",
        compression={"transform": transform, "streams": 2},
        run={"prbs": 2, "prbs_per_subband": 1},
    )
    sounding = tone_channel(0, scenario.allocation_grid, channel[None], np.array([[0.3], [0.2]]))
    transmission = Transmission(Occupancy(scenario.grid, SENDERS), np.full(4, 16))
    return ExpectedRows(scenario, 1).in_frame(sounding, 3, transmission)


def test_the_klts_rows_have_the_largest_singular_values_of_the_senders_channel():
    channel = 3 * gaussian(np.random.default_rng(2), 2, 4, 4)
    rows = expected_rows(channel, "klt")
    strongest = np.linalg.svd(channel[0][:, SENDERS[0]], compute_uv=False)[:2]
    np.testing.assert_allclose(rows.powers, [[*strongest**2 + 1.3, 1.3, 1.3], [1.2] * 4])
    assert np.argwhere(~rows.omitted).tolist() == [[0, 0], [0, 1]]


def test_the_strongest_antennas_are_expected_even_below_the_noise():
    channel = np.outer([0.1, 0.3, 0.2, 0.4], [1, 1j, -1, 0.5]) * np.ones((2, 1, 1))
    rows = expected_rows(channel, "antennas")
    kept = channel[0] * np.outer([0, 1, 0, 1], SENDERS[0])
    np.testing.assert_allclose(rows.channel[0], [kept, 0 * kept])
