"""Which splits a fit tries, since each try is an allocation of every drop."""

from types import SimpleNamespace

import numpy as np

from common.compression.codecs.codec import open_codec
from fronthaul.studies.plan.splits import (
    BitSteps,
    WidthSteps,
    fit_split,
    proportional_split,
    useful_budgets,
)

BFP = open_codec("bfp", {})


def recording(values, tried):
    def recorded(splits):
        tried.append(list(splits))
        return values(np.array(splits))

    return recorded


def test_a_link_is_full_at_32_bits_for_each_of_its_rows():
    assert proportional_split(120, [9, 5, 0], [2, 1, 3]) == (64, 32, 24)


def test_from_the_best_start_a_fit_halves_its_step_from_an_eighth_of_a_link_to_a_pair():
    tried = []
    values = recording(lambda splits: -np.abs(splits[:, 0] - 140), tried)
    assert fit_split(values, [(20, 236), (140, 116)]) == (140, 116)
    assert [splits[0] for splits in tried[1:]] == [(140 + step, 116) for step in (16, 8, 4, 2)]


def test_a_fit_ends_once_no_move_promises_more_than_the_best_so_far():
    """Links 0 and 1 would each gain from two more bits, but not if both get them."""

    def values(splits):
        first, second, *_ = (splits == 10).T
        return 2 * first + second - 9 * first * second

    tried = []
    fit_split(recording(values, tried), [(8, 8, 8, 8)])
    assert [len(splits) for splits in tried] == [1, 8, 2, 8]


def test_separate_links_keep_the_split_at_its_own_total_and_its_proportions_at_others():
    (pooled, in_pipe), (_, separate) = BitSteps([2, 3]).searches((9, 3), 0.9)
    assert (pooled.start, pooled.ceiling, in_pipe(20)) == (12, 160, 20)
    assert (separate(12), separate(24)) == ((9, 3), (18, 6))


def test_every_width_has_a_useful_budget_of_its_whole_bits_however_many_the_rows():
    """Twelve samples take 3 width + 1 bytes, which is 2 width + 2/3 bits for each."""
    for rows in (1, 9, 15, 21):
        expected = [-(-rows * (6 * width + 2) // 3) for width in range(1, 17)]
        assert useful_budgets(BFP, rows) == [0, *expected]


def test_a_width_is_paid_by_the_links_that_lose_least_per_bit_and_the_rest_goes_where_it_gains():
    """A width costs the links 6, 12 and 18 bits, and each bit is worth 2, 3 and 1.8."""
    tried = []
    model = SimpleNamespace(values=recording(lambda splits: 900 + splits @ [2, 3, 1.8], tried))
    WidthSteps(BFP, [3, 6, 9]).fit(model, (40, 40, 40))
    starts, wider, narrower, moves, *_ = tried
    assert starts == [(38, 40, 24), (20, 40, 60)]
    assert wider == [(26, 40, 60), (20, 52, 60), (20, 40, 78)]
    assert narrower == [(14, 40, 60), (20, 28, 60), (20, 40, 42)]
    assert moves[1::2] == [(26, 52, 42), (26, 52, 42), (14, 28, 78)]  # each link a width up
    assert moves[2::2] == [(14, 40, 60), (26, 28, 60), (26, 52, 42)]  # and a width down


def test_a_link_that_has_no_bits_can_get_a_width_from_the_others():
    def values(splits):
        return np.minimum(splits, [8, 24]) @ [1, 9]

    model = SimpleNamespace(values=recording(values, []))
    assert WidthSteps(BFP, [3, 9]).fit(model, (13, 13)) == (0, 24)


def test_a_fit_of_widths_that_starts_at_the_best_tries_one_round_of_moves():
    tried = []
    values = recording(lambda splits: -np.abs(splits - [20, 40, 60]).sum(axis=1), tried)
    fitted = WidthSteps(BFP, [3, 6, 9]).fit(SimpleNamespace(values=values), (40, 40, 40))
    assert (fitted, len(tried)) == ((20, 40, 60), 4)
