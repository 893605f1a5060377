import numpy as np
import pytest

from common.errors import InputError
from cu_node.information import mmse
from fronthaul.studies.parallel_channels import allocate_parallel


def test_the_papers_two_channel_example():
    ours, classic = (allocate_parallel([20, 10], [4, 256], 12, name) for name in ("rmwf", "rwf"))
    assert (ours.bits.tolist(), classic.bits.tolist()) == ([4, 8], [8, 4])
    found = ours.sum_gmi, classic.sum_gmi, ours.upper_bound
    assert found == pytest.approx((5.13, 4.0, 5.29), abs=0.05)
    assert ours.mercury[0] > 10 * ours.mercury[1] > 0
    assert not classic.mercury.any()


def test_the_real_bits_meet_the_papers_kkt_condition():
    snr_db, orders = np.array([25, 12, 18, -15]), [16, 256, 4, 64]
    result, snr = allocate_parallel(snr_db, orders, 20), 10 ** (snr_db / 10)
    error = 3 * (snr + 1) * 2**-result.real_bits
    marginal = snr * mmse(orders, snr / (1 + error)) * error / (1 + error) ** 2
    np.testing.assert_allclose(marginal[:3], 2**result.water, rtol=5e-3)
    assert marginal[3] < 2**result.water
    assert result.bits[3] == result.gmi[3] == 0
    levels = np.maximum(result.vessel - result.mercury - result.water, 0)
    np.testing.assert_allclose(result.real_bits, levels, atol=1e-9)


def test_no_bits_carry_nothing():
    assert allocate_parallel([10], [4], 0).sum_gmi == 0


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (([20, 10], [4], 12), "one entry for each channel"),
        (([], [], 12), "one entry for each channel"),
        ((["high"], [4], 12), "as numbers"),
        (([np.nan], [4], 12), "snr_db"),
        (([20], [8], 12), "modulations"),
        (([20, 101], [4, 4], 12), "within 100 dB"),
        (([20, 10], [4, 8], 12), "modulations"),
        (([20], [4], -1), "budget"),
        (([20], [4], 12, "equal-bit"), "rmwf or rwf"),
    ],
)
def test_bad_input_is_named(arguments, fault):
    with pytest.raises(InputError, match=fault):
        allocate_parallel(*arguments)


def test_a_channel_that_gets_no_bits_leaves_the_other_its_rate():
    """At 20 dB and with three bits for each of I and Q, QPSK keeps both of its bits."""
    result = allocate_parallel([20, -30], [4, 4], 6, "rwf")
    assert result.bits.tolist() == [6, 0]
    assert result.gmi == pytest.approx([2, 0], abs=0.01)
