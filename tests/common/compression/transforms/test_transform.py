from dataclasses import replace

import numpy as np
import pytest

from common.compression.codecs.codec import open_codec
from common.compression.transforms.designed import Designed
from common.compression.transforms.klt import Klt
from common.compression.transforms.local_mmse import LocalMmse, write_users
from common.compression.transforms.transform import Dimensions
from common.errors import PeerError
from common.grids.grid import Grid

SIZES = Dimensions(Grid(1, (2, 1)), antennas=[4, 2, 6], users=3, array_rows=1, polarizations=1)


class Loose(Klt):
    may_omit_rows = True
    is_orthonormal = False


def made(kind, codec="bfp", sizes=SIZES, **keys):
    return kind(kind.Keys(**keys), open_codec(codec, {}), sizes)


def test_a_limit_on_the_streams_binds_only_the_rus_that_have_more():
    limited = made(Klt, streams=5)
    assert (limited.most_streams.tolist(), limited.total_streams) == ([4, 2, 5], 11)
    assert (limited.limits_streams, made(Klt, streams=6).limits_streams) == (True, False)
    assert limited.streams_from([1, 2]) == 7


def test_the_strongest_rows_that_exist_are_sendable():
    basis, powers = np.diag([1, 0, 1j, 1])[None], np.array([[3.0, 90, 7, 5]])
    assert made(Klt, streams=2).sendable_rows(basis, powers).tolist() == [[0, 0, 1, 1]]
    assert made(Klt).sendable_rows(basis, powers).tolist() == [[1, 0, 1, 1]]


def test_only_rows_that_are_not_orthonormal_share_their_noise():
    assert not made(Loose).correlates_noise(np.array([[[0.6, 0.8], [0.8, -0.6]]]))
    assert made(Loose).correlates_noise(np.array([[[0.6, 0.8], [0.8, 0.6]]]))


def test_the_users_weights_matter_to_an_allocator_or_a_design():
    assert not made(Klt).uses_weights
    assert made(Klt, "dithered").uses_weights
    assert made(Designed).uses_weights


def test_an_ru_waits_for_an_answer_unless_it_sends_all_its_rows_at_one_width():
    assert not made(Klt).needs_answer
    assert made(Klt, "dithered").needs_answer
    assert made(Klt, streams=5).needs_answer
    assert made(Klt, sizes=replace(SIZES, has_traffic=True)).needs_answer
    assert made(Loose).needs_answer
    assert made(Designed).needs_answer


@pytest.mark.parametrize(("rus_per_user", "total"), [(1, 3), (2, 6), (3, 8)])
def test_an_ru_has_a_local_estimate_for_each_user_or_antenna_whichever_are_fewer(
    rus_per_user, total
):
    transform = made(LocalMmse, rus_per_user=rus_per_user)
    assert (transform.most_streams.tolist(), transform.total_streams) == ([3, 2, 3], total)


@pytest.mark.parametrize("users", [[0, 3], [0, 1, 2]])
def test_local_estimates_of_an_unknown_user_or_beyond_the_antennas_are_refused(users):
    with pytest.raises(PeerError, match="weights for other users"):
        made(LocalMmse).mixer(write_users(np.array(users)), 2)
