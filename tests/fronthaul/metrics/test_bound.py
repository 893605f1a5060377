"""The bounds, against LMMSE in plain NumPy."""

import numpy as np
import pytest

from common.air.channels.channel import open_channel, true_channel_polynomial
from common.air.transmission import Occupancy, Transmission
from common.errors import InputError
from common.grids.legendre import from_terms
from cu_node.information import ccmi
from cu_node.records import FrameRecord, LinkRecord
from fronthaul.metrics.bound import UnquantizedBound, lmmse_errors
from tests.in_memory import small
from tests.lopsided import gaussian, plain_sinrs

EVERYONE = np.ones((2, 3), bool)
SOME = np.array([[False, True, True], [False, False, True]])
ORDERS = [4, 64, 16]


def scenario_with(snr_db=3, modulations=ORDERS, **keys):
    """One RU has more antennas than there are users, and one fewer."""
    return small(
        deployment={"rus": 2, "antennas": [4, 1], "users": 3, "user_modulations": modulations},
        channel={"model": "rayleigh", "mean_snr_db": snr_db},
        run={"prbs": 3, "prbs_per_subband": 2, "slots_per_frame": 4, "drops": 2},
        **keys,
    )


def record_of(scenario, frame, senders):
    transmission = Transmission(Occupancy(scenario.grid, senders), np.array(ORDERS))
    return FrameRecord(frame, scenario.drop_of(frame), 0.0, 0, transmission, None, [])


def bounds_of(scenario, senders):
    bound = UnquantizedBound(scenario, open_channel(scenario))
    return bound.added_to(record_of(scenario, 0, senders)).bounds


def plain_bounds(scenario, frame, senders):
    """The sum rates from all antennas and from each user's best RU, and the log det in bits."""
    channel, moments = open_channel(scenario), scenario.grid.moments
    fading = scenario.fading_of(frame)
    terms = [true_channel_polynomial(scenario, channel, ru, fading) for ru in range(2)]
    gains = from_terms(np.concatenate(terms, axis=2), moments) * senders[:, None]
    rates, log_det = np.zeros((3, 3)), 0
    for moment, subband in np.ndindex(moments, 2):
        rows, share = gains[moment, subband], (2 / 3, 1 / 3)[subband] / moments
        for own, heard in zip(rates, (rows, rows[:4], rows[4:]), strict=True):
            own += share * ccmi(channel.modulations(0), plain_sinrs(heard, np.eye(len(heard))))
        log_det += share * np.log2(np.linalg.det(np.eye(5) + rows @ rows.conj().T).real)
    return rates[0].sum(), rates[1:].max(axis=0).sum(), log_det


def sum_bounds(bounds):
    return bounds.upper_bound, bounds.best_ru_bound, bounds.capacity_bound


def test_the_bounds_follow_the_fading_and_the_senders_from_frame_to_frame():
    scenario = scenario_with(-5)
    bound = UnquantizedBound(scenario, open_channel(scenario))
    for frame, senders in [(0, EVERYONE), (1, EVERYONE), (2, SOME), (6, SOME), (7, EVERYONE)]:
        found = bound.added_to(record_of(scenario, frame, senders)).bounds
        assert sum_bounds(found) == pytest.approx(plain_bounds(scenario, frame, senders))
        assert np.isnan(found.uncompressed_gmi)
    assert bound.added_to(link := LinkRecord(0, 0)) is link


def test_moving_users_get_the_mean_over_the_frames_slots():
    scenario = scenario_with(-5, channel__speed_kmh=30)
    expected = plain_bounds(scenario, 0, EVERYONE)
    assert sum_bounds(bounds_of(scenario, EVERYONE)) == pytest.approx(expected, rel=1e-3)


def test_the_capacity_is_at_most_what_the_constellations_hold():
    assert bounds_of(scenario_with(40), SOME).capacity_bound == pytest.approx(6 * 2 / 3 + 4)
    unlimited = scenario_with(40, [4, 64, "gaussian"])
    expected = plain_bounds(unlimited, 0, SOME)
    assert sum_bounds(bounds_of(unlimited, SOME)) == pytest.approx(expected)


@pytest.mark.parametrize(("csi", "uncompressed"), [("perfect", np.nan), ("pilots", 0)])
def test_a_frame_in_which_nobody_sends_has_no_rate(csi, uncompressed):
    found = bounds_of(scenario_with(channel__csi=csi), ~EVERYONE)
    np.testing.assert_equal([*sum_bounds(found), found.uncompressed_gmi], [0, 0, 0, uncompressed])


def errors_of(rows, orders):
    """rows: [moment, tone, antenna, user], of one RU."""
    gram = np.eye(len(orders)) + rows.conj().mT @ rows
    return lmmse_errors(np.tril(gram), [rows], np.array(orders), 5, np.array([2, 7]))


@pytest.mark.parametrize("amplitude", [3, 2e5])
def test_the_errors_and_the_log_det_come_from_the_lower_triangle_at_any_snr(amplitude):
    rows = amplitude * gaussian(np.random.default_rng(3), 2, 3, 4, 2)
    gram = np.eye(2) + rows.conj().mT @ rows
    errors, log_dets = errors_of(rows, [16, 4])
    np.testing.assert_allclose(errors, np.linalg.inv(gram).diagonal(0, 2, 3).real, rtol=1e-6)
    np.testing.assert_allclose(log_dets, np.log(np.linalg.det(gram).real), rtol=1e-9)


def test_one_loud_tone_is_enough_for_a_refusal_which_gives_the_mean_loss():
    """Each user has an antenna. At the loud tone, rounding adds 0.08 of the noise."""
    rows = np.sqrt([[np.diag([2e13, 3]), np.diag([5, 3])]]).astype(complex)
    loss = np.log2(4 / (1 + 3 / 1.08)) / 2
    with pytest.raises(InputError, match=f"of 130 dB.* cost user 7 {loss:.3f} bits"):
        errors_of(rows, [4, 0])
