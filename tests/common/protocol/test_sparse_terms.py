import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from common.errors import PeerError
from common.protocol.sparse_terms import (
    LARGEST_PART,
    MOST_BYTES_PER_TERM,
    read_series,
    write_series,
)

PARTS = st.just(0) | st.integers(-3, 3) | st.integers(-LARGEST_PART, LARGEST_PART)


def test_the_code_has_the_documented_bits():
    series = np.zeros((3, 4), complex)
    series[:2, 1] = 5 - 2j, 1j
    bits = [
        "010",  # one series of zeros
        "010",  # one term after the first
        "1",  # 0 at order 0
        "010",  # 1, whose zigzag code is 1
        "001011",  # 5, whose zigzag code is 9, at order 1
        "0110",  # -2, whose zigzag code is 4
        "011",  # two more series of zeros
        "0",
    ]
    assert write_series(series) == int("".join(bits), 2).to_bytes(3)


@given(arrays(np.int64, (4, 3, 2, 2), elements=PARTS))
def test_any_series_are_read_as_they_were_written_up_to_the_last_term_in_use(parts):
    series = parts[..., 0] + 1j * parts[..., 1]
    data = write_series(series)
    used = max((term + 1 for term in range(4) if series[term].any()), default=1)
    np.testing.assert_array_equal(read_series(data, series.shape), series[:used])
    assert len(data) <= MOST_BYTES_PER_TERM * series.size


def test_series_of_zeros_cost_almost_nothing():
    assert len(write_series(np.zeros((48, 1000), complex))) == 3


@given(st.binary(max_size=40))
def test_any_bytes_are_refused_or_give_bounded_parts(data):
    try:
        series = read_series(data, (3, 5))
    except PeerError:
        return
    assert max(np.abs(series.real).max(), np.abs(series.imag).max()) <= LARGEST_PART


@pytest.mark.parametrize("shape", [(2, 6), (3, 5), (3, 7)])
def test_series_of_another_shape_are_refused(shape):
    with pytest.raises(PeerError):
        read_series(write_series(np.full((3, 6), 1 + 2j)), shape)


@pytest.mark.parametrize(
    "change", [lambda data: data[:-1], lambda data: data + b"\0", lambda _: b""]
)
def test_data_that_is_cut_or_too_long_is_refused(change):
    with pytest.raises(PeerError):
        read_series(change(write_series(np.full((3, 6), 1 + 2j))), (3, 6))


def test_the_largest_parts_are_read_and_one_more_is_refused():
    largest = np.array([[LARGEST_PART * (1 - 1j)], [LARGEST_PART * (-1 + 1j)]])
    np.testing.assert_array_equal(read_series(write_series(largest), (2, 1)), largest)
    with pytest.raises(PeerError):
        read_series(write_series(largest + 1), (2, 1))


def test_more_series_of_zeros_than_the_shape_has_are_refused():
    with pytest.raises(PeerError):
        read_series(write_series(np.zeros((3, 7), complex)), (3, 6))


def test_a_count_that_would_wrap_around_to_the_right_one_is_refused():
    """It counts 2^64 + 1 series of zeros."""
    with pytest.raises(PeerError):
        read_series(((2**64 + 2) << 7).to_bytes(17), (1, 1))
