import copy
from unittest.mock import Mock

import numpy as np
import pytest

import fronthaul
from bench.decoder import over_gaussian_noise
from common.coding.block_format import block_format
from common.coding.mcs import qam_orders
from common.coding.transport_block import BlockCoder
from cu_node.control.mcs_choice import McsChoice, UsableMcs, effective_sinr_db, threshold_db
from tests.in_memory import small

LADDER = UsableMcs(small(coding__code="ldpc"))


def follow(choice, frames, *, predicted_db, true_db, all_arrived=True):
    """Users whose blocks all fail under their MCS's threshold. Returns MCSs and failures."""
    predicted_db, history = np.full(4, float(predicted_db)), []
    for frame in frames:
        choice.expect(frame, np.full(4, 256), predicted_db, predicted_db)
        mcs = choice.choose(frame)
        failed = (LADDER.thresholds_db[mcs] > true_db).astype(float)
        seen_db = predicted_db if all_arrived else np.full(4, float(true_db))
        choice.learn(frame, mcs, seen_db, failed, all_arrived=all_arrived)
        history.append((mcs[0], failed[0]))
    return np.array(history).T


@pytest.mark.parametrize(
    ("mcs", "res", "known_db"), [(0, 8533, -6.4), (13, 602, 11.4), (24, 304, 22)]
)
def test_the_fitted_thresholds_are_near_the_measured_ones(mcs, res, known_db):
    assert threshold_db(mcs, res, prbs=-(-res // 156)) == pytest.approx(known_db, abs=0.5)


@pytest.mark.parametrize(("mcs", "prbs"), [(5, 1), (13, 4), (24, 2), (27, 2)])
def test_a_threshold_follows_the_lower_rate_of_a_block_on_all_168_res(mcs, prbs):
    form, threshold = block_format(mcs, 168 * prbs, prbs), threshold_db(mcs, 168 * prbs, prbs)
    below, above = (
        BlockCoder(form, 1).decode(*over_gaussian_noise(form, threshold + db, 300)[1:])[1].mean()
        for db in (-0.4, 0.4)
    )
    assert below < 0.9 < above


def test_the_effective_sinr_of_a_flat_channel_is_its_own_and_fading_lowers_it():
    assert effective_sinr_db(np.array([[0.1, 100.0]])) == pytest.approx([-10, 20], abs=0.01)
    assert effective_sinr_db(np.array([[1.0], [199.0]])) < 15


@pytest.mark.parametrize("target", [0.03, 0.1, 0.3])
@pytest.mark.parametrize("error_db", [-4, 6])
def test_the_crcs_alone_correct_a_wrong_prediction(target, error_db):
    choice = McsChoice(LADDER, target)
    _, failed = follow(choice, range(1000), predicted_db=12 + error_db, true_db=12)
    assert failed[600:].mean() == pytest.approx(target, abs=0.01)


@pytest.mark.parametrize("extreme_db", [-20, 35])
def test_the_offset_does_not_wind_up_at_either_end_of_the_table(extreme_db):
    choice = McsChoice(LADDER, 0.1)
    follow(choice, range(300), predicted_db=extreme_db, true_db=extreme_db)
    [[mcs], _] = follow(choice, [300], predicted_db=12, true_db=12)
    assert mcs == LADDER.highest_carried(np.full(4, 12))[0]


def test_a_user_whom_its_modulation_holds_back_is_raised_but_not_again_in_vain():
    choice, qpsk = McsChoice(LADDER, 0.1), np.full(4, 4)
    low_db, high_db = np.zeros(4), np.full(4, 22.0)
    choice.expect(0, qpsk, low_db, high_db)
    raised = qam_orders(choice.choose(1))
    assert (raised == 256).all()
    choice.expect(1, raised, low_db, high_db)
    choice.expect(2, qpsk, low_db, high_db)
    assert (qam_orders(choice.choose(3)) == 4).all()


def test_the_mcs_follows_the_prediction_minus_the_smoothed_gap_to_the_measured_sinr():
    """Blocks fail at the target's rate, so the outer loop's offset stays at 0."""
    choice, orders, bler = McsChoice(LADDER, 0.1), np.full(4, 256), np.full(4, 0.1)
    predicted_db, gaps_db = np.array([9.0, 14, 19, 22]), np.array([[4, -3, 0, 7], [0, -5, 6, 3]])
    choice.expect(0, orders, predicted_db, predicted_db)
    for frame, smoothed_db in enumerate([gaps_db[0], gaps_db.mean(axis=0)]):
        mcs = choice.choose(frame)
        choice.learn(frame, mcs, predicted_db - gaps_db[frame], bler, all_arrived=True)
        expected = [
            np.flatnonzero(LADDER.thresholds_db <= db).max() for db in predicted_db - smoothed_db
        ]
        assert choice.choose(frame + 1).tolist() == expected


def test_only_a_frame_in_which_somebody_joins_is_held_to_the_sinr_of_such_frames():
    choice, orders = McsChoice(LADDER, 0.1), np.full(4, 256)
    alone_db, crowded_db = np.full(4, 20.0), np.array([3.0, 8.0, 14.0, 25.0])
    for frame in range(0, 10, 2):
        choice.expect(frame, orders, alone_db, alone_db)
        mcs = choice.choose(frame + 1, somebody_joins=True)
        choice.expect(frame + 1, orders, crowded_db, crowded_db)
        choice.learn(frame + 1, mcs, crowded_db, np.full(4, 0.1), all_arrived=True)
    choice.expect(10, orders, alone_db, alone_db)
    assert choice.choose(11).tolist() == LADDER.highest_carried(alone_db).tolist()
    lower = LADDER.highest_carried(np.minimum(alone_db, crowded_db))
    assert choice.choose(12, somebody_joins=True).tolist() == lower.tolist()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_short_bursts_of_users_who_interfere_keep_the_target_of_block_errors():
    network = {"rus": 2, "antennas": 2, "users": 6, "tx_power_dbm": 10}
    scenario = {
        "deployment": network,
        "fronthaul": {"budget": 16},
        "coding": {"code": "ldpc", "target_bler": 0.1},
        "traffic": {"load": 0.5, "burst_ms": 2},
        "run": {"slots_per_frame": 1, "prbs": 4, "drops": 2, "frames_per_drop": 300},
    }
    # There are about 800 blocks, so this is three standard errors.
    assert fronthaul.run(scenario).summary["bler"] == pytest.approx(0.1, abs=0.032)


def offsets_db(sinr_db, frames, *, all_arrived):
    """After each frame at MCS 13, in which the SINR was as predicted and all blocks failed."""
    ladder = copy.copy(LADDER)
    ladder.highest_carried = Mock(wraps=LADDER.highest_carried)
    choice, found = McsChoice(ladder, 0.1), []
    choice.expect(0, np.full(4, 256), sinr_db, sinr_db)
    choice.choose(0)
    for frame in range(frames):
        choice.learn(frame, np.full(4, 13), sinr_db, np.ones(4), all_arrived=all_arrived)
        choice.choose(frame + 1)
        found.append(ladder.highest_carried.call_args.args[0] - sinr_db)
    return np.array(found)


def test_the_outer_loops_step_has_halved_after_20_frames_and_then_stops_at_a_quarter_db():
    falls_db = -np.diff(offsets_db(np.full(4, 15.0), 36, all_arrived=True)[:, 0], prepend=0)
    assert falls_db[[0, 10, 20, 35]] == pytest.approx(0.9 * np.array([0.6, 0.4, 0.3, 0.25]))


def test_the_offset_is_held_after_the_first_frame_of_an_outage():
    """Each step of about 0.5 dB takes one more user to 3 dB below the threshold."""
    sinr_db = LADDER.thresholds_db[13] - 3 + np.array([-1, 0.3, 0.8, 2.5])
    falling_db = offsets_db(sinr_db, 4, all_arrived=True)[:, 0]
    assert offsets_db(sinr_db, 4, all_arrived=False)[-1] == pytest.approx(falling_db)


def test_a_user_is_raised_again_only_to_the_sinr_that_it_attained():
    choice, top_db, attained_db = McsChoice(LADDER, 0.1), np.full(4, 24.0), np.full(4, 14.0)
    choice.expect(0, np.full(4, 256), attained_db, top_db)
    choice.expect(1, np.full(4, 4), np.full(4, 3.0), top_db)
    assert choice.choose(2).tolist() == LADDER.highest_carried(attained_db).tolist()


def test_a_subband_with_three_times_the_share_counts_as_three_in_the_effective_sinr():
    sinr = np.array([[2.0, 50, np.nan], [90, np.nan, np.nan]])
    weighted_db = effective_sinr_db(sinr, np.array([0.75, 0.25]))
    np.testing.assert_allclose(weighted_db, effective_sinr_db(sinr[[0, 0, 0, 1]]))
    np.testing.assert_allclose(weighted_db[1:], [10 * np.log10(50), np.nan], atol=0.01)
