import numpy as np
import pytest

from common.errors import InputError
from common.own_calls import as_array, checked_complex


class Tracked(list):
    """As PyTorch's tensors are."""

    def detach(self):
        return self

    def numpy(self, force):
        return np.array(self[::-1])


class Detachable(list):
    detach = Tracked.detach


class Eager(list):
    """As TensorFlow's tensors are."""

    def numpy(self):
        return np.array(self)


def test_only_a_pytorch_tensor_is_converted_by_force():
    arrays = [as_array(kind([2, 3])).tolist() for kind in (Tracked, Detachable, Eager)]
    assert arrays == [[3, 2], [2, 3], [2, 3]]


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (
            np.ones((2, 4)),
            "returned the shape (2, 4). Return an array of the shape (any, 3), which",
        ),
        (np.ones((2, 3, 1)), "returned the shape (2, 3, 1). Return an array of the shape (any, 3)"),
        ([[1, 2, 3], [4, 5, np.nan]], "returned nan at [1, 2], of [row, antenna]. Return finite"),
    ],
)
def test_an_answer_of_another_shape_or_with_one_nan_is_refused(answer, fault):
    with pytest.raises(InputError) as refusal:
        checked_complex("transform", "mine:rows", len, answer, (None, 3), "row, antenna")
    assert str(refusal.value).startswith(f"transform mine:rows {fault}")
