"""Each user's transport blocks, added up over a run."""

from array import array
from typing import Any

import numpy as np

from common.scenario.model import Scenario
from cu_node.records import DecodedBlocks

EDGE_PERCENTILE = 5


class UserThroughput:
    """Users are placed anew in every drop, so each user of each drop is one sample."""

    def __init__(self, scenario: Scenario) -> None:
        self._frames_per_drop, self._slots = scenario.run.frames_per_drop, scenario.grid.slots
        self.frames = 0
        self.mcs, self.errors, self.mbps = np.zeros((3, scenario.deployment.users))  # sums
        self._drop_mbps = np.zeros(scenario.deployment.users)
        self._samples = array("d")

    def add(self, blocks: DecodedBlocks) -> None:
        self.frames += 1
        self.mcs += blocks.mcs
        self.errors += blocks.errors
        self.mbps += blocks.throughput_mbps
        self._drop_mbps += blocks.throughput_mbps
        if self.frames % self._frames_per_drop == 0:
            self._samples.extend(self._drop_mbps / self._frames_per_drop)
            self._drop_mbps[:] = 0

    def summary(self) -> dict[str, Any]:
        """Null without a code. A drop that was cut short counts with the frames that it had."""
        if not self.frames:
            return dict.fromkeys(("user_mean_mbps", "user_p5_mbps", "users"))
        begun = self.frames % self._frames_per_drop
        samples = np.append(self._samples, self._drop_mbps / begun if begun else [])
        return {
            "user_mean_mbps": self.mbps.mean() / self.frames,
            "user_p5_mbps": np.percentile(samples, EDGE_PERCENTILE),
            "users": [
                {
                    "user": user,
                    "mcs": self.mcs[user] / self.frames,
                    "block_errors": int(errors),
                    "bler": errors / (self.frames * self._slots),
                    "throughput_mbps": self.mbps[user] / self.frames,
                }
                for user, errors in enumerate(self.errors)
            ],
        }
