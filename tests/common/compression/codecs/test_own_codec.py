import numpy as np
import pytest

from common.compression.codecs.codec import open_codec
from common.compression.codecs.user_codec import UserCodec
from common.compression.input_shape import Inputs
from common.errors import InputError
from common.own_code import load_own
from common.qam import GAUSSIAN

INPUTS, POWERS = Inputs.gaussian(np.array([20.0])), np.array([5.0])


class Turning(UserCodec):
    """Has a gain of 1/2, and an error of 2^-bits at a right angle to each sample."""

    levels = (4, 7.3)

    def encode(self, samples, bits, rng):
        assert set(bits) <= set(self.levels)
        return (samples * (0.5 + 1j * 2 ** (-bits[:, None] / 2))).tobytes()

    def decode(self, payload, bits, count, rng):
        return np.frombuffer(payload, complex).reshape(len(bits), count)


def opened(kind, **keys):
    load_own("codec", "a_test:Codec", kind)
    return open_codec("a_test:Codec", keys)


def test_the_model_has_the_measured_gain_and_error_at_each_rows_level_and_range():
    codec = opened(Turning)
    gains, errors = codec.errors(INPUTS, POWERS, np.array([[7.3, 4]]), np.array([[6, 1.5]]))
    assert gains[0] == pytest.approx([0.5, 0.5])
    assert errors[0] == pytest.approx([20 * 2**-7.3, 1.25 / 16])
    assert codec.error_scales(POWERS, INPUTS.variances) == pytest.approx(4 * 20)


def test_a_range_is_3_sigmas_of_the_input_itself():
    ranges, bits = opened(Turning).ranges, np.array([4.0])
    assert ranges.loadings(INPUTS, POWERS, bits[None]) == pytest.approx(6)
    assert ranges.range_powers(INPUTS, POWERS, bits, np.array([1.5])) == pytest.approx(80)


def test_the_codec_is_given_its_exact_levels(make_band, gaussian_tiles):
    codec, bands = opened(Turning), [make_band(np.float32([7.3, 4]), step_res=12, power=5)]
    tiles = gaussian_tiles(*bands)
    decoded = codec.decode(codec.encode(tiles.__getitem__, bands, 1), bands, 1).tiles(0)
    np.testing.assert_allclose(decoded, tiles[0] * [[0.5 + 2**-3.65 * 1j], [0.5 + 0.25j]], 1e-6)


def test_a_budget_beyond_the_highest_level_of_all_rows_is_unused():
    codec = opened(Turning)
    assert codec.unspent(21, 3, 1) is None
    assert codec.unspent(22, 3, 1) == (
        "but under this codec its 3 rows can use only 21.9, so the rest is unused"
    )


@pytest.mark.parametrize("levels", [(), (0, 4), (4, 33)])
def test_levels_must_be_above_0_and_up_to_32(levels):
    with pytest.raises(InputError, match="its levels must be bits above 0 and up to 32"):
        opened(type("Wrong", (Turning,), {"levels": levels}))


@pytest.mark.parametrize("stated", [-0.5, np.inf, "small"])
def test_a_stated_error_must_be_a_variance(stated):
    codec = opened(type("Stating", (Turning,), {"error": lambda *_: stated}))
    with pytest.raises(InputError, match=f"returned the error {stated!r} at 4 bits"):
        codec.error_scales(POWERS, POWERS)


def test_the_trials_have_a_context_of_gaussian_users():
    contexts = []

    class Asking(Turning):
        def encode(self, samples, bits, rng, context):
            contexts.append(context)
            return super().encode(samples, bits, rng)

    opened(Asking, users=3).error_scales(POWERS, POWERS)
    assert contexts[0].modulations.tolist() == [GAUSSIAN] * 3
