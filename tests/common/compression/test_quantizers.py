import numpy as np
import pytest

from common.compression.quantizers import Quantizers, streams_of, write_scales
from common.grid import Grid
from common.protocol.channel_report import ChannelReport
from common.protocol.messages import Allocation
from tests.in_memory import small
from tests.lopsided import gaussian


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


def test_streams_are_unit_rows_on_the_reported_channel_with_their_strongest_user_aligned():
    rng, grid = np.random.default_rng(9), Grid(slots=2, subband_prbs=(2, 1), steps=2)
    terms, rows = gaussian(rng, 2, 1, 2, 3, 4), gaussian(rng, 2, 2, 3)
    streams = streams_of(ChannelReport(0, grid, terms, np.ones((2, 3)), np.array([0.1, 0.6])), rows)
    units = rows / np.linalg.norm(rows, axis=2, keepdims=True)
    channel = streams.channel_polynomial(0)[:, :, :2]
    np.testing.assert_allclose(np.abs(channel), np.abs(units @ terms[:, 0]))
    powers = np.sum(np.abs(channel) ** 2, axis=0)
    strongest = np.take_along_axis(channel[0], powers.argmax(axis=2)[..., None], axis=2)
    np.testing.assert_allclose(np.angle(strongest), 0, atol=1e-12)
    signal = np.pad(powers.sum(axis=2), [(0, 0), (0, 1)])
    np.testing.assert_allclose(streams.powers, signal + np.array([[1.1], [1.6]]))
    expected = streams.mixing[1, 0] @ streams.mixing[1, 1].conj()
    assert streams.noise_correlation(1)[0, 0] == pytest.approx([0, expected, 0])
