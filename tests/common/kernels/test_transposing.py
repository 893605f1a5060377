import numpy as np
import pytest

from common.kernels import transposing


def transpose_block(source, read_at, source_stride, target, write_at, target_stride):
    rows, columns = np.indices((8, 8))
    entries = source[read_at + rows * source_stride + columns]
    target[write_at + columns * target_stride + rows] = entries


@pytest.mark.parametrize(("rows", "columns"), [(3, 5), (7, 19), (19, 7), (8, 8), (11, 21), (24, 9)])
def test_a_matrix_among_others_is_transposed_and_nothing_else_changes(rows, columns, monkeypatch):
    """As plain Python. The compiled blocks are tested by the inverses that use them."""
    monkeypatch.setattr(transposing, "use_full_width", lambda: None)
    monkeypatch.setattr(transposing, "_transpose_block", transpose_block)
    source, target = np.arange(27 * 29.0).reshape(27, 29), np.full((26, 31), -1.0)
    expected = target.copy()
    expected[3 : 3 + columns, 4 : 4 + rows] = source[2 : 2 + rows, 5 : 5 + columns].T
    transposing.transpose(rows, columns, source.ravel(), 63, 29, target.ravel(), 97, 31)
    np.testing.assert_array_equal(target, expected)
