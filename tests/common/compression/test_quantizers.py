import numpy as np

from common.compression.quantizers import Quantizers, write_scales
from common.protocol.messages import Allocation
from tests.in_memory import small


def test_a_scales_code_is_the_signed_root_of_512_times_its_octaves_rounded_up():
    # The roots are 22.6, -22.6, 0 and 39.2.
    assert write_scales(np.array([[2, 0.5, 1, 8]])) == bytes([23, 256 - 22, 0, 40])


def test_a_scaled_range_is_a_little_too_wide_but_never_too_narrow():
    wanted = np.exp2(np.linspace(-4, 4, 200)).reshape(20, 10)
    twos = np.full(10, 2, "<f4").tobytes()
    message = Allocation(number=0, first_frame=0, drop=0, modulations=[4], bits=twos, loadings=twos)
    quantizers = Quantizers(message, small(channel__speed_kmh=3).transform, 10)
    [band] = quantizers.bands(np.ones((1, 10)), write_scales(wanted))
    excess_octaves = np.log2(band.powers / wanted)
    # The codes are furthest apart at 4 octaves, between 45 and 46.
    assert 0 <= excess_octaves.min() < excess_octaves.max() < (46**2 - 45**2) / 512
