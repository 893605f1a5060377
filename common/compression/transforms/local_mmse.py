"""Users' MMSE estimates from one RU's antennas, as in O-RAN's ULPI.

The CU's weights only name the users. Both ends work out the rows from the report, for each
subcarrier and for each slot or symbol.
"""

from typing import Literal

import numpy as np

from common.arrays import IntArray
from common.compression.transforms.klt import Klt
from common.compression.transforms.transform import Mixer, Transform
from common.errors import PeerError
from common.keys import key
from common.protocol.wire import read_array


class LocalMmse(Klt):
    class Keys(Transform.Keys):
        rus_per_user: int = key(
            1,
            ge=1,
            le=1024,
            release=2,
            examples=[2],
            idle={"with one RU": lambda s: s.deployment.rus == 1},
        )
        """How many RUs send each user's estimate."""
        margin_db: float | None = key(
            None,
            ge=0,
            le=100,
            release=4,
            label="margin for further RUs (dB)",
            examples=[3],
            idle={
                "while one RU sends each user's estimate": lambda s: (
                    min(s.compression.rus_per_user, s.deployment.rus) == 1
                )
            },
        )
        """If set, further RUs send a user's estimate only where they help. Their SINR must be
        within this margin of the best RU's, and that RU alone must be too weak for the user's
        QAM."""
        widths: Literal["equal", "modulation", "mcs"] = key(
            "equal",
            release=3,
            idle={
                "where an allocator chooses the widths": lambda s: s.codec.row_bits.is_allocated,
                'as "modulation" while no user has less than 256-QAM': lambda s: (
                    s.compression.widths == "modulation" and not s.coded and not s.has_qam_below_256
                ),
            },
        )
        """Under BFP, equal gives all users the same mantissa width. modulation takes one bit off
        for each step that the user's QAM is below 256-QAM. mcs does the same for the lowest QAM
        that can hold the user's rate at that RU."""

    keys: Keys
    row_name = "user's local estimate"
    chooser = "cu_node.allocation.row_choice:best_rus"
    mixes = True
    sends_estimates = True
    streams_vary = True
    follows_channel = True

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        users = self.stream_users(weights)
        if len(users) > antennas or users.max() >= self.sizes.users:
            raise PeerError("weights for other users")
        return lambda report: report.local_mmse_of(users)

    def stream_users(self, weights: bytes) -> IntArray:
        return read_array(weights, "<u2", (len(weights) // 2,)).astype(np.int64)

    @property
    def total_streams(self) -> int:
        wanted = self.sizes.users * self.keys.rus_per_user
        return min(super().total_streams, wanted)

    @property
    def _rank(self) -> IntArray:
        return np.asarray(np.minimum(super()._rank, self.sizes.users))


def write_users(users: IntArray) -> bytes:
    return users.astype("<u2").tobytes()
