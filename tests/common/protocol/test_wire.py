import zlib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import msgpack

from common.errors import PeerError
from common.protocol import wire
from common.protocol.messages import KINDS, Frame, Grant, Hello, Message
from common.protocol.wire import Packet, VersionError, decode, encode, pack

FRAME = Frame(
    number=41,
    allocation=7,
    report=40,
    scales=b"",
    drifted=False,
    held_us=0,
    checksum=5,
    payload=b"indices",
)
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.binary()
    | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=12,
)


def test_a_message_has_the_documented_bytes():
    prefix = bytes.fromhex("4648 08 3ff8000000000000 00000003")
    header = bytes.fromhex("92 00 03")
    checksum = zlib.crc32(prefix + header).to_bytes(4, "big")
    assert encode(Hello(ru=3), 1.5) == prefix + checksum + header


def test_a_frame_comes_back_with_its_stamp_and_the_size_that_its_link_was_charged():
    envelope = decode(encode(FRAME, 0.25))
    assert (envelope.message, envelope.stamp_s, envelope.size) == (FRAME, 0.25, pack(FRAME).size)


def test_every_truncation_of_a_header_is_refused():
    data = encode(Grant(first_tick=3, shares=[0.5], report=None, answered=None, allocation=0))
    for length in range(len(data)):
        with pytest.raises(PeerError):
            decode(data[:length])


def test_every_flipped_bit_of_a_header_is_refused_and_never_taken_for_another_version():
    data = encode(Grant(first_tick=3, shares=[0.5], report=2, answered=2, allocation=1), 0.5)
    for bit in range(8 * len(data)):
        damaged = (int.from_bytes(data, "big") ^ (1 << bit)).to_bytes(len(data), "big")
        with pytest.raises(PeerError) as refusal:
            decode(damaged)
        assert not isinstance(refusal.value, VersionError)


def test_another_version_is_named(monkeypatch):
    monkeypatch.setattr(wire, "VERSION", 9)
    data = encode(Hello(ru=0))
    monkeypatch.undo()
    with pytest.raises(VersionError, match="version 9"):
        decode(data)


@pytest.mark.parametrize(
    "fields", [[0], [0, -1], [0, "3"], [0, 3.0], [0, True], [0, 3, 4], [99, 3], [-1], [], 7, {}]
)
def test_a_mistyped_message_with_a_sound_checksum_is_refused(fields):
    with pytest.raises(PeerError, match="mistyped"):
        decode(Packet(Hello, msgpack.encode(fields), b"").stamped(0))


@pytest.mark.parametrize("stamp_s", [1e300, -1e300, float("nan")])
def test_a_stamp_that_no_run_reaches_is_refused(stamp_s):
    with pytest.raises(PeerError, match="stamp"):
        decode(encode(FRAME, stamp_s))


@pytest.mark.parametrize("share", [float("nan"), float("inf"), 1.5])
def test_a_number_beyond_its_limits_is_refused(share):
    grant = Grant(first_tick=3, shares=[share], report=None, answered=None, allocation=0)
    with pytest.raises(PeerError, match="mistyped"):
        decode(encode(grant))


def test_only_a_frame_may_be_followed_by_more_bytes():
    with pytest.raises(PeerError):
        decode(encode(Hello(ru=0)) + b"more")


@given(st.binary())
def test_arbitrary_bytes_are_refused(data):
    with pytest.raises(PeerError):
        decode(b"FH\x01" + data)


@pytest.mark.long
@given(
    header=st.binary()
    | st.builds(
        lambda kind, rest: msgpack.encode([kind, *rest]),
        st.integers(0, len(KINDS)),
        st.lists(ANYTHING, max_size=10),
    ),
    stamp=st.floats(),
)
def test_any_sealed_header_gives_a_valid_message_or_a_refusal(header, stamp):
    with suppress(PeerError):
        message = decode(Packet(Message, header, b"").stamped(stamp)).message
        assert decode(encode(message)).message == message
