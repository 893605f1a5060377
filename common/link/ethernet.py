"""What Ethernet and eCPRI add to a packet."""

ETHERNET_HEADER_BYTES = 18
"""The two addresses, a VLAN tag and the type."""
UNCAPTURED_BYTES = 24
"""The preamble, the checksum and the gap after the packet. A capture holds none of them."""
LEAST_PAYLOAD_BYTES = 42
"""A shorter payload is padded, so that the header, the payload and the checksum have 64 bytes."""
ECPRI_HEADER_BYTES = 8
PACKET_OVERHEAD_BYTES = ETHERNET_HEADER_BYTES + UNCAPTURED_BYTES + ECPRI_HEADER_BYTES


def packet_bytes(payload_bytes: int) -> int:
    """What one packet takes of a link. payload_bytes: with eCPRI's header."""
    return ETHERNET_HEADER_BYTES + max(payload_bytes, LEAST_PAYLOAD_BYTES) + UNCAPTURED_BYTES


def split_bytes(message_bytes: int, mtu: int) -> int:
    """What a message takes of a link, as eCPRI packets of which all but the last are full."""
    full_packets, rest = divmod(message_bytes, mtu - ECPRI_HEADER_BYTES)
    last_bytes = packet_bytes(ECPRI_HEADER_BYTES + rest) if rest else 0
    return full_packets * packet_bytes(mtu) + last_bytes
