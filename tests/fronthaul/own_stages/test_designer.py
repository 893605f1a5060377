"""A user's designer at the CU."""

import numpy as np
import pytest

import fronthaul
from tests.lopsided import gaussian
from tests.own_runs import AIRS, EVERY_AIR, QUIET, TINY, one_batch, run

pytestmark = QUIET
ANTENNAS = TINY["deployment"]["antennas"]
ONLY_DESIGNED = {"designed": 1, "klt": 0, "local-mmse": 0}
AMPLE = {"fronthaul.budget": 280}


def all_rows(channels):
    return [np.eye(len(one)) for one in channels]


def one_row(channels):
    return [np.eye(len(one))[-1:] if ru == 1 else [] for ru, one in enumerate(channels)]


@pytest.mark.parametrize("air", EVERY_AIR)
def test_it_sees_what_the_training_batches_hold_and_all_rows_carry_as_much_as_the_klt(air):
    keys, calls = AIRS[air] | AMPLE, []
    if air == "ahead":
        # Streams lose what a sounding has rounded away, so here no user is far below the others.
        keys |= {"channel.model": "rayleigh", "channel.mean_snr_db": 5}
    batch = one_batch(keys)

    def designer(channels, context):
        calls.append((channels, context))
        return all_rows(channels)

    result = run(keys, designer=designer)
    assert result.sum_gmi == pytest.approx(run(keys).sum_gmi, rel=0.015)
    assert result.summary["transforms_sent"] == ONLY_DESIGNED
    assert {context.drop for _, context in calls} == {5, 6}
    for channels, context in calls:
        assert context.budget == 280
        reported = batch.reported[batch.frames.tolist().index(context.frame), context.subband]
        for channel, expected, antennas in zip(channels, reported, ANTENNAS, strict=True):
            np.testing.assert_array_equal(channel, expected[:antennas])


def test_the_rus_send_the_designers_rows_to_within_their_rounding():
    rng = np.random.default_rng(6)
    channel, wanted = gaussian(rng, 2, 4, 3) * [1, 2, 4], gaussian(rng, 2, 2, 3)

    def designer(channels):
        return [mixing @ known.conj().T for mixing, known in zip(wanted, channels, strict=True)]

    answer = fronthaul.allocate(channel, 64, 40, designer=designer)
    assert not answer.bits[:, 2:].any()
    assert answer.bits.sum() == 40
    for sent, mixing, h in zip(answer.rows, wanted, channel, strict=True):
        rows = mixing @ h.conj().T
        cosines = np.abs(np.vecdot(sent[:2], rows)) / np.linalg.norm(rows, axis=1)
        assert 0.995 < cosines.min() < 1 - 1e-8


@pytest.mark.long
def test_local_mmse_rows_follow_a_moving_channel_as_the_built_in_ones_do():
    def local_mmse(channels):
        return [np.linalg.solve(h @ h.conj().T + np.eye(4), h).conj().T for h in channels]

    keys = {"deployment.antennas": 4, "deployment.users": 2, "deployment.modulations": ["gaussian"]}
    keys |= {"channel.speed_kmh": 100, "run.slots_per_frame": 6, "fronthaul.budget": 20}
    ours = run(keys, transform="local-mmse", rus_per_user=3)
    assert run(keys, designer=local_mmse).sum_gmi == pytest.approx(ours.sum_gmi, rel=0.01)


CHURN = {"control.loop": "ahead", "traffic.load": 0.6, "traffic.burst_ms": 2}


@pytest.mark.parametrize("keys", [{}, CHURN | {"run.frames_per_drop": 8}])
def test_a_poor_design_is_sent_as_it_is(keys):
    result = run(keys, designer=one_row)
    assert result.summary["transforms_sent"] == ONLY_DESIGNED
    assert [bool(link["payload_bits_per_re"]) for link in result.summary["links"]] == [0, 1, 0]
    assert result.sum_gmi < 0.5 * run(keys).sum_gmi


def test_senders_who_changed_within_the_time_for_a_design_get_rows_for_all_users():
    def users_seen(design_ms):
        seen = []

        def designer(channels, context):
            seen.append((context.frame, np.vstack(channels).any(axis=0).tolist()))
            return all_rows(channels)

        run(keys | {"control.design_ms": design_ms}, designer=designer)
        return seen

    keys = CHURN | AMPLE | {"run.frames_per_drop": 8, "run.drops": 1}
    senders = one_batch(keys).senders[:, 0].tolist()
    at_once, delayed = users_seen(0), users_seen(20)
    assert len(at_once) > 2
    assert all(users == senders[frame - 40] for frame, users in at_once)
    assert [users for frame, users in delayed if frame > 40] == [[True] * 4]


def test_the_matrix_is_counted_and_streams_limit_it():
    def downlink_bytes(**compression):
        summary = run(designer=all_rows, **compression).summary
        return summary["allocation_downlink_bits_per_re"] * 2 * 336 / 8

    assert downlink_bytes() - downlink_bytes(streams=1) == pytest.approx(2 * (12 + 2 + 6))


def test_a_subband_with_fewer_streams_sends_no_others():
    def designer(channels, context):
        return [np.eye(len(one))[: 2 - context.subband] for one in channels]

    summary = run(AIRS["block"], designer=designer, codec="bfp", mantissa_bits=5).summary
    assert summary["payload_bits_per_re"] == pytest.approx(3 * (2 * 2 + 1) / 3 * (10 + 8 / 12))


@pytest.mark.parametrize("loop", ["same-frame", pytest.param("ahead", marks=pytest.mark.long)])
def test_a_designers_bits_stay_within_a_trunk(loop):
    def bits_in_trunk(**trunk):
        keys = {"control.loop": loop, "fronthaul.trunks": [{"rus": [0, 2], **trunk}]}
        summary = run(keys, designer=all_rows).summary
        assert summary["payload_bits_per_re"] == pytest.approx(48, abs=1)
        return summary["trunks"][0]["payload_bits_per_re"]

    assert 9 <= bits_in_trunk(budget=10) <= 10 < 20 < bits_in_trunk(budget=48)


def test_pilots_alone_are_refused_since_they_do_not_show_the_streams_shared_noise():
    with pytest.raises(fronthaul.InputError, match="does not tell the CU of the noise"):
        run({"channel.csi": "pilots", "control.channel_from": "pilots"}, designer=all_rows)


def test_a_designer_without_rows_sends_nothing():
    result = run(designer=lambda channels: [[] for _ in channels])
    assert result.sum_gmi == result.summary["payload_bits_per_re"] == 0


@pytest.mark.parametrize(
    ("designer", "cause"),
    [
        (lambda channels: None, "returned NoneType. Return a list .* each of the 3 RUs"),
        (lambda channels: channels[:2], "returned a list of 2"),
        (lambda channels: np.ones((3, 1, 4)), r"\(any, 2\), which is \[stream, row of RU 1\]"),
        (lambda channels: [h.T for h in channels], "4 streams for RU 1, which has 2 rows"),
        (lambda channels: [np.nan * h.T for h in channels], "Return finite numbers"),
        (lambda channels: channels[3], r"raised IndexError.*test_designer.py"),
    ],
)
def test_a_faulty_designer_stops_the_run(designer, cause):
    with pytest.raises(fronthaul.InputError, match=cause):
        run(designer=designer)
