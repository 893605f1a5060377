import numpy as np

from common.kernels.raw_words import RawWords


def test_bytes_continue_numpys_raw_stream():
    words = RawWords(np.random.SFC64(5))
    drawn = b"".join(words.next_bytes(count).tobytes() for count in (8, 0, 792))
    assert drawn == np.random.SFC64(5).random_raw(100).astype("<u8").tobytes()
