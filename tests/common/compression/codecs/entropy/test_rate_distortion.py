import numpy as np
import pytest
from scipy import stats

from common.compression.codecs.entropy.quantizer import error_ratio


@pytest.mark.parametrize("step", [50, 20, 10, 5, 3, 2, 1, 0.1])
def test_the_closed_form_follows_the_entropy_given_the_dither(step):
    dither = (np.arange(2000)[:, None] + 0.5) / 2000
    chances = np.diff(stats.norm.cdf((np.arange(-80, 82) - dither) * step))
    bits = 2 * stats.entropy(chances, base=2, axis=1).mean()
    assert error_ratio(np.array(bits)) == pytest.approx(step**2 / 12, rel=0.02)


def test_the_ratio_falls_from_infinity_to_the_high_rate_law():
    ratios = error_ratio(np.append(0, np.geomspace(1e-6, 32, 1000)))
    assert ratios[0] == np.inf
    assert np.all(np.diff(ratios) < 0)
    assert ratios[-1] * 2**32 == pytest.approx(np.pi * np.e / 6)
