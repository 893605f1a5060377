"""Builds O-RAN captures bit by bit in plain Python, with none of the project's code."""

import struct

import numpy as np

RU = bytes.fromhex("02000000000a")
DU = bytes.fromhex("020000000001")


def random_prbs(rng, count, width, bfp=True):
    """Their bytes, and their values as [subcarrier]."""
    mantissas = rng.integers(-(2 ** (width - 1)), 2 ** (width - 1), (count, 24))
    exponents = rng.integers(0, 17 - width, count) if bfp else np.zeros(count, int)
    return prb_bytes(mantissas, exponents, width, bfp), (
        (mantissas * 2.0 ** exponents[:, None]).ravel().view(complex)
    )


def prb_bytes(mantissas, exponents, width, bfp=True):
    data = b""
    for exponent, values in zip(exponents.tolist(), mantissas.tolist(), strict=True):
        bits = "".join(format(value % 2**width, f"0{width}b") for value in values)
        data += (bytes([exponent]) if bfp else b"") + int(bits, 2).to_bytes(3 * width)
    return data


def section(data, first, count, header=None, every_other=False, next_symbol=False):
    """header: the byte of udCompHdr, if there is one."""
    fields = 7 << 20 | every_other << 19 | next_symbol << 18 | first << 8 | count
    return fields.to_bytes(4) + (b"" if header is None else bytes([header, 0])) + data


def message(body, eaxc=0, at=(0, 0, 0, 0), flags=0x10, kind=0, more=False):
    """at: the frame, subframe, slot and symbol."""
    frame, subframe, slot, symbol = at
    timing = subframe << 12 | slot << 6 | symbol
    payload = struct.pack(">HBBBBH", eaxc, 0, 0x80, flags, frame, timing) + body
    return struct.pack(">BBH", 0x10 | more, kind, len(payload)) + payload


def ethernet(payload, source=RU, tags="", ether_type="aefe"):
    return (DU + source + bytes.fromhex(tags + ether_type) + payload).ljust(60, b"\0")


def pcap(packets, times_s=None, order="<", link_type=1, nanoseconds=False):
    magic, ticks = (0xA1B23C4D, 10**9) if nanoseconds else (0xA1B2C3D4, 10**6)
    data = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, link_type)
    for packet, time_s in zip(packets, times_s or [0] * len(packets), strict=True):
        time = divmod(round(time_s * ticks), ticks)
        data += struct.pack(f"{order}IIII", *time, len(packet), len(packet)) + packet
    return data


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    length = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + length + body + length


def pcapng(packets, times_s=None, order="<", simple=False):
    """Unless they are simple, the packets are on a second interface, which counts nanoseconds."""
    data = block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)
    if not simple:
        data += block(1, struct.pack(f"{order}HHI", 101, 0, 0), order)
    data += block(1, struct.pack(f"{order}HHIHHB3xI", 1, 0, 0, 9, 1, 9, 0), order)
    for packet, time_s in zip(packets, times_s or [0] * len(packets), strict=True):
        if simple:
            data += block(3, struct.pack(f"{order}I", len(packet)) + packet, order)
        else:
            time = divmod(round(time_s * 1e9), 2**32)
            head = struct.pack(f"{order}5I", 1, *time, len(packet), len(packet))
            data += block(6, head + packet, order)
    return data


def capture_of(grid, width=9, header=True, source=RU):
    """The packets of a grid, [stream, symbol, subcarrier], in BFP at 30 kHz, and their times."""
    packets, times_s = [], []
    for symbol in range(grid.shape[1]):
        for eaxc, row in enumerate(np.ascontiguousarray(grid[:, symbol])):
            values = np.rint(row.view(float)).astype(int).reshape(-1, 24)
            peaks = np.maximum(values.max(axis=1), -values.min(axis=1) - 1).tolist()
            exponents = np.array([max(0, peak.bit_length() - width + 1) for peak in peaks])
            data = prb_bytes(values >> exponents[:, None], exponents, width)
            body = section(data, 0, len(values), (width % 16 << 4 | 1) if header else None)
            at = (0, symbol // 28, symbol // 14 % 2, symbol % 14)
            packets.append(ethernet(message(body, eaxc, at), source))
            times_s.append(symbol * 0.5e-3 / 14)
    return packets, times_s
