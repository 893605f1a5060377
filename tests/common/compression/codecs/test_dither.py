import numpy as np

from common.compression.codecs.dither import Dither
from common.randomness import Purpose, raw_stream


def test_the_dither_matches_its_test_vector():
    dither = Dither(raw_stream(1, Purpose.DITHER, ru=2, index=3))
    assert dither.draw((8,)).tolist() == [60567, 41175, 48050, 22719, 53554, 37882, 38036, 12998]


def test_the_dither_is_numpys_raw_words_from_the_least_significant_end():
    words = np.random.SFC64(5).random_raw(300).tolist()
    dither = Dither(np.random.SFC64(5))
    drawn = [*dither.draw((400,)), *dither.draw((2, 400)).ravel()]
    assert drawn == [word >> shift & 0xFFFF for word in words for shift in (0, 16, 32, 48)]
