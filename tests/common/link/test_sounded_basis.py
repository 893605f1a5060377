import numpy as np
import pytest

from common.link.sounded_basis import SoundedBasis
from tests.in_memory import small

COVARIANCE = np.diag([2, 9, 3, 5]).astype(complex)[None]


def basis_under(**compression):
    sounded = SoundedBasis(small(control__loop="ahead", compression=compression))
    return sounded.for_frame(COVARIANCE, contexts=None)


def test_a_frames_klt_puts_the_sounded_rows_in_order_of_their_power():
    np.testing.assert_allclose(abs(basis_under()[0]), np.eye(4)[[1, 3, 2, 0]], atol=1e-6)


@pytest.mark.parametrize("keys", [{"covariance": "ensemble"}, {"transform": "local-mmse"}], ids=str)
def test_a_long_term_basis_and_that_of_local_estimates_stay_as_they_were_sounded(keys):
    assert basis_under(**keys) is None
