"""Users' MMSE estimates from one RU's antennas, on each subcarrier, as in O-RAN's ULPI.

The CU's weights only name the users. Both ends work out the rows from the report.
"""

from functools import partial

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.compression.transforms.klt import Klt
from common.compression.transforms.transform import Mixer
from common.errors import PeerError
from common.protocol.channel_report import ChannelReport
from common.protocol.wire import read_array


class LocalMmse(Klt):
    row_name = "user's local estimate"
    keys = ("rus_per_user",)
    chooser = "cu_node.streams.best_rus:best_rus"
    mixes = streams_vary = True

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        users = read_array(weights, "<u2", (len(weights) // 2,)).astype(np.int64)
        if len(users) > antennas or users.max() >= self.scenario.deployment.users:
            raise PeerError("weights for other users")
        return partial(mmse_rows, users=users)

    @property
    def most_streams(self) -> IntArray:
        return np.asarray(np.minimum(super().most_streams, self.scenario.deployment.users))

    @property
    def total_streams(self) -> int:
        wanted = self.scenario.deployment.users * self.scenario.compression.rus_per_user
        return min(super().total_streams, wanted)


def write_users(users: IntArray) -> bytes:
    return users.astype("<u2").tobytes()


def mmse_rows(report: ChannelReport, users: IntArray) -> ComplexArray:
    """h^H R^-1, [tone, user, coefficient]. The channel's change in the frame is interference."""
    course = report.course(report.frame)
    noise = report.noise[report.grid.tone_subbands, :, None] * np.eye(course.shape[2])
    covariance = sum((term @ term.conj().swapaxes(1, 2) for term in course), noise)
    return np.asarray(np.linalg.solve(covariance, course[0][..., users]).conj().swapaxes(1, 2))
