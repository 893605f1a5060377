"""One RU's frames, made by hand: its three rows of two users' symbols, without noise."""

import numpy as np

from common.air.symbols import SentSymbols
from common.compression.quantizers import Quantizers
from common.protocol.known_channel import tone_channel
from common.protocol.messages import Allocation, Frame
from common.randomness import Purpose, frame_key
from cu_node.receivers.contribution import Contribution
from tests.in_memory import small
from tests.lopsided import from_everyone, gaussian

ORDERS = np.array([16, 4])
BITS = np.array([[4.0, 0, 6], [2, 8, 0]])  # [subband, row]
UNCERTAINTY = np.array([[0.1], [0.4]])


def two_subbands(**keys):
    """Of two PRBs and of one."""
    deployment = {"rus": 2, "antennas": 3, "users": 2}
    run = {"run.prbs": 3, "run.prbs_per_subband": 2, "run.slots_per_frame": 2}
    return small(deployment=deployment, **run | keys)


def everyone_in(scenario):
    return from_everyone(ORDERS, scenario.grid)


def report_of(scenario, frame=0, terms=1, flat=True, seed=0):
    grid, rng = scenario.grid, np.random.default_rng(seed)
    channel = 100 * gaussian(rng, terms, 2, 3, 2)[:, grid.tone_subbands]
    if not flat:
        channel *= rng.uniform(0.5, 2, channel.shape)
    return tone_channel(frame, grid, channel, UNCERTAINTY)


def contribution(
    scenario, report, bits=BITS, *, ru=0, transmission=None, orders=ORDERS, loading=2.5, **header
):
    """orders: those for which the allocation was made. header: fields of the frame."""
    transmission, grid = transmission or everyone_in(scenario), scenario.grid
    header = {"number": 1, "allocation": 1, "scales": b"", "drifted": False} | header
    arrays = (np.float32(one).tobytes() for one in (bits, np.full((2, 3), loading)))
    quantizers = Quantizers(Allocation(1, 0, 0, orders.tolist(), *arrays), scenario.transform, 3)
    address = scenario.address_of(header["number"])
    pilots = np.arange(2) if transmission.occupancy.shares_pilots else None
    sent = SentSymbols(scenario.seed, address, transmission, pilots)

    def tiles(prb):
        subband = grid.prb_subbands[prb]
        channel = report.channel[0, grid.tone_subbands == subband][0]
        rows = channel[quantizers.sent[subband]] * transmission.occupancy.senders[subband]
        return (rows @ sent.symbols(prb)).astype(np.complex64)

    key = frame_key(scenario.seed, Purpose.DITHER, ru, address)
    payload = scenario.codec.encode(tiles, quantizers.bands(report.powers, header["scales"]), key)
    frame = Frame(report=report.frame, held_us=0, checksum=0, payload=payload, **header)
    return Contribution(scenario, ru, frame, quantizers, report, transmission.modulations)
