import numpy as np
import pytest

from common.coding.transport_block import CRC16, CRC24A, CRC24B


@pytest.mark.parametrize(
    ("crc", "check"), [(CRC16, "31c3"), (CRC24A, "cde703"), (CRC24B, "23ef52")]
)
def test_the_check_values_are_the_published_ones_and_any_flipped_bit_fails(crc, check):
    message = crc.attach(np.frombuffer(b"123456789", np.uint8)[None].copy())
    assert message.tobytes() == b"123456789" + bytes.fromhex(check)
    assert crc.passes(message).all()
    assert not crc.passes(message ^ np.packbits(np.eye(8 * message.size, dtype=bool), axis=1)).any()
