import numpy as np
import pytest

from common.mmse.planes import planes_of
from cu_node.allocation.pair_moves import try_moves, values_after
from cu_node.allocation.utility import TABLE_STEPS, Utility
from tests.lopsided import gaussian, lopsided_problem

TABLE = Utility.of(lopsided_problem()).table
RNG = np.random.default_rng(3)
ROWS = gaussian(RNG, 2, 7, 3) * RNG.uniform(0.5, 3, (7, 3))  # [sample, coefficient, user]
# At 0 to 4 pairs: [sample, pairs, coefficient].
PRECISION = RNG.uniform(0.5, 1, (2, 1, 7)) * np.array([0, 0.1, 0.3, 0.6, 0.8])[:, None]
SPANS = np.array([[0, 4]] * 4 + [[4, 7]] * 3)


def precision_at(pairs):
    return PRECISION[:, pairs, np.arange(7)]


def covariance_of(rows, precision):
    return np.linalg.inv(np.eye(3) + rows.conj().mT @ (precision[..., None] * rows))


def plain_value(rows, precision):
    places = TABLE_STEPS * np.sqrt(covariance_of(rows, precision).diagonal().real)
    points = np.arange(TABLE.shape[1])
    return sum(np.interp(place, points, row) for place, row in zip(places, TABLE, strict=True))


def mean_value(pairs):
    return np.mean([plain_value(*each) for each in zip(ROWS, precision_at(pairs), strict=True)])


def state_at(pairs):
    covariance = covariance_of(ROWS, precision_at(pairs))
    projected = ROWS @ covariance
    row_errors = np.sum(projected * ROWS.conj(), axis=2).real
    state = np.concatenate([projected.real.mT, projected.imag.mT, row_errors[:, None]], axis=1)
    return np.ascontiguousarray(state), np.ascontiguousarray(covariance.diagonal(0, 1, 2).real)


def best_move(pairs, source, count):
    """By trying every target in the source's budget."""
    best, to_pass = pairs, mean_value(pairs) + 1e-4
    for target in range(*SPANS[source]):
        moved = pairs.copy()
        moved[source] -= count
        moved[target] += count
        if count <= pairs[source] and moved.max() <= 4 and mean_value(moved) > to_pass:
            best, to_pass = moved, mean_value(moved)
    return best


def test_the_value_after_one_change_is_that_of_a_new_inverse():
    pairs, changes = np.array([1, 3, 0, 2, 4, 0, 1]), np.array([1, -0.2, 0.7, 0.1, -0.3, 2, 1])
    state, errors = state_at(pairs)
    values = values_after(state[1], errors[1], TABLE, changes, np.array([1, 6]))
    changed = precision_at(pairs)[1] + np.diag(changes)
    expected = [plain_value(ROWS[1], precision) for precision in changed[1:6]]
    assert values == pytest.approx([0, *expected, 0], rel=1e-10)


@pytest.mark.parametrize(
    "start", [[1, 3, 0, 2, 4, 0, 1], [4, 0, 4, 1, 1, 2, 2], [2, 4, 3, 3, 1, 4, 3], [1] * 7]
)
def test_each_candidate_moves_to_its_best_target_and_the_state_follows(start):
    candidates = np.array([(source, count) for count in (3, 1, 2) for source in range(7)])
    expected, expected_moves = np.array(start), 0
    for source, count in candidates:
        moved = best_move(expected, source, count)
        expected_moves += not np.array_equal(moved, expected)
        expected = moved
    pairs = np.array(start)
    state, errors = state_at(pairs)
    moves = try_moves(planes_of(ROWS), state, errors, TABLE, PRECISION, pairs, SPANS, candidates)
    assert (pairs.tolist(), moves) == (expected.tolist(), expected_moves)
    assert moves > 0
    np.testing.assert_allclose(state, state_at(expected)[0], atol=1e-10)
    np.testing.assert_allclose(errors, state_at(expected)[1], atol=1e-10)


def moves_between_two_rows(weights, pairs, count):
    """In two equal samples, each row hears one user, whose error's root is 1 / (1 + its pairs).

    A row takes two pairs at most, and its first gains its user's weight.
    """
    rows, roots = np.tile(np.eye(2, dtype=complex), (2, 1, 1)), 1 / (1 + np.array(pairs))
    precision = np.tile(np.array([[0.0], [3], [8]]), (2, 1, 2))
    table = np.outer(weights, 2 * (1 - np.arange(TABLE_STEPS + 2) / TABLE_STEPS))
    state = np.array([np.vstack([np.diag(roots**2), np.zeros((2, 2)), roots**2])] * 2)
    errors, spans = np.array([roots**2] * 2), np.array([[0, 2]] * 2)
    arguments = state, errors, table, precision, np.array(pairs), spans, np.array([[0, count]])
    return try_moves(planes_of(rows), *arguments)


@pytest.mark.parametrize(("gain", "moves"), [(-1.5e-4, 0), (0.5e-4, 0), (1.5e-4, 1)])
def test_a_move_must_gain_a_ten_thousandth(gain, moves):
    assert moves_between_two_rows([1, 1 + gain], [1, 0], count=1) == moves


@pytest.mark.parametrize(("count", "moves"), [(1, 1), (2, 0)])
def test_no_row_takes_more_pairs_than_it_can_hold_however_much_it_would_gain(count, moves):
    assert moves_between_two_rows([1, 100], [2, 1], count) == moves
