import pytest

from fronthaul.arrays.adaptive.payload_head import PayloadHead, PayloadKind


@pytest.mark.parametrize(("shape", "symbols"), [((3, 258), "00"), ((3, 28, 258), "1c")])
def test_a_head_has_its_literal_fields_and_is_parted_from_what_follows(shape, symbols):
    head = PayloadHead(PayloadKind.BFP_SHIFTED, shape, 9, 0.5, b"tables")
    fields = f"02 0300 {symbols}000000 02010000 0900 000000000000e03f"
    assert head.to_bytes().startswith(bytes.fromhex(fields))
    assert PayloadHead.read(head.to_bytes() + b"rest") == (head, b"rest")
