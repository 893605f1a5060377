"""How a recording's size bears on the time and the memory of `fronthaul compress`."""

import struct
import tempfile
from collections.abc import Callable
from itertools import count
from pathlib import Path

import dpkt
import numpy as np

from bench.figure import Figure
from bench.processes import Cost, cost_of
from common.arrays import ComplexArray

LARGE_BYTES = 2 * 10**9
ANTENNAS = 4
PACKET_PRBS = 30
PACKETS_PER_SYMBOL = 9
SYMBOLS = 14


def measure() -> list[Figure]:
    figures = []
    for name, write, flags in (
        ("raw.cf32", _write_raw, [f"--antennas={ANTENNAS}"]),
        ("capture.pcap", _write_capture, []),
    ):
        small, large = (
            _cost(name, write, size, flags) for size in (LARGE_BYTES // 10, LARGE_BYTES)
        )
        figures += [
            Figure(f"Compressing and restoring 2 GB, {name}", large.wall_s, "s"),
            Figure("  Its memory", large.peak_mb, "MB", at_most=1000),
            Figure("  Its time over that of a tenth", large.wall_s / small.wall_s, "x", at_most=11),
        ]
    return figures


def _cost(name: str, write: Callable[[Path, int], None], size: int, flags: list[str]) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name), size)
        return cost_of(
            "compress", path, *flags, f"--restored={folder}/new-{name}", f"--out={folder}/out"
        )


def _two_users(samples: int) -> ComplexArray:
    """[antenna, sample], with users that are 10 and 40 dB over the noise."""
    rng = np.random.default_rng(0)

    def gaussian(*shape: int) -> ComplexArray:
        return rng.normal(size=(*shape, 2)).view(complex)[..., 0]

    heard = (gaussian(ANTENNAS, 2) * [3, 100]) @ gaussian(2, samples)
    return np.asarray(10 * (heard + gaussian(ANTENNAS, samples)))


def _write_raw(path: Path, size: int) -> None:
    data = _two_users(100_000).T.astype(np.complex64).tobytes()
    with path.open("wb") as file:
        while file.tell() < size:
            file.write(data)


def _write_capture(path: Path, size: int) -> None:
    """In 16-bit fixed point and packets of under 1,500 bytes. Each slot has the same samples."""
    shape = ANTENNAS, SYMBOLS, PACKETS_PER_SYMBOL
    samples = _two_users(SYMBOLS * PACKETS_PER_SYMBOL * PACKET_PRBS * 12)
    values = samples.view(np.float64).astype(">i2").reshape(*shape, -1)
    ethernet = bytes.fromhex("020000000001 020000000002 aefe")
    with path.open("wb") as file:
        writer = dpkt.pcap.Writer(file)
        for slot in count():
            if file.tell() >= size:
                return
            for antenna, symbol, part in np.ndindex(shape):
                timing = slot // 2 % 10 << 12 | slot % 2 << 6 | symbol
                section = part * PACKET_PRBS << 8 | PACKET_PRBS
                head = struct.pack(
                    ">HHBBHIH", antenna, 0x80, 0x10, slot // 20 % 256, timing, section, 0
                )
                body = head + values[antenna, symbol, part].tobytes()
                packet = ethernet + struct.pack(">BBH", 0x10, 0, len(body)) + body
                writer.writepkt_time(packet, (slot + symbol / SYMBOLS) * 0.5e-3)
