import numpy as np

from common.kernels.elementary import exp32, horner, log32


def test_a_polynomials_coefficients_start_with_the_highest_power():
    assert horner((2, -3, 5), np.float32(7)) == 82


def test_the_exponential_is_numpys_to_single_precision():
    for reach, tolerance in (1.3, 6e-7), (86, 2e-5):
        points = np.linspace(-reach, reach, 61, dtype=np.float32)
        expected = np.exp(points.astype(float))
        np.testing.assert_allclose([exp32(x) for x in points], expected, rtol=tolerance)


def test_the_logarithm_is_numpys_to_three_millionths():
    points = np.append(np.linspace(0.3, 3, 90), [2e-37, 7e-9, 3e37]).astype(np.float32)
    expected = np.log(points.astype(float))
    np.testing.assert_allclose([log32(x) for x in points], expected, rtol=2e-7, atol=3e-6)
