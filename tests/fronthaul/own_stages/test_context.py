"""A stage that asks for a context is told what its node knows, and no more."""

import dataclasses
import doctest

import numpy as np
import pytest

import common.context
import fronthaul
from tests import own_code
from tests.own_runs import AIRS, EVERY_AIR, QUIET, SUBBANDS, TINY, one_batch, run

pytestmark = QUIET
ANTENNAS = TINY["deployment"]["antennas"]


def test_a_context_is_read_only_and_holds_copies():
    gains = np.ones((2, 3))
    context = fronthaul.Context(gains=gains)
    gains[0] = 7
    assert context.gains.max() == 1
    with pytest.raises(ValueError, match="read-only"):
        context.gains[0] = 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        context.ru = 1
    assert doctest.testmod(common.context) == (0, 1)


@pytest.mark.parametrize("air", [air for air in EVERY_AIR if air != "ahead"])
def test_a_transform_sees_the_rus_estimate_which_the_training_batches_hold(air):
    calls, batch = [], one_batch(AIRS[air])

    def rows(covariance, context):
        calls.append((covariance, context))
        return own_code.klt(covariance)

    run(AIRS[air], transform=rows)
    assert {(one.drop, one.ru) for _, one in calls} == {(d, r) for d in (5, 6) for r in range(3)}
    for covariance, context in calls:
        frame, antennas = batch.frames.tolist().index(context.frame), ANTENNAS[context.ru]
        at = frame, context.subband, context.ru, slice(antennas)
        assert context.drop == context.frame // 2
        np.testing.assert_array_equal(context.modulations, batch.modulations[frame])
        np.testing.assert_array_equal(context.channel, batch.estimates[at])
        np.testing.assert_array_equal(covariance, batch.covariances[at][:, :antennas])
        is_true_channel = np.allclose(context.channel, batch.channels[at])
        assert is_true_channel == (air in ("block", "traffic"))


@pytest.mark.parametrize("air", ["block", "ahead"])
def test_both_ends_of_a_codec_are_told_the_same_rows(air):
    told = {"encode": set(), "decode": set()}

    def note(end, context, bits):
        assert len(context.rows) == len(bits)
        assert len(context.modulations) == 4
        if context.modulations.any():  # The trials' samples are Gaussian.
            told[end].add((context.frame, context.drop, context.ru, context.subband, *context.rows))

    class Noting(own_code.Dithered):
        def encode(self, samples, bits, rng, context):
            note("encode", context, bits)
            return super().encode(samples, bits, rng)

        def decode(self, payload, bits, count, rng, *, context):
            note("decode", context, bits)
            return super().decode(payload, bits, count, rng)

    def last_rows(covariance, context):
        return np.eye(len(covariance)) * (np.arange(len(covariance)) > context.subband)[:, None]

    run(AIRS[air], codec=Noting, transform=last_rows)
    assert told["encode"] == told["decode"]
    assert {one[:2] for one in told["encode"]} == {(10, 5), (11, 5), (12, 6), (13, 6)}
    assert {one[3] for one in told["encode"]} == {0, 1}
    assert all(
        subband < min(rows) <= max(rows) < ANTENNAS[ru]
        for _, _, ru, subband, *rows in told["encode"]
    )


def receiver_calls(keys, **compression):
    calls = []

    def receiver(channel, noise, context):
        calls.append((channel, context))
        return own_code.lmmse(channel, noise)

    run(keys, receiver=receiver, **compression)
    return calls


@pytest.mark.parametrize("keys", [{}, {"channel.pilots": 2}])
def test_a_receiver_is_told_each_rows_ru_and_the_reported_gains_and_the_pilots(keys):
    batch = one_batch(keys)
    calls = receiver_calls(keys | {"fronthaul.budget": 250, "control.reports": "full"})
    for [channel], context in calls:
        frame = batch.frames.tolist().index(context.frame)
        powers = np.sum(np.abs(batch.estimates[frame, 0]) ** 2, axis=1)
        np.testing.assert_allclose(context.gains, powers / np.c_[ANTENNAS], rtol=1e-4)
        np.testing.assert_array_equal(context.pilots, batch.pilots[frame])
        assert len(set(context.pilots)) == (2 if keys else 4)
        for ru in range(3):
            in_its_rows = np.sum(np.abs(channel[context.owners == ru]) ** 2, axis=0)
            np.testing.assert_allclose(in_its_rows, powers[ru], rtol=1e-3)


def test_a_receiver_knows_the_gains_of_rows_that_are_not_sent_only_as_they_were_sounded():
    keys = SUBBANDS | {"control.loop": "ahead", "fronthaul.budget": 8}
    batch = one_batch(keys)
    for channel, context in receiver_calls(keys):
        assert channel.shape[1] == len(context.owners) < 5
        frame = batch.frames.tolist().index(context.frame)
        sounded, true = (
            np.array([2, 1]) / 3 @ np.sum(np.abs(one[frame]) ** 2, axis=2).swapaxes(0, 1)
            for one in (batch.reported, batch.channels)
        )
        np.testing.assert_allclose(context.gains * np.c_[ANTENNAS], sounded, rtol=0.02)
        assert not np.allclose(sounded, true, rtol=0.02)


def test_an_allocator_is_told_the_same_frames_in_a_run_and_in_a_study():
    told = []

    def allocator(problem, context):
        told.append((context.frame, context.drop))
        np.testing.assert_array_equal(context.modulations, problem.modulations)
        return np.full(problem.powers.shape, 2 + context.frame % 4)

    result = run(allocator=allocator)
    assert told == [(10, 5), (12, 6)]
    swept = fronthaul.sweep(TINY, {"seed": [1]}, {"compression.allocator": allocator}, workers=1)
    assert swept.sum_gmi.item() == pytest.approx(result.sum_gmi)


def test_a_long_term_basis_ahead_has_no_context():
    keys = {"control.loop": "ahead", "compression.covariance": "ensemble"}
    with pytest.raises(fronthaul.InputError, match="asks for a context, but"):
        run(keys, transform="examples.nearest_users:rows")
