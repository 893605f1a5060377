import numpy as np

from common.air.files.variable import LONGEST_TEXTS, NOT_NUMBERS, numeric, too_large


def variable_of(values):
    return numeric(values.shape, values.dtype, values.__getitem__)


def test_fields_are_real_and_imaginary_parts_only_if_they_hold_numbers():
    parts = np.array([(2, 1), (4, 3)], [("Im", np.int16), ("Re", np.int16)])
    assert variable_of(parts).whole().tolist() == [1 + 2j, 3 + 4j]
    assert variable_of(parts.astype([("Im", "S2"), ("Re", "S2")])) == NOT_NUMBERS


def test_texts_are_kept_up_to_a_limit_on_their_bytes():
    count = LONGEST_TEXTS // 4
    assert variable_of(np.full(count, b"QPSK")).texts == ("QPSK",) * count
    assert variable_of(np.full(count + 1, b"QPSK")) == NOT_NUMBERS


def test_what_is_too_large_is_given_in_gigabytes():
    assert too_large(2.54e9, "Split it.").reason == (
        "unpacks to 2.5 GB in one piece, and the limit is 1 GB. Split it."
    )
