"""Users' MMSE estimates from one RU's antennas, on each subcarrier, as in O-RAN's ULPI.

The CU's weights only name the users. Both ends work out the rows from the report.
"""

from functools import partial

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.compression.transforms.klt import Klt
from common.compression.transforms.transform import Mixer, Transform
from common.errors import PeerError
from common.keys import key
from common.protocol.channel_report import ChannelReport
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

    keys: Keys
    row_name = "user's local estimate"
    chooser = "cu_node.allocation.row_choice:best_rus"
    mixes = streams_vary = True

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        users = read_array(weights, "<u2", (len(weights) // 2,)).astype(np.int64)
        if len(users) > antennas or users.max() >= self.sizes.users:
            raise PeerError("weights for other users")
        return partial(mmse_rows, users=users)

    @property
    def total_streams(self) -> int:
        wanted = self.sizes.users * self.keys.rus_per_user
        return min(super().total_streams, wanted)

    @property
    def _rank(self) -> IntArray:
        return np.asarray(np.minimum(super()._rank, self.sizes.users))


def write_users(users: IntArray) -> bytes:
    return users.astype("<u2").tobytes()


def mmse_rows(report: ChannelReport, users: IntArray) -> ComplexArray:
    """h^H R^-1, [tone, user, coefficient]. The channel's change in the frame is interference."""
    polynomial = report.channel_polynomial(report.frame)
    noise = report.noise[report.grid.tone_subbands, :, None] * np.eye(polynomial.shape[2])
    covariance = sum((term @ term.conj().swapaxes(1, 2) for term in polynomial), noise)
    return np.asarray(np.linalg.solve(covariance, polynomial[0][..., users]).conj().swapaxes(1, 2))
