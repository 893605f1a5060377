import numpy as np
import pytest

from common.compression.quantizers import Quantizers, write_scales
from common.errors import PeerError
from common.protocol.messages import Allocation
from tests.in_memory import small

TRANSFORM = small().transform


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


def test_scales_near_1_are_not_sent_and_equal_steps_are_sent_once():
    assert write_scales(np.exp2([[-0.05, 0.001], [0, -0.03]])) == b""
    assert write_scales(np.array([[2, 0.97], [2, 1]])) == bytes([23, 0])
    assert write_scales(np.array([[2, 1], [8, 0.5]])) == bytes([23, 0, 40, 256 - 22])


def quantizers_of(bits, loadings):
    as_bytes = {"bits": np.float32(bits).tobytes(), "loadings": np.float32(loadings).tobytes()}
    message = Allocation(number=0, first_frame=0, drop=0, modulations=[4], **as_bytes)
    return Quantizers(message, TRANSFORM, len(bits))


@pytest.mark.parametrize(
    ("bits", "loadings"), [([4, -1], [3, 2]), ([4, 33.5], [3, 2]), ([4, 6], [3, 0])]
)
def test_one_row_out_of_range_refuses_an_allocation(bits, loadings):
    with pytest.raises(PeerError, match="allocation out of range"):
        quantizers_of(bits, loadings)


def test_a_row_may_have_the_bits_of_the_widest_bfp():
    assert quantizers_of([0, 98 / 3], [3, 2]).sent.tolist() == [[False, True]]


def test_the_bits_of_omitted_rows_move_to_free_ones_while_there_are_any():
    quantizers = quantizers_of([8, 6, 4, 0, 0], [2, 3, 4, 5, 6])
    assert quantizers.without(np.array([[0, 0, 0, 1, 0]], bool)) is quantizers
    moved = quantizers.without(np.array([[1, 0, 1, 1, 0]], bool))
    assert moved.bits.tolist() == [[0, 6, 0, 0, 8]]
    assert moved.loadings[moved.sent].tolist() == [3, 2]
