import numpy as np

from common.compression.codecs.error_curve import CURVE_BITS, curve_of


def test_a_fidelity_that_doubles_with_each_bit_is_its_own_slope():
    np.testing.assert_allclose(curve_of(2**CURVE_BITS).T, [2**CURVE_BITS] * 2, rtol=1e-5)


def test_a_falling_fidelity_has_no_slope():
    assert not curve_of(40 - CURVE_BITS)[:, 1].any()
